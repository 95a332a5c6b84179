"""What an AuthzPolicy file could say, to everyone at once, about parts of one repository."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import partial, reduce
from typing import NamedTuple

from authzmw.audit.people import Split
from authzmw.audit.views import tokens_in
from authzmw.core.actions import Actions, verbs_covering
from authzmw.core.decision import WIDTH
from authzmw.core.resource import Resource, repository_named
from authzmw.manage.export.cast import Cast
from authzmw.manage.export.lineup import ACTIONS, SILENT, Said
from authzmw.manage.export.odds import Odds, add, among, people_in
from authzmw.manage.export.patterns import Names, Pattern, may_meet, stem
from authzmw.manage.export.shapes import BY_DEFAULT, Shape, depends_on_names, shapes_of
from authzmw.policies import AuthzPolicy
from authzmw.policyfile.rules import Section, answer_of

_FOR_ONE = re.compile(r"repository:([^@/]*)@").match


class Clause(NamedTuple):
    """A section of one of the file's readings, and what it says to whom."""

    reading: int
    file: str
    section: Section
    said: Split[Said]


class Region(NamedTuple):
    clause: Clause
    shape: Shape


class Finding(NamedTuple):
    """`heard` has the regions behind `said`, each with the people whom it could reach."""

    said: Odds[Said]
    heard: list[tuple[Region, int]]


class Clauses:
    """The whole file. `default` is the name that Subversion has for Trac's default repository."""

    def __init__(self, policy: AuthzPolicy | None, cast: Cast, actions: Actions, default: str) -> None:
        self._everyone, self._default = cast.admitted, default
        self._own: dict[str, list[Clause]] = {}
        self._by_name: list[Clause] = []
        self._general: list[Region] = []
        self.groups: dict[str, int] = {}
        readings = () if policy is None else policy.source.get().readings
        for number, rules in enumerate(readings):
            assert policy is not None
            holders, coverings = cast.holders(partial(policy.principals, rules)), list(map(actions.covering, ACTIONS))
            self.groups |= holders
            if rules.uses_verbs:
                path = Resource("source", "/", None, repository_named(""))
                coverings = [covering | verbs_covering(covering, path) for covering in coverings]
            for section in rules.sections:
                said: Split[Said] = {}
                for tokens, people in tokens_in(section, holders).items():
                    add(said, tuple(answer_of(tokens, covering) for covering in coverings), people & cast.admitted)
                self._file(Clause(number, rules.file, section, said))
        self._readings = len(readings)

    def _file(self, clause: Clause) -> None:
        glob = clause.section.glob
        if own := _FOR_ONE(glob.literals()[0]):
            self._own.setdefault(own[1], []).append(clause)
        elif depends_on_names(glob):
            self._by_name.append(clause)
        else:
            self._general += [Region(clause, shape) for shape in shapes_of(glob, None)]

    @property
    def reads_names(self) -> bool:
        """Whether repositories that the file does not name may differ."""
        return bool(self._by_name)

    def repositories(self) -> set[str]:
        return {name or self._default for name in self._own} - {""}

    def for_the_default(self) -> Iterator[Clause]:
        return (clause for clause in self._own.get("", ()) if shapes_of(clause.section.glob, ""))

    def of(self, repository: str | None) -> Regions:
        """With None, for any repository whose name is not known."""
        own = [*self._by_name, *(self._own.get(repository, ()) if repository is not None else ())]
        found = [Region(clause, shape) for clause in own for shape in shapes_of(clause.section.glob, repository)]
        for clause in self._own.get("", ()) if repository and repository == self._default else ():
            found += [Region(clause, shape._replace(doubt=BY_DEFAULT)) for shape in shapes_of(clause.section.glob, "")]
        return Regions([*self._general, *found], self._readings, self._everyone)


class Regions:
    """`anchors` are the plain paths at or below which the answers change for someone."""

    def __init__(self, regions: list[Region], readings: int, everyone: int) -> None:
        self._readings, self._everyone = readings, everyone
        self.wild = [region for region in regions if region.shape.kind == "wild"]
        self._plain: dict[tuple[str, Names], list[Region]] = {}
        for region in regions:
            if (kind := region.shape.kind) != "wild":
                self._plain.setdefault((kind, stem(region.shape.pattern)), []).append(region)
        self.anchors = {names for (_, names), found in self._plain.items() if any(r.clause.said for r in found)}

    def around(self, names: Names) -> Finding:
        """At a path, were it no anchor. This and the next two leave the wild regions out."""
        return self._hear(self._above(names))

    def at(self, names: Names) -> Finding:
        return self._hear([*self._above(names), *self._certain("at", names)])

    def below(self, names: Names) -> Finding:
        """Where no deeper anchor is."""
        return self._hear([*self._above(names), *self._certain("below", names)])

    def within(self, pattern: Pattern, overruled: Mapping[Pattern, int] | None = None) -> Finding:
        """Anywhere at or below a pattern's matches. Wild regions count if `overruled` says whom to spare in each."""
        return self._hear(self._meeting(pattern, with_wild=overruled is not None), overruled or {})

    def without(self, region: Region) -> Odds[Said]:
        """What its reading could say within a wild region, but for that one and the other wild ones."""
        return self._each(self._meeting(region.shape.pattern, with_wild=False), {})[0][region.clause.reading]

    def _meeting(self, pattern: Pattern, with_wild: bool) -> list[tuple[Region, bool]]:
        top = stem(pattern)
        found = [*self._above(top), *self._certain("below", top)]
        for (_, names), regions in self._plain.items():
            if len(names) > len(top) and may_meet(regions[0].shape.pattern, pattern):
                found += [(region, False) for region in regions]
        for region in self.wild if with_wild else ():
            if may_meet(cover := region.shape.pattern, pattern):
                found.append((region, cover == pattern and not region.shape.doubt))
        return found

    def _above(self, names: Names) -> list[tuple[Region, bool]]:
        return [found for size in range(len(names)) for found in self._certain("below", names[:size])]

    def _certain(self, kind: str, names: Names) -> list[tuple[Region, bool]]:
        return [(region, not region.shape.doubt) for region in self._plain.get((kind, names), ())]

    def _hear(self, regions: Iterable[tuple[Region, bool]], overruled: Mapping[Pattern, int] = {}) -> Finding:
        said, heard = self._each(regions, overruled)
        return Finding(reduce(_narrower, said), heard)

    def _each(
        self, regions: Iterable[tuple[Region, bool]], overruled: Mapping[Pattern, int]
    ) -> tuple[list[Odds[Said]], list[tuple[Region, int]]]:
        """For each reading. A region comes with whether it is sure to match: the first that does, and names a
        person, decides.
        """
        left = [self._everyone] * max(1, self._readings)
        said: list[Odds[Said]] = [{} for _ in left]
        heard = []
        for region, is_sure in sorted(regions, key=lambda pair: (pair[0].clause.section.line, not pair[1])):
            clause, spared = region.clause, overruled.get(region.shape.pattern, 0)
            told = among(clause.said, left[clause.reading] & ~spared)
            for answers, people in told.items():
                add(said[clause.reading], answers, people)
            heard.append((region, people_in(told)))
            left[clause.reading] &= ~people_in(told) if is_sure else -1
        for odds, people in zip(said, left, strict=True):
            add(odds, SILENT, people)
        return said, heard


def _narrower(one: Odds[Said], other: Odds[Said]) -> Odds[Said]:
    found: Odds[Said] = {}
    for a, first in one.items():
        for b, second in other.items():
            add(found, tuple(min(pair, key=WIDTH.__getitem__) for pair in zip(a, b, strict=True)), first & second)
    return found
