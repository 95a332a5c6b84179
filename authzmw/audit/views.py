"""A chain's rules seen for all people at once. They tell whom to ask about; the chain still gives the answers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, reduce
from operator import or_

from authzmw import policies
from authzmw.audit.people import People, Person, Split, overlay, refine
from authzmw.core.accounts import NOBODY, Roster
from authzmw.core.chain import Chain
from authzmw.core.groups import NO_GROUPS
from authzmw.core.protocols import Policy
from authzmw.core.resource import Resource, describe, lineage
from authzmw.policies import AuthzPolicy, AuthzSourcePolicy, DefaultPermissionPolicy
from authzmw.policies.roles import ROLES
from authzmw.policyfile import rules as policy_rules
from authzmw.store.grants import Grants
from authzmw.svn import AccessFile
from authzmw.svn import rules as svn_rules
from authzmw.svn.rules import READ, WRITE

Tokens = tuple[tuple[str, bool], ...] | None
SILENT: Tokens = ()  # what someone gets whom no line names


def tokens_in(section: policy_rules.Section, holders: Mapping[str, int]) -> Split[Tokens]:
    """Who gets which tokens. `holders` are the people behind each principal."""
    split: Split[Tokens] = {}
    taken = 0
    for entry in section.entries.values():
        if people := holders.get(entry.key, 0) & ~taken:
            split[entry.tokens] = split.get(entry.tokens, 0) | people
            taken |= people
    return split


def levels_in(section: svn_rules.Section, holders: Mapping[str, int]) -> Split[int]:
    reached = [0, 0, 0]
    for entry in section.entries:
        reached[entry.level] |= _reach(entry, holders)
    levels = (reached[0] & ~reached[1] & ~reached[2], reached[1] & ~reached[2], reached[2])
    return {level: people for level, people in enumerate(levels) if people}


def _reach(entry: svn_rules.Entry, holders: Mapping[str, int]) -> int:
    named = holders.get(entry.principal, 0)
    return holders.get(entry.only_for, 0) & (~named if entry.inverted else named)


class PolicyView:
    """One reading of an AuthzPolicy file."""

    def __init__(
        self, rules: policy_rules.Rules, people: People, store: Grants | None = None, roster: Roster = NOBODY
    ) -> None:
        self.rules, self.people = rules, people

        def principals(person: Person) -> frozenset[str]:
            stored = store.groups_of(person.name) - ROLES if store else frozenset()
            return rules.principals(person.name, (stored | person.roles) & rules.open_groups | _groups(roster, person))

        self.holders = people.holders(principals)

    @cached_property
    def splits(self) -> list[Split[Tokens]]:
        return [tokens_in(section, self.holders) for section in self.rules.sections]

    def matching(self, descriptor: str) -> list[int]:
        sections = self.rules.sections
        return [n for n in self.rules.index.candidates(descriptor) if sections[n].glob.matches(descriptor)]

    def at(self, descriptor: str) -> Split[Tokens]:
        return overlay((self.splits[n] for n in self.matching(descriptor)), self.people.everyone, SILENT)

    def cuts(self, resource: Resource | None) -> Iterable[int]:
        return self.at(describe(resource)).values()


class SvnView:
    def __init__(
        self,
        file: AccessFile,
        people: People,
        module_name: str = "",
        browse_parents: bool = False,
        roster: Roster = NOBODY,
    ) -> None:
        self._roster = roster
        self.file, self.people, self.module_name, self._browse_parents = file, people, module_name, browse_parents
        self.holders = people.holders(self.principals)
        self.sections = {(section.repository, section.segments): section for section in file.rules.sections}
        self._splits: dict[svn_rules.Section, Split[int]] = {}

    def principals(self, person: Person) -> frozenset[str]:
        return self.file.principals(
            None if person.name == "anonymous" else person.name, _groups(self._roster, person) or None
        )

    def reach(self, entry: svn_rules.Entry) -> int:
        """The people whom the entry applies to."""
        return _reach(entry, self.holders)

    def split(self, section: svn_rules.Section | None) -> Split[int]:
        if section is None:
            return {}
        if section not in self._splits:
            self._splits[section] = levels_in(section, self.holders)
        return self._splits[section]

    def cuts(self, resource: Resource | None) -> Iterator[int]:
        sections: Iterable[svn_rules.Section] = self.file.rules.sections
        if resource is None:  # all that counts is the most that each has anywhere
            splits = [self.split(section) for section in sections]
            return (reduce(or_, (split.get(level, 0) for split in splits), 0) for level in (READ, WRITE))
        if resource.realm == "source":
            repository = (resource.parent and resource.parent.id) or self.module_name
            sections = self.file.sections_around(repository, resource.id or "", self._browse_parents)
        elif resource.realm != "changeset":
            sections = ()
        return (people for section in sections for people in self.split(section).values())


class StoreView:
    def __init__(self, grants: Grants, people: People, roster: Roster = NOBODY) -> None:
        self.split: Split[frozenset[str]] = {}
        for position, person in enumerate(people.members):
            held = frozenset(grants.held(grants.principals(person.name, _groups(roster, person))))
            self.split[held] = self.split.get(held, 0) | 1 << position

    def cuts(self, resource: Resource | None) -> Iterable[int]:
        return self.split.values()


View = PolicyView | SvnView | StoreView


class ChainView:
    """`views` has, for each policy, the views of its rules; none for a policy whose rules are code."""

    def __init__(self, chain: Chain, people: People) -> None:
        self.chain, self.people, self.roster = chain, people, people.roster_of(chain)
        self.barred = people.those(self.roster.barred())
        self.views = [self._views(policy) for policy in chain.policies]
        self._shared: list[View] = []
        self._own: dict[str, list[View]] = {"": []}  # repositories' own files; all of them under ""
        for views in self.views:
            for view in views:
                if isinstance(view, SvnView) and len(views) > 1:
                    self._own[""].append(view)
                    self._own.setdefault(view.module_name, []).append(view)
                else:
                    self._shared.append(view)
        known = [getattr(policies, name) for name in policies.__all__]
        self.opaque = bool(chain.providers) or any(type(policy) not in known for policy in chain.policies)

    def classes(self, resource: Resource | None, within: Iterable[int]) -> list[int]:
        """Cut sets of people until the chain treats the members of each alike on `resource`."""
        if self.opaque:
            return [1 << at for people in within for at in range(people.bit_length()) if people >> at & 1]
        levels = lineage(resource)
        repository = next((at.id for at in levels if at is not None and at.realm == "repository"), None)
        views = [*self._shared, *self._own.get(repository or "", ())]
        return refine(within, [self.barred, *(cut for view in views for at in levels for cut in view.cuts(at))])

    def allows(self, person: Person, action: str, resource: Resource | None) -> bool:
        return self.chain.decide(person.visit(self.chain, self.roster), action, resource, "self")

    def _views(self, policy: Policy) -> list[View]:
        if isinstance(policy, AuthzPolicy):
            readings = policy.source.get().readings
            store = policy.store.get() if policy.store and any(r.open_groups - ROLES for r in readings) else None
            return [PolicyView(rules, self.people, store, self.roster) for rules in readings]
        if isinstance(policy, AuthzSourcePolicy):
            files, default = policy.rule_files().items(), policy.module_name
            return [
                SvnView(file, self.people, name or default, policy.browse_parents, self.roster) for name, file in files
            ]
        if isinstance(policy, DefaultPermissionPolicy):
            return [StoreView(policy.store.get(), self.people, self.roster)]
        return []


def people_in(*chains: Chain, also: Iterable[str] = (), with_roles: bool = False) -> People:
    names, roles = set(also), set[str]()
    for policy in (policy for chain in chains for policy in chain.policies):
        if isinstance(policy, AuthzSourcePolicy):
            names.update(user for file in policy.rule_files().values() for user in file.rules.users)
        elif isinstance(policy, AuthzPolicy):
            for rules in policy.source.get().readings:
                names |= rules.users
                roles |= rules.open_groups & ROLES
                if policy.store and rules.open_groups - ROLES:
                    names |= policy.store.get().subjects
        elif isinstance(policy, DefaultPermissionPolicy):
            names |= policy.store.get().subjects
    directories = {chain.directory.config: chain.directory for chain in chains if chain.directory is not None}
    rosters = {config: directory.roster() for config, directory in directories.items()}
    for roster in rosters.values():  # nobody bears another spelling of a name that the directory has
        names = {roster.account(name).name for name in names} | roster.members() | roster.barred()
    return People(names, roles if with_roles else (), rosters)


def _groups(roster: Roster, person: Person) -> frozenset[str]:
    return NO_GROUPS if person.name == "anonymous" else roster.account(person.name).groups
