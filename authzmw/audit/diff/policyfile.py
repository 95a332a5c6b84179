"""Where two AuthzPolicy files answer differently.

An answer can differ only where the old file picks one section and the new file another, and one of the two
was edited or moved. So for each such pair we try the most general descriptors that match both. If an earlier
section takes those, and provably everything like them, the pair is harmless.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from authzmw.audit.diff.result import Answers, Doubt, Shift
from authzmw.audit.overlap import Neighbours, covers, examples, generic, overlaps
from authzmw.audit.people import Split
from authzmw.audit.views import SILENT, PolicyView, Tokens
from authzmw.core.actions import DERIVED, VERBS, Actions, resolve_verb, verbs_covering
from authzmw.core.decision import WIDTH
from authzmw.core.globs import Glob
from authzmw.core.resource import KNOWN_REALMS, Resource, describe
from authzmw.policyfile.rules import answer_of

_NOTHING = -1  # in place of a section: none matches
_EXAMPLES = 6
_SEARCH_BUDGET = 1000
_PAIR_BUDGET = 120_000
_ELSEWHERE = [Resource(realm, 1) for realm in (*KNOWN_REALMS, "other")] + [
    Resource("ticket", 1).child("field", name) for name in ("cc", "description", "reporter", "other")
]


Effect = frozenset[tuple[str, bool | None, bool | None]]  # (action, old answer, new answer)


class _Side:
    """One file, with its sections under numbers that both files share."""

    def __init__(self, view: PolicyView, catalogue: Actions, numbers: dict[tuple[str, int], int]) -> None:
        self.view, self.catalogue = view, catalogue
        repeats: Counter[str] = Counter()
        self.position: dict[int, int] = {}
        for position, section in enumerate(view.rules.sections):
            repeats[section.glob.pattern] += 1
            key = (section.glob.pattern, repeats[section.glob.pattern])
            self.position[numbers.setdefault(key, len(numbers))] = position
        self.named = [sum(split.values()) for split in view.splits]

    def split(self, number: int) -> Split[Tokens]:
        if number == _NOTHING:
            return {SILENT: self.view.people.everyone}
        return self.view.splits[self.position[number]] if number in self.position else {}

    def outranking(self, rival: int, number: int) -> int:
        """The people for whom `rival` would be picked before `number`."""
        at = self.position.get(rival)
        return self.named[at] if at is not None and at < self.position.get(number, len(self.named)) else 0

    def shielded(self, region: Glob, number: int) -> int:
        """The people for whom some section before `number` takes the whole region."""
        rules, limit, found = self.view.rules, self.position.get(number, len(self.named)), 0
        for at in rules.index.candidates(generic(region)):
            if at < limit and covers(rules.sections[at].glob, region):
                found |= self.named[at]
        return found

    def answer(self, tokens: Tokens, action: str, resource: Resource | None) -> bool | None:
        covering = self.catalogue.covering(action)
        if self.view.rules.uses_verbs:
            covering |= verbs_covering(covering, resource)
        return answer_of(tokens, covering)


class PolicyDiff:
    def __init__(self, old: PolicyView, new: PolicyView, old_actions: Actions, new_actions: Actions) -> None:
        numbers: dict[tuple[str, int], int] = {}
        self._old, self._new = _Side(old, old_actions, numbers), _Side(new, new_actions, numbers)
        self._sections = {
            number: side.view.rules.sections[at]
            for side in (self._old, self._new)
            for number, at in side.position.items()
        }
        self._actions = {*old_actions, *new_actions, *DERIVED}
        self._same_actions = all(old_actions.covering(a) == new_actions.covering(a) for a in self._actions)
        self._verbs = old.rules.uses_verbs or new.rules.uses_verbs
        self._known: dict[tuple[Tokens, Tokens, Resource | None], Answers] = {}
        self._effects: dict[tuple[Tokens, Tokens], Effect] = {}
        self._searches = self._pairs = 0

    def shifts(self) -> Iterator[Shift | Doubt]:
        old, new, moved = self._old, self._new, self._moved()
        numbers = range(len(self._sections))
        named = [sum(old.split(number).values()) | sum(new.split(number).values()) for number in numbers]
        neighbours = Neighbours([self._sections[number].glob for number in numbers])
        for suspect in numbers:
            before, after = old.split(suspect), new.split(suspect)
            people = named[suspect]
            if suspect not in moved and self._same_actions:
                people &= ~sum(those & after.get(tokens, 0) for tokens, those in before.items())
            if not people:
                continue
            shown: dict[Effect, int] = {}
            yield from self._pair(suspect, suspect, suspect, people, shown)
            nearby = list(neighbours.of(suspect)) if self._pairs < _PAIR_BUDGET else []
            partners = [partner for partner in nearby if named[partner] & people]
            self._pairs += len(partners) + len(nearby) // 20
            for partner in (_NOTHING, *partners):
                for was, now in ((suspect, partner), (partner, suspect)):
                    if free := people & ~(old.outranking(now, was) | new.outranking(was, now)):
                        yield from self._pair(suspect, was, now, free, shown)
        if self._pairs >= _PAIR_BUDGET or self._searches > _SEARCH_BUDGET:
            yield Doubt("sections that overlap", old.view.people.everyone, None, "there are too many to try all")

    def _moved(self) -> set[int]:
        """The sections that came or went, and as few others as explain the new order."""
        new = self._new
        kept = [number for number in self._old.position if number in new.position]
        ends: list[int] = []
        before: dict[int, int | None] = {}
        for number in kept:
            at = bisect_left(ends, new.position[number], key=new.position.__getitem__)
            before[number] = ends[at - 1] if at else None
            ends[at : at + 1] = [number]
        moved = set(self._sections)
        last = ends[-1] if ends else None
        while last is not None:
            moved.remove(last)
            last = before[last]
        return moved

    def _pair(self, suspect: int, was: int, now: int, free: int, shown: dict[Effect, int]) -> Iterator[Shift | Doubt]:
        """Look among `free` for people whom the old file answers by section `was` and the new one by `now`."""
        old, new = self._old, self._new
        sought = {}
        for before, then in old.split(was).items():
            for after, later in new.split(now).items() if then & free else ():
                if (people := then & later & free) and (effect := self._effect(before, after)):
                    if people := people & ~shown.get(effect, 0):
                        sought[before, after] = people
        if not sought:
            return
        globs = [self._sections[number].glob for number in dict.fromkeys((was, now)) if number != _NOTHING]
        if len(globs) == 2 and not covers(globs[0], globs[1]) and not covers(globs[1], globs[0]):
            self._searches += 1
            if self._searches > _SEARCH_BUDGET:
                return
        regions, whole = overlaps(*globs) if len(globs) == 2 else (globs, True)
        unproven = 0 if whole else sum(sought.values())
        for region in regions:
            where = (
                self._sections[suspect].name
                if region.pattern == self._sections[suspect].glob.pattern
                else region.pattern
            )
            exposed = ~(old.shielded(region, was) | new.shielded(region, now))
            for resource in islice(examples(region), _EXAMPLES) if sum(sought.values()) & exposed else ():
                here, there = old.view.at(describe(resource)), new.view.at(describe(resource))
                for (before, after), people in sought.items():
                    if found := people & here.get(before, 0) & there.get(after, 0):
                        sought[before, after] &= ~found
                        effect = self._effect(before, after)
                        shown[effect] = shown.get(effect, 0) | found
                        yield from self._found(where, resource, found, before, after)
                if not sum(sought.values()) & exposed:
                    break
            unproven |= sum(sought.values()) & exposed
            if not any(sought.values()):
                break
        for (before, after), people in sought.items():
            if people & unproven:
                widens = {WIDTH[b] < WIDTH[a] for _, b, a in self._effect(before, after) if True in (a, b)}
                names = " and ".join(f"[{self._sections[n].name}]" for n in dict.fromkeys((was, now)) if n != _NOTHING)
                direction = widens.pop() if len(widens) == 1 else None
                yield Doubt(names, people & unproven, direction, "no example was found, and none was ruled out")

    def _found(
        self, where: str, resource: Resource | None, people: int, before: Tokens, after: Tokens
    ) -> Iterator[Shift | Doubt]:
        answers = self._answers(before, after, resource)
        yield Shift(where, [resource], people, answers)
        if self._verbs and not where.startswith(tuple(f"{realm}:" for realm in ("wiki", "milestone", "report"))):
            seen = {(True in pair, WIDTH[pair[0]] < WIDTH[pair[1]]) for pair in answers.values()}
            for grants, widens in {(True in (b, a), WIDTH[b] < WIDTH[a]) for _, b, a in self._effect(before, after)}:
                if (grants, widens) not in seen:
                    yield Doubt(where, people, widens, "a generic verb means other actions in other realms")

    def _effect(self, before: Tokens, after: Tokens) -> Effect:
        """Every way in which the two values answer differently, on any resource."""
        if (before, after) not in self._effects:
            places = [None, *_ELSEWHERE] if self._verbs else [None]
            self._effects[before, after] = frozenset(
                (action, *pair) for place in places for action, pair in self._answers(before, after, place).items()
            )
        return self._effects[before, after]

    def _answers(self, before: Tokens, after: Tokens, resource: Resource | None) -> Answers:
        resource = resource if self._verbs else None
        if (before, after, resource) not in self._known:
            named = {name for name, _ in (*(before or ()), *(after or ()))}
            actions = self._actions | {resolve_verb(n, resource) if n in VERBS else n for n in named}
            pairs = {a: (self._old.answer(before, a, resource), self._new.answer(after, a, resource)) for a in actions}
            self._known[before, after, resource] = {a: pair for a, pair in sorted(pairs.items()) if pair[0] != pair[1]}
        return self._known[before, after, resource]
