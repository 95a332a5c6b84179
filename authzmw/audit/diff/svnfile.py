"""Where two Subversion files answer differently.

Both files' rules form one tree. We walk it with one name for each way in which the patterns at a level can
match, until nobody whom the edit concerns meets a new situation.
 For literal paths that visits each path of either file once.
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
from authzmw.svn.header import ANY, COMPLEX, DEEP, LITERAL, PREFIX, SUFFIX, Segment
from authzmw.svn.rules import UNMENTIONED, Section

Place = tuple[Segment, ...]

_GLOB_BUDGET = 20_000
_DEEP = Segment(DEEP)


class _Levels(NamedTuple):
    old: Split[int]
    new: Split[int]

    def pairs(self) -> Iterator[tuple[int, int, int]]:
        """(the old level, the new one, the people who have those)."""
        every = ((b, a, then & now) for b, then in self.old.items() for a, now in self.new.items())
        return (pair for pair in every if pair[-1])


class _Stop(NamedTuple):
    names: tuple[str, ...]
    places: frozenset[Place]
    people: int
    inherited: _Levels
    reported: _Levels  # what the parent directory's report has covered
    is_own: bool  # whether a section of this very repository lies on the way here


_NOTHING = _Levels({}, {})


class SvnDiff:
    """`unmatched` is each side's answer where no rule applies."""

    def __init__(self, old: SvnView, new: SvnView, unmatched: tuple[bool | None, bool | None], only: str = "") -> None:
        self._views, self._unmatched, self._only = (old, new), unmatched, only
        self._steps: dict[tuple[str, Place], dict[Segment, None]] = {}
        self._has_globs = old.file.has_globs or new.file.has_globs
        self._edited: dict[str, int] = {}  # by repository, the people for whom some section says something else
        rules = dict.fromkeys([*old.sections, *new.sections])
        for repository, place in rules:
            for depth, segment in enumerate(place):
                self._steps.setdefault((repository, place[:depth]), {})[segment] = None
            was, now = (view.split(view.sections.get((repository, place))) for view in self._views)
            for level in (*was, *now) if was != now else ():
                self._edited[repository] = self._edited.get(repository, 0) | was.get(level, 0) ^ now.get(level, 0)
        orders = [[key for key in a.sections if key in b.sections] for a, b in ((old, new), (new, old))]
        if unmatched[0] != unmatched[1] or (self._has_globs and orders[0] != orders[1]):
            self._edited[""] = old.people.everyone
        self._repositories = dict.fromkeys([only] if only else ["", *(repository for repository, _ in rules)])
        self._budget = _GLOB_BUDGET + 8 * len(rules)
        self._general: dict[tuple[str, ...], _Levels] = {}
        self._answers, self._complex = cache(self._answers_for), cache(self._complex_at)

    def shifts(self) -> Iterator[Shift | Doubt]:
        for repository in self._repositories:
            if people := self._edited.get("", 0) | self._edited.get(repository, 0):
                doubts: list[Doubt] = []
                yield from self._walk(repository, people, doubts)
                yield from dict.fromkeys(doubts)

    def _walk(self, repository: str, people: int, doubts: list[Doubt]) -> Iterator[Shift]:
        scopes = tuple(dict.fromkeys((repository, "")))
        root = self._levels(scopes, frozenset({()}), _NOTHING, people)
        start = self._with_deep(scopes, {()})
        at_root = self._levels(scopes, self._advance(scopes, start, ""), root, people)  # see svn.decide.follow
        yield from self._report(repository, (), at_root, _NOTHING)
        is_own = repository in ("", self._only) or any(
            (repository, p) in v.sections for p in start for v in self._views
        )
        todo = deque([_Stop((), start, people, root, at_root, is_own)])
        visited: list[tuple[str, ...]] = [()]
        seen: dict[object, int] = {}
        shifted = self._differing(at_root)
        while todo:
            stop = todo.popleft()
            for name in self._names(repository, scopes, stop.places, stop.is_own, doubts):
                places, names = self._advance(scopes, stop.places, name), (*stop.names, name)
                is_own = stop.is_own or any((repository, p) in view.sections for p in places for view in self._views)
                levels, going_on = self._levels(scopes, places, stop.inherited, stop.people), stop.people
                if self._has_globs:
                    if not _newcomers(seen, (places, is_own), levels):
                        continue
                    self._budget -= 1
                    if self._budget < 0:
                        doubts.append(self._doubt("the patterns combine in too many ways to try them all"))
                        return
                    places = frozenset(
                        p for p in places if _DEEP in p[-1:] or any((s, p) in self._steps for s in scopes)
                    )
                    going_on = _newcomers(seen, (places, is_own, "below"), levels)
                visited.append(names)
                shifted |= self._differing(levels)
                yield from self._report(repository, names, levels, stop.reported)
                if going_on:
                    todo.append(_Stop(names, places, going_on, levels, levels, is_own))
        if self._has_globs and people & ~shifted:
            doubts += self._whole_trees(repository, scopes, visited, people & ~shifted)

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
        found, plain = set(), [Segment(LITERAL, name)]
        for size in range(len(name)) if self._has_globs else ():
            plain += [Segment(PREFIX, name[: size + 1]), Segment(SUFFIX, name[size:])]
        plain += [Segment(ANY)] * self._has_globs
        for place in places:
            if place[-1:] == (_DEEP,):
                found.add(place)
            for scope in scopes:
                if steps := self._steps.get((scope, place)):
                    found.update((*place, segment) for segment in plain if segment in steps)
                    found.update((*place, segment) for segment in self._complex(scope, place) if segment.matches(name))
        return self._with_deep(scopes, found)

    def _complex_at(self, scope: str, place: Place) -> list[Segment]:
        return [segment for segment in self._steps[scope, place] if segment.kind == COMPLEX]

    def _with_deep(self, scopes: tuple[str, ...], places: set[Place]) -> frozenset[Place]:
        deep = [(*p, _DEEP) for p in places if any(_DEEP in self._steps.get((scope, p), ()) for scope in scopes)]
        return frozenset(places).union(deep)

    def _levels(self, scopes: tuple[str, ...], places: frozenset[Place], inherited: _Levels, people: int) -> _Levels:
        found = []
        for view, above in zip(self._views, inherited, strict=True):
            ranked: dict[int, Split[int]] = {}
            for place in places:
                taken = 0  # a repository's own section comes first, and shuts out the general one
                for section in filter(None, (view.sections.get((scope, place)) for scope in scopes)):
                    split = ranked[section.line] = {
                        level: those & ~taken for level, those in view.split(section).items()
                    }
                    taken |= sum(split.values())
            found.append(overlay([*map(ranked.__getitem__, sorted(ranked, reverse=True)), above], people, UNMENTIONED))
        return _Levels(*found)

    def _report(self, repository: str, names: tuple[str, ...], levels: _Levels, reported: _Levels) -> Iterator[Shift]:
        general = self._general.get(names, _NOTHING)  # told already, for all repositories
        if not repository:
            self._general[names] = levels
        path = "/".join(names)
        for before, after, people in levels.pairs():
            for told in (reported, general):
                people &= ~(told.old.get(before, 0) & told.new.get(after, 0))
            if people and (answers := self._answers(before, after)):
                parent = Resource("repository", repository or self._other_repository())
                examples = [Resource("source", at, None, parent) for at in (path or "/", f"{path}/x".lstrip("/"))]
                yield Shift(f"{repository}:/{path}".lstrip(":"), examples, people, answers)

    def _other_repository(self) -> str:
        taken = self._repositories
        if all(not view.module_name or view.module_name not in taken for view in self._views):
            return ""
        return next(name for name in (f"other{n or ''}" for n in range(len(taken) + 1)) if name not in taken)

    def _differing(self, levels: _Levels) -> int:
        return sum(people for before, after, people in levels.pairs() if self._answers(before, after))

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
            (view, section)
            for view in self._views
            for section in view.sections.values()
            if section.repository in scopes
        ]
        classes = refine([unshifted], (p for v, s in sections for p in v.split(s).values()))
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
        return Doubt("paths that :glob: rules match", self._views[0].people.everyone, None, reason)


def _newcomers(seen: dict[object, int], where: object, levels: _Levels) -> int:
    """The people who have not been `where` with the levels that they have now. From now on they have."""
    found = 0
    for before, after, people in levels.pairs():
        known = seen.get((where, before, after), 0)
        seen[where, before, after], found = known | people, found | people & ~known
    return found


def _may_mirror(steps: dict[Place, list[Segment]]) -> bool:
    """See `svn.decide.follow`. It is harmless when the suffix rules hang under the last node visited."""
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
