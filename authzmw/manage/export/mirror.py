"""Allow for libsvn's reversed names in the file that is exported; see `svn.decide.follow`.

The chain gives the lesser of two readings there. The export has no suffix rule, so it gets only the written one,
and has to be lowered to what the other could give.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import product

from authzmw.manage.export.odds import among, any_of, least, people_in
from authzmw.manage.export.patterns import DESCENDANTS, Pattern, may_meet, spell
from authzmw.manage.export.source import Rule, Source
from authzmw.svn.header import ANY, COMPLEX, DEEP, LITERAL, PREFIX, SUFFIX, Segment, segment_of
from authzmw.svn.rules import NONE, READ, UNMENTIONED, WRITE

_VISITED = (LITERAL, ANY, PREFIX, COMPLEX, SUFFIX, DEEP)  # in this order
_MAX_REVERSED = 4


def allowing_for_mirrors(rules: list[Rule], everyone: int) -> tuple[list[Rule], list[Rule]]:
    """The rules to export, and those among the old ones whose meaning is in doubt."""
    suffixes: dict[Pattern, int] = {}
    for rule in rules:
        for at in (at for at, segment in enumerate(rule.pattern) if segment.kind == SUFFIX):
            suffixes[rule.pattern[:at]] = suffixes.get(rule.pattern[:at], 0) | people_in(rule.levels)
    victims = {n: found for n, rule in enumerate(rules) if suffixes and (found := list(_twins(rule, suffixes)))}
    if not victims:
        return rules, []
    everything = Source([*rules, *(twin for twins in victims.values() for twin in twins)], everyone)
    exported, doubtful = list(rules), []
    for number, (same, *twins) in victims.items():
        rule, around = rules[number], everything.within(same.pattern)
        instead = [among(around, people_in(same.levels) & rule.levels.get(level, 0)) for level in (READ, WRITE)]
        instead[0].pop(WRITE, None)
        exported[number] = rule._replace(levels=any_of([rule.levels, *instead]))
        is_doubtful = least(exported[number].levels)[1] or any(UNMENTIONED in odds for odds in instead)
        for twin in twins:
            around = everything.within(twin.pattern)
            higher = {NONE: around.get(READ, 0) | around.get(WRITE, 0), READ: around.get(WRITE, 0)}
            if people := people_in({level: found & twin.levels.get(level, 0) for level, found in higher.items()}):
                exported.append(twin._replace(levels=among(around, people)))
                is_doubtful = True
        doubtful += [rule] * bool(is_doubtful)
    return exported, doubtful


def _twins(rule: Rule, suffixes: dict[Pattern, int]) -> Iterator[Rule]:
    """The rule itself and each way to reverse its names, for those who could meet that. Nothing if nobody could."""
    pattern, people, choices = rule.pattern, 0, []
    for at, segment in enumerate(pattern):
        backwards = _backwards(segment)
        culprits = [
            found for node, found in suffixes.items() if backwards != [segment] and _precedes(node, pattern[:at])
        ]
        is_exposed = any(found & people_in(rule.levels) for found in culprits)
        people |= people_in(dict(enumerate(culprits)))
        choices.append([segment, *(backwards if is_exposed else ())])
    if levels := among(rule.levels, people):
        exposed = [at for at, choice in enumerate(choices) if len(choice) > 1]
        if len(exposed) > _MAX_REVERSED:
            patterns = [pattern, (*pattern[: exposed[0]], *[DESCENDANTS] * (pattern[exposed[0] - 1] != DESCENDANTS))]
        else:
            patterns = list(product(*choices))
        yield from (rule._replace(pattern=twin, levels=levels) for twin in patterns)


def _precedes(node: Pattern, other: Pattern) -> bool:
    """Whether libsvn could visit the one and then the other for the same name."""
    if not may_meet(node, other) or any(
        DESCENDANTS not in a and len(a) < _depth(b) for a, b in ((node, other), (other, node))
    ):
        return False
    shared = next(
        (at for at, (a, b) in enumerate(zip(node, other, strict=False)) if a != b), min(len(node), len(other))
    )
    loops = node[:shared].count(DESCENDANTS)
    if node == other:
        return loops > 1
    own, others = (_VISITED.index(p[shared].kind) if shared < len(p) else -1 for p in (node, other))
    if not loops:
        return own <= others
    return not (loops == 1 and own < 0 and node[-1] == DESCENDANTS and other[shared].kind in (LITERAL, ANY))


def _depth(pattern: Pattern) -> int:
    return len(pattern) - pattern.count(DESCENDANTS)


def _backwards(segment: Segment) -> list[Segment]:
    """What matches the names that `segment` matches backwards. No name is a letter's bytes in reverse."""
    if segment.kind in (ANY, DEEP):
        return [segment]
    if segment.kind == LITERAL:
        return [Segment(LITERAL, segment.text[::-1])] * segment.text.isascii()
    parts = re.findall(r"\\?.", spell(segment), re.S)[::-1]
    spelt = ("\\\\" if part == "\\" else part if part.isascii() else "?" * len(part[-1].encode()) for part in parts)
    return [segment_of("".join(spelt))]
