"""One file name for each way in which a set of segment patterns can match."""

from __future__ import annotations

from collections import deque
from functools import lru_cache

from authzmw.core.globs import Glob, advance
from authzmw.svn.header import COMPLEX, PREFIX, SUFFIX, Segment

_BUDGET = 3000
_FILLERS = "xyzq0123456789XYZQ~"


def distinct_names(patterns: frozenset[Segment], taken: set[str]) -> tuple[list[str], bool]:
    """Names that are not in `taken`, and whether they cover every combination."""
    patterns = frozenset(pattern for pattern in patterns if pattern.text)
    used = "".join(pattern.text for pattern in patterns)
    # ? matches one byte, which this search over characters does not follow.
    is_complex = any(pattern.kind == COMPLEX for pattern in patterns)
    bytewise = is_complex and not used.isascii()
    for filler in _FILLERS:
        if filler not in used:
            names, whole = (_search if is_complex else _by_ends)(patterns, filler)
            if taken.isdisjoint(names):
                return list(names), whole and not bytewise
    return [name for pattern in sorted(patterns) if (name := pattern.example()) not in taken], False


def _by_ends(patterns: frozenset[Segment], filler: str) -> tuple[tuple[str, ...], bool]:
    """What a name matches follows from its longest prefix and its longest suffix."""
    heads, tails = (["", *sorted(p.text for p in patterns if p.kind == kind)] for kind in (PREFIX, SUFFIX))
    if len(heads) * len(tails) > _BUDGET + len(patterns):
        return (filler, *(pattern.example(filler) for pattern in sorted(patterns))), False
    return tuple(head + filler + tail for head in heads for tail in tails), True


@lru_cache(maxsize=256)
def _search(patterns: frozenset[Segment], filler: str) -> tuple[tuple[str, ...], bool]:
    """Breadth first through all the patterns' states at once. Names with the filler in them are preferred."""
    machines = [Glob(pattern.glob()).atoms() for pattern in sorted(patterns)]
    alphabet = filler + "".join(sorted({character for pattern in patterns for character in pattern.text}))
    todo = deque([("", [{0} for _ in machines])])
    seen: set[tuple[object, ...]] = set()
    found: dict[tuple[bool, ...], str] = {}
    while todo and len(seen) * len(machines) <= _BUDGET:
        name, states = todo.popleft()
        for character in alphabet:
            longer = name + character
            moved = [advance(atoms, at, character) for atoms, at in zip(machines, states, strict=True)]
            situation = (filler in longer, longer in (".", ".."), *map(frozenset, moved))
            if situation not in seen:
                seen.add(situation)
                todo.append((longer, moved))
                outcome = tuple(len(atoms) in at for atoms, at in zip(machines, moved, strict=True))
                if longer not in (".", "..") and (
                    outcome not in found or (filler in longer) > (filler in found[outcome])
                ):
                    found[outcome] = longer
    extra = [pattern.example(filler) for pattern in sorted(patterns)] if todo else []
    return tuple(dict.fromkeys([*found.values(), *extra])), not todo
