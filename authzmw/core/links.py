"""Which of a site's plugins to ask what. Each is examined once, by the protocols that it meets."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from authzmw.core import protocols
from authzmw.core.actions import KINDS_OF_WRITE, Actions
from authzmw.core.decision import Scope
from authzmw.core.groups import NO_GROUPS
from authzmw.core.logs import Logs
from authzmw.core.perm import Perm, Visit
from authzmw.core.protocols import GroupProvider, Policy, ResourceGroupProvider
from authzmw.core.resource import Resource
from authzmw.errors import InvalidValue

_MAX_KINDS = 4096

Ask = Callable[[str, str, Any, Perm], bool | None]
Kind = tuple[str, str | None, Scope]  # of question: its action, realm and scope


class Link(NamedTuple):
    name: str
    ask: Ask
    is_steady: bool


class Links(dict[Kind, list[Link]]):
    """For each kind of question, the policies that take an interest in it."""

    def __init__(self, policies: Sequence[Policy], actions: Actions, logs: Logs) -> None:
        for policy in policies:
            if not isinstance(policy, Policy) or isinstance(policy, type):
                raise InvalidValue(f"{name_of(policy)} is not an object with a check_permission method")
        self._policies, self._actions, self._logs = policies, actions, logs
        self.versions = [policy.rules_version for policy in policies if isinstance(policy, protocols.Versioned)]
        self.memberships = [policy.groups_of for policy in policies if isinstance(policy, protocols.HasGroups)]
        self.are_steady = all(_is_steady(policy) for policy in policies if isinstance(policy, protocols.HasGroups))

    def __missing__(self, kind: Kind) -> list[Link]:
        action, realm, scope = kind
        if slip := self._actions.misspelling(action):
            self._logs.once(logging.WARNING, action, slip)
        realm_below = "source" if scope != "self" and realm == "repository" else realm
        if len(self) >= _MAX_KINDS:
            self.clear()
        found = self[kind] = [
            Link(name_of(policy), _asking(_method(policy, scope), action, asked), _is_steady(policy))
            for policy in self._policies
            for asked in _actions_for(policy, action)
            if cares(policy, "realms", realm) or cares(policy, "realms", realm_below)
        ]
        return found


class Providers:
    def __init__(self, providers: Sequence[GroupProvider | ResourceGroupProvider]) -> None:
        for provider in providers:
            if not isinstance(provider, GroupProvider | ResourceGroupProvider):
                raise InvalidValue(f"{name_of(provider)} has no get_permission_groups or get_resource_groups")
        self._by_user = [provider for provider in providers if isinstance(provider, GroupProvider)]
        self._by_resource = [provider for provider in providers if isinstance(provider, ResourceGroupProvider)]

    def to(self, visit: Visit) -> frozenset[str]:
        """The groups that the providers put the user in, whatever the resource. They are asked once in a visit."""
        if (found := visit.groups) is None:
            found = NO_GROUPS if visit.account is None else visit.account.groups
            if visit.own_groups is not None:
                found = found.union(visit.own_groups())
            for provider in self._by_user:
                found = found.union(_names(provider.get_permission_groups(visit.username)))
            visit.groups = found
        return found

    def at(self, perm: Perm) -> frozenset[str]:
        """Those and the resource's own, for the check that `perm` was handed to."""
        visit, resource = perm.visit, perm.resource
        found = self.to(visit)
        for provider in self._by_resource:
            if resource is not None and cares(provider, "realms", resource.realm):
                if any(scope == "tree" for _, _, scope in perm.asking[-1:]):
                    raise InvalidValue(f"{name_of(provider)} cannot speak for a whole tree; declare its realms")
                visit.is_steady = False
                found = found.union(_names(provider.get_resource_groups(visit.username, resource, perm)))
        return found


def name_of(plugin: object) -> str:
    return plugin.__name__ if isinstance(plugin, type) else type(plugin).__name__


def cares(plugin: object, about: str, value: str | None) -> bool:
    """By its `actions` or `realms`; see `protocols.Policy`."""
    declared = getattr(plugin, about, None)
    return declared is None or value in ([declared] if isinstance(declared, str) else declared)


def _is_steady(policy: Policy) -> bool:
    return "is_steady" in vars(type(policy)) and getattr(policy, "is_steady", False) is True


def _actions_for(policy: Policy, action: str) -> list[str]:
    """A plugin that has nothing to say about a kind of write is asked about writing as such."""
    is_twofold = action in KINDS_OF_WRITE and not vars(type(policy)).get("knows_meta_actions")
    return [name for name in (action, *["SOURCE_MODIFY"] * is_twofold) if cares(policy, "actions", name)]


def _asking(ask: Ask, action: str, asked: str) -> Ask:
    return ask if asked == action else lambda _, username, resource, perm: ask(asked, username, resource, perm)


def _method(policy: Policy, scope: Scope) -> Ask:
    if scope == "tree":
        return policy.check_tree if isinstance(policy, protocols.SeesTrees) else _cannot_see
    if scope == "anywhere" and isinstance(policy, protocols.SeesAnywhere):
        return policy.check_anywhere
    return policy.check_permission


def _cannot_see(action: str, username: str, resource: Resource | None, perm: Perm) -> bool:
    perm.because("it has no check_tree method, so it might deny something below")
    return False


def _names(groups: Iterable[str] | None) -> Iterable[str]:
    return [groups] if isinstance(groups, str) else groups or ()
