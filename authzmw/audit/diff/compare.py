"""From one policy's shifts to changes in what the whole chain allows."""

from __future__ import annotations

from collections.abc import Iterator

from authzmw.audit.diff.pairing import changed_options, shifts_between
from authzmw.audit.diff.result import Change, Difference, Doubt, Example, Shift, Undecided
from authzmw.audit.people import Person
from authzmw.audit.views import ChainView, SvnView, people_in
from authzmw.audit.wording import briefly, relevant, with_writing_as_one
from authzmw.core.chain import Chain
from authzmw.core.decision import WIDTH
from authzmw.core.links import cares, name_of
from authzmw.core.perm import Perm
from authzmw.core.resource import Resource, describe
from authzmw.files.bulk import collector_paused
from authzmw.policies import DefaultPermissionPolicy
from authzmw.site.site import Site


def compare_sites(old: Site, new: Site) -> Difference:
    difference = compare_chains(old.chain, new.chain)
    difference.undecided += [Undecided(True, text) for text in changed_options(old.settings, new.settings)]
    return difference


@collector_paused()
def compare_chains(old: Chain, new: Chain) -> Difference:
    """Raises `Unavailable`."""
    return _Comparison(old, new).run()


class _Comparison:
    def __init__(self, old: Chain, new: Chain) -> None:
        self.people = people_in(old, new, with_roles=True)
        self.old, self.new = ChainView(old, self.people), ChainView(new, self.people)
        self.aligned = [type(policy) for policy in old.policies] == [type(policy) for policy in new.policies]
        # The first policy's yes or no is the chain's. If it is alone, one example confirms a whole shift.
        self.leads = self.aligned and all(
            [*map(len, s.views[:1])] == [1] and not s.opaque for s in (self.old, self.new)
        )
        self.alone = self.leads and len(old.policies) == 1
        self.changes: dict[tuple[bool, str, tuple[str, ...]], Change] = {}
        self.doubts: dict[tuple[str, bool | None, str], int] = {}
        self._phrases: dict[tuple[tuple[str, ...], str | None, bool], tuple[str, str]] = {}

    def run(self) -> Difference:
        for position, item in shifts_between(self.old, self.new, self.aligned):
            if isinstance(item, Doubt):
                self._doubt(item)
            else:
                self._judge(position, item)
        undecided = [
            Undecided(
                widens is not False, f"whether {self.people.words(people)} {_MAY[widens]} rights on {where}: {why}"
            )
            for (where, widens, why), people in self.doubts.items()
        ]
        if changed := self.old.barred ^ self.new.barred:
            undecided.append(Undecided(True, f"all rights of {self.people.words(changed)}, whom one directory bars"))
        if not self.aligned:
            before, after = (", ".join(map(name_of, side.chain.policies)) or "none" for side in (self.old, self.new))
            undecided.append(Undecided(True, f"all that follows from changing the policies from {before} to {after}"))
        return Difference(self.people, sorted(self.changes.values(), key=lambda change: not change.gain), undecided)

    def _judge(self, position: int, shift: Shift) -> None:
        classes = [people for people in [shift.people & ~(self.old.barred & self.new.barred)] if people]
        for resource in () if self.alone else shift.examples:
            classes = self.new.classes(resource, self.old.classes(resource, classes))
        for people in classes:
            person = self.people.one_of(people)
            for widens in (True, False):
                actions = [a for a, (old, new) in shift.answers.items() if (WIDTH[old] < WIDTH[new]) == widens]
                if self.alone:
                    actions = [action for action in actions if True in shift.answers[action]]
                if not self._show(position, shift, people, widens, tuple(actions)) and self.aligned:
                    if any(self._could_show(position, person, a, shift.answers[a], widens) for a in actions):
                        self._doubt(
                            Doubt(shift.where, people, widens, "another policy or the app's data decides there")
                        )

    def _show(self, position: int, shift: Shift, people: int, gain: bool, actions: tuple[str, ...]) -> bool:
        """Record the change if the two chains bear it out."""
        person = self.people.one_of(people)
        is_svn = isinstance(next(iter(self.new.views[position]), None), SvnView) if self.aligned else False
        for resource in shift.examples if actions else ():
            known = shift.answers if position == 0 and self.leads else {}
            changed = tuple(
                a for a in actions if self.alone or self._flips(person, a, resource, gain, *known.get(a, ()))
            )
            if not changed:
                continue
            rights, action = self._phrase(changed, resource, is_svn)
            if not self._flips(person, action, resource, gain):
                continue
            key = (gain, shift.where, changed)
            role = f" (as {' and '.join(sorted(person.roles))})" if person.roles else ""
            example = Example(self.people.name(person) + role, action, describe(resource))
            change = self.changes.get(key) or Change(
                gain, 0, with_writing_as_one(changed), rights, shift.where, example
            )
            self.changes[key] = change._replace(people=change.people | people)
            return True
        return False

    def _flips(self, person: Person, action: str, resource: Resource | None, gain: bool, *known: bool | None) -> bool:
        was, now = known or (None, None)
        if (self.new.allows(person, action, resource) if now is None else now) != gain:
            return False
        return (self.old.allows(person, action, resource) if was is None else was) != gain

    def _phrase(self, actions: tuple[str, ...], resource: Resource | None, is_svn: bool) -> tuple[str, str]:
        """The rights in words, and the action to use in the example."""
        key = (actions, resource.realm if resource else None, is_svn)
        if key not in self._phrases:
            fitting = relevant(actions, resource)
            if is_svn:
                rights = " and ".join(sorted({"read" if action.endswith("_VIEW") else "write" for action in fitting}))
            else:
                catalogue = self.new.chain.actions
                shortest = min([briefly(actions, catalogue), briefly(fitting, catalogue)], key=len)
                rights = ", ".join(shortest)
                others = set(actions) - catalogue.expand(shortest)
                rights += f" (and {len(others)} actions of other kinds)" if others else ""
            example = min(fitting, key=lambda a: (a != "FILE_VIEW", not a.endswith("_VIEW"), a != "SOURCE_MODIFY"))
            self._phrases[key] = rights, example
        return self._phrases[key]

    def _could_show(
        self, position: int, person: Person, action: str, answers: tuple[bool | None, bool | None], gain: bool
    ) -> bool:
        before, after = (
            set(_outcomes(side, position, answer, person, action))
            for side, answer in zip((self.old, self.new), answers, strict=True)
        )
        return gain in after and (not gain) in before

    def _doubt(self, doubt: Doubt) -> None:
        key = (doubt.where, doubt.widens, doubt.reason)
        self.doubts[key] = self.doubts.get(key, 0) | doubt.people


_MAY = {True: "may gain", False: "may lose", None: "may gain or lose"}


def _outcomes(side: ChainView, position: int, answer: bool | None, person: Person, action: str) -> Iterator[bool]:
    """What the chain could say, on some resource, when the policy at `position` says `answer`."""
    chain = side.chain
    for at, policy in enumerate(chain.policies):
        if at == position:
            if answer is not None:
                yield answer
                return
        elif isinstance(policy, DefaultPermissionPolicy) and not chain.providers:
            if policy.check_permission(action, person.name, None, Perm(person.visit(chain, side.roster))):
                yield True
                return
        elif at > position and cares(policy, "actions", action):
            yield from (True, False)
    yield False
