"""AuthzPolicy: glob sections over resource descriptors."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping

from authzmw.core.actions import verbs_covering
from authzmw.core.decision import WIDTH
from authzmw.core.groups import NO_GROUPS
from authzmw.core.perm import Perm, Visit
from authzmw.core.resource import NO_RESOURCE, Resource
from authzmw.errors import Notice, quoted
from authzmw.files.ini import spell_rule
from authzmw.files.text import StrPath
from authzmw.files.watched import Fixed, Source, Watched
from authzmw.policies.roles import ROLES, holder
from authzmw.policies.versions import common_groups, narrowest
from authzmw.policyfile import PolicyFile
from authzmw.policyfile.compile import AS_TRAC
from authzmw.policyfile.rules import Rules, Ruling
from authzmw.policyfile.subtree import everywhere_below, somewhere_below
from authzmw.store import Permissions

GroupStore = Callable[[Visit], frozenset[str]]
Below = Callable[[Rules, frozenset[str], frozenset[str], Resource], Ruling]


class AuthzPolicy:
    """Judges by the file at `source`, and follows edits to it. `store` fills the groups it leaves open."""

    is_steady = knows_meta_actions = True

    def __init__(self, source: StrPath | Source[PolicyFile], *, store: Permissions | None = None) -> None:
        if isinstance(source, str | os.PathLike):
            name = os.fspath(source)
            source = Watched([name], lambda data: PolicyFile.parse(data, name))
        self.source: Source[PolicyFile] = source
        self.store = store
        self.group_store: GroupStore | None = (
            None if store is None else lambda visit: store.get().groups_of(visit.username)
        )
        self.rules_version = source.look

    def check_permission(self, action: str, username: str, resource: Resource | None, perm: Perm) -> bool | None:
        return narrowest(self.source, lambda file: self._judge(file, action, resource, perm, None))

    def check_tree(self, action: str, username: str, resource: Resource | None, perm: Perm) -> bool | None:
        own = self._check(action, resource, perm, None)
        if own is False or resource is None:
            return own
        why_own = dict(perm.notes or {})
        below = self._check(action, resource, perm, everywhere_below)
        if below is True and own is None and perm.notes is not None:
            perm.notes = why_own
        return below and own

    def check_anywhere(self, action: str, username: str, resource: Resource, perm: Perm) -> bool | None:
        return self._check(action, resource, perm, somewhere_below)

    def known_users(self, resource: Resource | None, perm: Perm) -> Iterable[str]:
        for rules in self.source.get().readings:
            yield from rules.users
            yield from filter(None, (holder(role, resource, perm) for role in rules.open_groups & ROLES))
            if rules.open_groups and self.store is not None:
                yield from self.store.get().subjects

    def groups_of(self, perm: Perm) -> frozenset[str]:
        """Where the file has two readings, those of both."""

        def ask(file: PolicyFile) -> frozenset[str]:
            return frozenset.intersection(*(self.principals(rules, perm) for rules in file.readings))

        return common_groups(self.source, ask)

    def principals(self, rules: Rules, perm: Perm) -> frozenset[str]:
        return rules.principals(perm.username, self._outside(rules, perm))

    def rule_files(self) -> dict[str, PolicyFile]:
        return {"": self.source.get()}

    def with_texts(self, texts: Mapping[str, bytes]) -> AuthzPolicy:
        return AuthzPolicy(Fixed(self.source.get().with_texts(texts)), store=self.store)

    def store_notices(self) -> list[Notice]:
        """The groups that Trac would leave empty and the store fills."""
        rules = self.source.get().rules
        if self.store is None or not rules.open_groups:
            return []
        lines = {e.key[1:]: e.line for s in reversed(rules.sections) for e in s.entries.values() if e.key[0] == "@"}
        lines |= {name: option.line for name, option in rules.groups.items()}
        cause = "takes its members from the permission store; Trac leaves it empty"
        return [
            Notice(rules.file, lines[name], "extension", f"{quoted('@' + name)} {cause}", AS_TRAC)
            for name in sorted(rules.open_groups - ROLES)
        ]

    def _check(self, action: str, resource: Resource | None, perm: Perm, below: Below | None) -> bool | None:
        return narrowest(self.source, lambda file: self._judge(file, action, resource, perm, below))

    def _judge(
        self, file: PolicyFile, action: str, resource: Resource | None, perm: Perm, below: Below | None
    ) -> bool | None:
        visit = perm.visit
        chain = visit.chain
        answer: bool | None = True
        for rules in file.readings:
            outside = self._outside(rules, perm) if rules.open_groups or visit.has_providers else NO_GROUPS
            who = rules.principals(visit.username, outside)
            covering = chain.actions.covering(action)
            if rules.uses_verbs:
                descendant = below and resource and resource.realm == "repository"
                covering |= verbs_covering(
                    covering, Resource("source", "/", None, resource) if descendant else resource
                )
            if resource is None:
                ruling = rules.ruling(who, covering, NO_RESOURCE)
            elif below is None:
                in_disguise = resource.realm == "source" and ":" in (resource.id or "")
                ruling = rules.ruling(who, covering, resource.descriptor, in_disguise)
            else:
                ruling = below(rules, who, covering, resource)
            if rules is file.readings[0] or WIDTH[ruling.answer] < WIDTH[answer]:
                answer = ruling.answer
                if perm.notes is not None:
                    _explain(rules, ruling, outside, perm)
        return answer

    def _outside(self, rules: Rules, perm: Perm) -> frozenset[str]:
        """Providers add to any group. The store and the roles fill only groups without members in the file."""
        found = perm.visit.chain.provided.at(perm)
        if rules.open_groups:
            found |= {role for role in rules.open_groups & ROLES if perm.is_user(holder(role, perm.resource, perm))}
            if self.group_store is not None and rules.open_groups - ROLES:
                perm.visit.is_steady = False  # its version says nothing of the store
                found |= self.group_store(perm.visit) & rules.open_groups - ROLES
        return found


def _explain(rules: Rules, ruling: Ruling, outside: Iterable[str], perm: Perm) -> None:
    answer, section, entry = ruling
    perm.notes = {}
    if section is None or entry is None:
        perm.because("no section that matches names this user", file=rules.file)
        return
    user = perm.username
    via = [entry.key]
    if perm.visit.wants_via:
        starts = [user] * (user in rules.users) + ["@" + group for group in sorted(outside)]
        via = rules.graph.route(starts, entry.key) or via
    reason = spell_rule(section.name, entry.key, entry.value)
    perm.because(
        reason if answer is not None else f"{reason} does not mention the action",
        file=rules.file,
        line=entry.line,
        section_line=section.line,
        via=tuple(via if via[0] == user else [user, *via]),
    )
