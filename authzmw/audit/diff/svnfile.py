"""Where two Subversion files answer differently.

Both files' rules form one tree. We walk it with one name for each way in which the patterns at a level can
match, until no new situation turns up. For literal paths that visits each path of either file once.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from authzmw.audit.diff.names import distinct_names
from authzmw.audit.diff.result import Answers, Doubt, Shift
from authzmw.audit.people import Split, overlay, refine
from authzmw.audit.views import SvnView
from authzmw.core.resource import Resource
from authzmw.policies.source import LEVELS
from authzmw.svn.header import DEEP, LITERAL, SUFFIX, Segment
from authzmw.svn.rules import UNMENTIONED, Section

Place = tuple[Segment, ...]
Levels = tuple[Split[int], Split[int]]

_GLOB_BUDGET = 20_000
_DEEP = Segment(DEEP)


class _Stop(NamedTuple):
    names: tuple[str, ...]
    places: frozenset[Place]
    inherited: Levels
    reported: Levels  # what the parent directory's report has covered
    is_own: bool  # whether a section of this very repository lies on the way here


class SvnDiff:
    """`unmatched` is each side's answer where no rule applies."""

    def __init__(self, old: SvnView, new: SvnView, unmatched: tuple[bool | None, bool | None], only: str = "") -> None:
        self._views, self._unmatched, self._only = (old, new), unmatched, only
        self._everyone = old.people.everyone
        self._steps: dict[tuple[str, Place], dict[Segment, None]] = {}
        rules = [*old.sections, *new.sections]
        for repository, place in rules:
            for depth, segment in enumerate(place):
                self._steps.setdefault((repository, place[:depth]), {})[segment] = None
        self._has_globs = old.file.has_globs or new.file.has_globs
        self._edited = {key[0] for key in rules if old.split(old.sections.get(key)) != new.split(new.sections.get(key))}
        if unmatched[0] != unmatched[1] or (self._has_globs and list(old.sections) != list(new.sections)):
            self._edited.add("")
        self._repositories = dict.fromkeys([only] if only else ["", *(key[0] for key in rules)])
        self._budget = _GLOB_BUDGET + 4 * len(rules)
        self._general: dict[tuple[str, ...], Levels] = {}
        self._answers = cache(self._answers_for)

    def shifts(self) -> Iterator[Shift | Doubt]:
        for repository in self._repositories:
            if not self._edited.isdisjoint(("", repository)):
                doubts: list[Doubt] = []
                yield from self._walk(repository, doubts)
                yield from dict.fromkeys(doubts)

    def _walk(self, repository: str, doubts: list[Doubt]) -> Iterator[Shift]:
        scopes = tuple(dict.fromkeys((repository, "")))
        nothing: Levels = ({UNMENTIONED: self._everyone},) * 2
        root = self._levels(scopes, frozenset({()}), nothing)
        start = self._with_deep(scopes, {()})
        at_root = self._levels(scopes, self._advance(scopes, start, ""), root)  # see svn.decide.walk
        yield from self._report(repository, (), at_root, ({}, {}))
        todo = deque([_Stop((), start, root, at_root, repository in ("", self._only))])
        visited: list[tuple[str, ...]] = [()]
        seen, shifted = set(), self._differing(at_root)
        while todo:
            stop = todo.popleft()
            is_own = stop.is_own or any((repository, p) in view.sections for p in stop.places for view in self._views)
            for name in self._names(repository, scopes, stop.places, is_own, doubts):
                places = self._advance(scopes, stop.places, name)
                levels = self._levels(scopes, places, stop.inherited)
                if self._has_globs:
                    situation = (places, is_own, *(frozenset(split.items()) for split in levels))
                    if situation in seen:
                        continue
                    seen.add(situation)
                    self._budget -= 1
                    if self._budget < 0:
                        doubts.append(self._doubt("the patterns combine in too many ways to try them all"))
                        return
                names = (*stop.names, name)
                visited.append(names)
                shifted |= self._differing(levels)
                yield from self._report(repository, names, levels, stop.reported)
                todo.append(_Stop(names, places, levels, levels, is_own))
        if self._has_globs:
            doubts += self._whole_trees(repository, scopes, visited, self._everyone & ~shifted)

    def _names(
        self, repository: str, scopes: tuple[str, ...], places: frozenset[Place], is_own: bool, doubts: list[Doubt]
    ) -> list[str]:
        """Away from a repository's own sections, the walk for all repositories has told everything already."""
        wanted = scopes if is_own or self._has_globs else (repository,)
        steps = {
            place: [s for scope in wanted for s in self._steps.get((scope, place), ())] for place in sorted(places)
        }
        literals = list(dict.fromkeys(s.text for found in steps.values() for s in found if s.kind == LITERAL))
        if not self._has_globs:
            return literals
        patterns = {s for found in steps.values() for s in found if s.kind != LITERAL}
        others, whole = distinct_names(frozenset(patterns), set(literals))
        if not whole:
            doubts.append(self._doubt("the patterns combine in too many ways to try them all"))
        if _may_mirror(steps):
            doubts.append(self._doubt("Subversion misreads a *.suffix rule beside other patterns"))
        return literals + others

    def _advance(self, scopes: tuple[str, ...], places: frozenset[Place], name: str) -> frozenset[Place]:
        found = set()
        for place in places:
            if place[-1:] == (_DEEP,):
                found.add(place)
            for scope in scopes:
                steps = self._steps.get((scope, place), {})
                if (literal := Segment(LITERAL, name)) in steps:
                    found.add((*place, literal))
                if self._has_globs:
                    found.update((*place, s) for s in steps if s.kind not in (LITERAL, DEEP) and s.matches(name))
        return self._with_deep(scopes, found)

    def _with_deep(self, scopes: tuple[str, ...], places: set[Place]) -> frozenset[Place]:
        deep = [(*p, _DEEP) for p in places if any(_DEEP in self._steps.get((scope, p), ()) for scope in scopes)]
        return frozenset(places).union(deep)

    def _levels(self, scopes: tuple[str, ...], places: frozenset[Place], inherited: Levels) -> Levels:
        found = []
        for view, above in zip(self._views, inherited, strict=True):
            ranked: list[tuple[int, Split[int]]] = []
            for place in places:
                taken = 0  # a repository's own section comes first, and shuts out the general one
                for section in filter(None, (view.sections.get((scope, place)) for scope in scopes)):
                    split = {level: people & ~taken for level, people in view.split(section).items()}
                    ranked.append((-section.line, split))
                    taken |= sum(split.values())
            ranked.sort(key=lambda pair: pair[0])
            found.append(overlay([*(s for _, s in ranked), above], self._everyone, UNMENTIONED) if ranked else above)
        return found[0], found[1]

    def _report(self, repository: str, names: tuple[str, ...], levels: Levels, reported: Levels) -> Iterator[Shift]:
        general = self._general.get(names, ({}, {}))  # told already, for all repositories
        if not repository:
            self._general[names] = levels
        path = "/".join(names)
        for before, then in levels[0].items():
            for after, now in levels[1].items():
                people = then & now
                for told in (reported, general) if people else ():
                    people &= ~(told[0].get(before, 0) & told[1].get(after, 0))
                if people and (answers := self._answers(before, after)):
                    parent = Resource("repository", repository or self._other_repository())
                    examples = [Resource("source", at, None, parent) for at in (path or "/", f"{path}/x".lstrip("/"))]
                    yield Shift(f"{repository}:/{path}".lstrip(":"), examples, people, answers)

    def _other_repository(self) -> str:
        taken = self._repositories
        if all(not view.module_name or view.module_name not in taken for view in self._views):
            return ""
        return next(name for name in (f"other{n or ''}" for n in range(len(taken) + 1)) if name not in taken)

    def _differing(self, levels: Levels) -> int:
        pairs = ((b, a, then & now) for b, then in levels[0].items() for a, now in levels[1].items())
        return sum(people for before, after, people in pairs if people and self._answers(before, after))

    def _answers_for(self, before: int, after: int) -> Answers:
        sides = list(zip((before, after), self._unmatched, strict=True))
        pairs = {
            action: [otherwise if level == UNMENTIONED else level >= needed for level, otherwise in sides]
            for action, needed in LEVELS.items()
            if action != "CHANGESET_VIEW"
        }
        return {action: (old, new) for action, (old, new) in pairs.items() if old != new}

    def _whole_trees(
        self, repository: str, scopes: tuple[str, ...], visited: list[tuple[str, ...]], unshifted: int
    ) -> Iterator[Doubt]:
        """A rule that is overridden on every path still counts when a whole tree is checked."""
        sections: list[tuple[SvnView, Section]] = [
            (view, section) for view in self._views for key, section in view.sections.items() if key[0] in scopes
        ]
        classes = refine([unshifted] if unshifted else [], (p for v, s in sections for p in v.split(s).values()))
        self._budget -= len(classes) * len(visited) // 4
        if self._budget < 0:
            yield self._doubt("the patterns combine in too many ways to try them all")
            return
        for people in classes:
            before, after = (
                [view.file.ruling(who, repository, "/".join(names), True).level for names in visited]
                + [view.file.anywhere(who, repository)]
                for view in self._views
                for who in [view.principals(view.people.one_of(people))]
            )
            for widens in {old < new for old, new in zip(before, after, strict=True) if old != new}:
                where = f"whole trees in {repository or 'any repository'}"
                yield Doubt(where, people, widens, "no single path changes, but copying or deleting a directory may")

    def _doubt(self, reason: str) -> Doubt:
        return Doubt("paths that :glob: rules match", self._everyone, None, reason)


def _may_mirror(steps: dict[Place, list[Segment]]) -> bool:
    """See `svn.decide.mirroring_step`. It is harmless when the suffix rules hang under the last node visited."""
    by_name = [place for place, found in steps.items() if any(s.text for s in found)]
    for place in by_name:
        if any(segment.kind == SUFFIX for segment in steps[place]):
            stem = place[:-1]
            is_last = place[-1:] == (_DEEP,) and all(
                other[: len(stem)] == stem and _DEEP not in other for other in by_name if other != place
            )
            if place.count(_DEEP) > 1 or (len(by_name) > 1 and not is_last):
                return True
    return False
