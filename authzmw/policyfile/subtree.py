"""What an AuthzPolicy file says about all the paths under a directory, without knowing which exist."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator

from authzmw.core.globs import Glob, advance
from authzmw.core.resource import KNOWN_REALMS, Resource
from authzmw.policyfile.rules import SILENCE, Entry, Head, Rules, Ruling, Section, disguised

_REALM_BEFORE = re.compile(rf"(?:^|[/*])(?:{'|'.join(KNOWN_REALMS)}|@\*/\*)\Z")


def everywhere_below(rules: Rules, who: frozenset[str], covering: frozenset[str], top: Resource) -> Ruling:
    """Deny if any descendant could be denied, grant if all are granted, else abstain."""
    return _sum_up(_reaching(rules, who, top, top.version), covering, decisive=False)


def somewhere_below(rules: Rules, who: frozenset[str], covering: frozenset[str], top: Resource) -> Ruling:
    """Grant if any descendant could be granted, deny if all are denied, else abstain."""
    return _sum_up(_reaching(rules, who, top, None), covering, decisive=True)


def _sum_up(reaching: Iterator[tuple[Section, Entry, bool]], covering: frozenset[str], decisive: bool) -> Ruling:
    """One `decisive` answer settles it. The other needs a section for every descendant, and no abstention."""
    undecided: Ruling | None = None
    for section, entry, matches_all in reaching:
        answer = entry.answer(covering)
        if answer is decisive:
            return Ruling(answer, section, entry)
        if answer is None:
            undecided = undecided or Ruling(None, section, entry)
        if matches_all:
            return undecided or Ruling(answer, section, entry)
    return undecided or SILENCE


def _reaching(
    rules: Rules, who: frozenset[str], top: Resource, version: str | None
) -> Iterator[tuple[Section, Entry, bool]]:
    """The user's sections that match some descendant, in order, and whether each matches them all."""
    if top.realm == "repository":
        before = top.descriptor + "/source:"
    else:
        whole = Resource(top.realm, (top.id or "").strip("/"), None, top.parent)
        before = whole.descriptor.removesuffix("@*") + ("/" if whole.id else "")
    after = "@" + (version or "*")
    for number in _compatible(rules.heads, before):
        section = rules.sections[number]
        if (entry := section.entry_for(who)) is None:
            continue
        atoms = Glob(disguised(section.glob.pattern)).atoms()
        states = advance(atoms, {0}, disguised(before))
        if len(atoms) in advance(atoms, _after_any_name(atoms, states), after):
            stars = {at for at in states if at < len(atoms) and atoms[at] == "*"}
            yield section, entry, len(atoms) in advance(atoms, stars, after)


def _compatible(heads: list[Head], text: str) -> list[int]:
    """The sections whose literal start either begins `text` or continues it."""
    found = []
    for length in range(len(text) + 1):
        start = text[:length]
        at = bisect_left(heads, (start, 0))
        while at < len(heads) and heads[at].text.startswith(start):
            if length < len(text) and heads[at].text != start:
                break
            found.append(heads[at].position)
            at += 1
        if at == len(heads) or (not heads[at].text.startswith(start)):
            break
    return sorted(found)


def _after_any_name(atoms: list[str], states: set[int]) -> set[int]:
    """Where some relative path could lead from `states`.

    A pattern's `/source:` or `/attachment:` is taken to mean a child resource, not part of a file name.
    Otherwise the star in `repository:calc@*/source:secret` would let it match under every directory.
    """
    reached: set[int] = set()
    for start in states:
        for at in range(start, len(atoms)):
            if atoms[at] == ":" and _REALM_BEFORE.search("".join(atoms[max(0, at - 12) : at])):
                break
            if atoms[at] == "*":
                reached.add(at)
            if at + 1 in reached:
                break
            reached.add(at + 1)
    return reached
