"""Reasoning about globs: whether one covers another, where two overlap, and a descriptor to show it."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import islice, product

from authzmw.core.globs import Glob, atom_matches
from authzmw.core.resource import Resource, describe
from authzmw.errors import InvalidValue

_MAX_OVERLAPS = 64
_MAX_ATOMS = 400
_TRIES = 400
_SAMPLES = "x1aA0yz29_-./:@"


def generic(glob: Glob) -> str:
    """The pattern with a NUL for each wildcard. A pattern of stars and text that matches this covers it."""
    return "\0".join(glob.literals())


def covers(wide: Glob, narrow: Glob) -> bool:
    """True only if `wide` matches everything that `narrow` does."""
    if "?" not in wide.pattern and "[" not in wide.pattern:
        return wide.matches(generic(narrow))
    if not _loosened(wide.pattern).matches(generic(narrow)):  # far quicker, and nearly always enough
        return False
    atoms, states = wide.atoms(), {0}
    for other in [*narrow.atoms(), ""]:
        states |= {at + 1 for at in states if at < len(atoms) and atoms[at] == "*"}
        if other:
            states = {at + (atoms[at] != "*") for at in states if at < len(atoms) and _takes(atoms[at], other)}
    return len(atoms) in states


@lru_cache(maxsize=4096)
def _loosened(pattern: str) -> Glob:
    return Glob("*".join(literal.replace("[", "*") for literal in Glob(pattern).literals()))


def _takes(atom: str, other: str) -> bool:
    if atom == "*" or other == "*":
        return atom == "*"
    return atom in ("?", other) or (len(other) == 1 and other != "?" and atom_matches(atom, other))


def overlaps(one: Glob, other: Glob) -> tuple[Iterable[Glob], bool]:
    """Globs that together match at least what both do, the most general first, and whether the list is whole."""
    tails = one.literals()[-1], other.literals()[-1]
    if not (tails[0].endswith(tails[1]) or tails[1].endswith(tails[0])):
        return [], True
    for wide, narrow in ((one, other), (other, one)):
        if covers(wide, narrow):
            return [narrow], True
    a, b = one.atoms(), other.atoms()
    if len(a) + len(b) > _MAX_ATOMS:
        return [], False
    whole = True

    @cache
    def rest(i: int, j: int) -> list[str]:
        nonlocal whole
        left, right = a[i] if i < len(a) else "", b[j] if j < len(b) else ""
        steps: list[tuple[str, int, int]] = []
        if left == right == "":
            return [""]
        if left == right == "*":
            steps = [("*", i + 1, j), ("*", i, j + 1)]
        elif left == "*":
            steps = [("", i + 1, j), *([(right, i, j + 1)] if right else [])]
        elif right == "*":
            steps = [("", i, j + 1), *([(left, i + 1, j)] if left else [])]
        elif left and right and (both := _meet(left, right)):
            steps = [(both, i + 1, j + 1)]
        found = [("[[]" if atom == "[" else atom) + tail for atom, k, m in steps for tail in rest(k, m)]
        if len(found) > 1:
            found = list(dict.fromkeys(found))
            whole = whole and len(found) <= _MAX_OVERLAPS
        return found[:_MAX_OVERLAPS]

    patterns = sorted(rest(0, 0), key=lambda pattern: len(pattern) - pattern.count("*"))
    rest.cache_clear()
    return map(Glob, patterns), whole


def _meet(left: str, right: str) -> str:
    """An atom for the characters that both match; for two classes, the first."""
    if _takes(left, right):
        return right
    if _takes(right, left) or (len(left) > 1 and len(right) > 1):
        return left
    return ""


def examples(glob: Glob) -> Iterator[Resource | None]:
    """Resources whose descriptors match, the most natural first."""
    atoms = glob.atoms()
    choices = [_fillers(atoms, at) if atom in "*?" or len(atom) > 1 else (atom,) for at, atom in enumerate(atoms)]
    usual = [options[0] if options else "" for options in choices]
    one_changed = (
        [*usual[:at], option, *usual[at + 1 :]] for at, options in enumerate(choices) for option in options[1:]
    )
    seen = set()
    for attempts in ([usual], one_changed, product(*choices)):
        for attempt in islice(attempts, _TRIES):
            try:
                resource = Resource.parse("".join(attempt))
            except InvalidValue:
                continue
            if (text := describe(resource)) not in seen and glob.matches(text):
                seen.add(text)
                yield resource


def _fillers(atoms: Sequence[str], at: int) -> Sequence[str]:
    if atoms[at] != "*":
        candidates = _SAMPLES + atoms[at][1:-1] + "\u00e9"
        return [character for character in dict.fromkeys(candidates) if atom_matches(atoms[at], character)][:6]
    if at == 0:
        after = "".join(atoms[1:20])
        parent = "repository:x@*" if after.startswith(("/source", "/changeset")) else "wiki:x"
        return ("wiki" if after.startswith(":") else parent, "ticket:1", "wiki:", "repository:x@*/source:x", "")
    if atoms[at - 1] == "@":
        return ("*", "1", "*/attachment:x@*", "*/source:x@*", "*/attachment:x", "*/attachment", "2", "")
    return ("x", "", "1", "@*", "x@*", "yyy", "x/x", ":x", "@*/source:x")


class Neighbours:
    """Which globs could overlap, judged by their text before the first wildcard."""

    def __init__(self, globs: Sequence[Glob]) -> None:
        self._heads = [glob.literals()[0] for glob in globs]
        self._by_head: dict[str, list[int]] = {}
        for number, head in enumerate(self._heads):
            self._by_head.setdefault(head, []).append(number)
        self._sorted = sorted(self._by_head)
        self._lengths = sorted({len(head) for head in self._by_head})

    def of(self, number: int) -> Iterator[int]:
        head = self._heads[number]
        for length in self._lengths:
            if length < len(head):
                yield from self._by_head.get(head[:length], ())
        at = bisect_left(self._sorted, head)
        while at < len(self._sorted) and self._sorted[at].startswith(head):
            yield from (other for other in self._by_head[self._sorted[at]] if other != number)
            at += 1
