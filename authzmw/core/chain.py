"""Policies in order: each grants, denies or abstains, the first that answers wins, and none means no."""

from __future__ import annotations

import copy
import logging
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from authzmw.core.actions import VERBS, Actions, resolve_verb
from authzmw.core.decision import Answer, Decision, Scope
from authzmw.core.logs import Logs
from authzmw.core.names import Names
from authzmw.core.perm import Perm, Question, Visit
from authzmw.core.protocols import ActionProvider, GroupProvider, Loader, Policy, ResourceGroupProvider
from authzmw.core.resource import Resource, describe
from authzmw.errors import InvalidValue, Unavailable

_MAX_NESTING = 32
_MAX_DISPATCH = 4096

Ask = Callable[[str, str, Any, Perm], bool | None]
Direct = Callable[[str, Any], bool | None]  # from a user and a resource to the verdict, or None to ask as usual
Dispatch = tuple[list[tuple[str, Ask]], Direct | None]


class Chain:
    def __init__(
        self,
        policies: Iterable[Policy],
        *,
        actions: Actions | None = None,
        providers: Iterable[GroupProvider | ResourceGroupProvider] = (),
        loaders: Mapping[str, Loader] | None = None,
        names: Names | None = None,
        logs: Logs | None = None,
    ) -> None:
        self.actions = actions or Actions()
        self.providers = tuple(providers)
        self.loaders = dict(loaders or {})
        self.names = names or Names()
        self._keeps_names = self.names == Names()
        self.logs = logs or Logs()
        self._use(policies)
        for provider in self.providers:
            if not isinstance(provider, GroupProvider | ResourceGroupProvider):
                raise InvalidValue(f"{name_of(provider)} has no get_permission_groups or get_resource_groups")
        for plugin in (*self.policies, *self.providers):
            if isinstance(plugin, ActionProvider):
                self.actions.extend(plugin.get_permission_actions())

    def _use(self, policies: Iterable[Policy]) -> None:
        self.policies = tuple(policies)
        for policy in self.policies:
            if not isinstance(policy, Policy) or isinstance(policy, type):
                raise InvalidValue(f"{name_of(policy)} is not an object with a check_permission method")
        self._ready = [policy.ready for policy in self.policies if hasattr(policy, "ready")]
        self._dispatch: dict[tuple[str, str | None, Scope], Dispatch] = {}

    def with_policies(self, policies: Iterable[Policy]) -> Chain:
        """The same site with other policies, for asking what an edit would do."""
        chain = copy.copy(self)
        chain._use(policies)
        return chain

    def visit(self, user: str | None) -> Visit:
        return Visit(self, user if self._keeps_names and type(user) is str and user else self.names(user))

    def ready(self) -> None:
        """Raise `Unavailable` unless every policy can answer. One broken file closes the whole site."""
        for ready in self._ready:
            ready()

    def allows(self, visit: Visit, action: str, resource: Resource | None, scope: Scope = "self") -> bool:
        """Decide and log. A policy that raises denies. Raises `Unavailable`."""
        logs = self.logs
        if logs.takes_checks():
            self.ready()
            decision = self.explain(visit, action, resource, scope)
            logs.decision(visit, decision)
            return decision.allowed
        try:
            return self.decide(visit, action, resource, scope, ())
        except Unavailable:
            raise
        except Exception as error:
            self.report(error)
            return False

    def explain(self, visit: Visit, action: str, resource: Resource | None, scope: Scope = "self") -> Decision:
        answers: list[Answer] = []
        allowed, problem = False, None
        try:
            allowed = self.decide(visit, action, resource, scope, (), answers)
        except Unavailable as error:
            problem = str(error)
        except Exception as error:
            problem = self.report(error)
        action = resolve_verb(action, resource) if action in VERBS else action
        return Decision(allowed, visit.username, action, describe(resource), tuple(answers), scope, problem)

    def decide(
        self,
        visit: Visit,
        action: str,
        resource: Resource | None,
        scope: Scope,
        asking: tuple[Question, ...],
        answers: list[Answer] | None = None,
    ) -> bool:
        """The algorithm itself, for checks and explanations alike. Policies' exceptions pass through."""
        if action in VERBS:
            action = resolve_verb(action, resource)
        key = (action, None if resource is None else resource.realm, scope)
        interested, direct = self._dispatch.get(key) or self._interested(*key)
        if direct is not None and answers is None and (answer := direct(visit.username, resource)) is not None:
            return answer
        question = (action, resource, scope)
        if not asking:
            for ready in self._ready:
                ready()
        elif question in asking:  # as in Trac, a question that depends on itself is answered no
            return False
        elif len(asking) > _MAX_NESTING:
            raise RecursionError(f"policies asked each other more than {_MAX_NESTING} deep")
        perm = Perm(visit, resource, (*asking, question) if asking else (question,))
        for name, ask in interested:
            if answers is None:
                answer = ask(action, visit.username, resource, perm)
            else:
                perm.notes = {}
                answer = ask(action, visit.username, resource, perm)
                answers.append(Answer(name, answer if answer is None else answer is True, **(perm.notes or {})))
            if answer is True or answer is False:
                return answer
            if answer is not None:
                raise TypeError(f"{name} answered {answer!r} rather than True, False or None")
        return False

    def direct(self, action: str, realm: str | None, scope: Scope) -> Direct | None:
        """The whole check as one function, where a file's policy has the only say."""
        if len(self.policies) != 1 or self.providers or action in VERBS:
            return None
        policy = self.policies[0]
        make = vars(type(policy)).get("_direct_check")  # not inherited: a subclass may answer otherwise
        if make is None or not (cares(policy, "actions", action) and cares(policy, "realms", realm)):
            return None
        found: Direct | None = make(policy, action, realm, scope, self.actions)
        return found

    def provided_groups(self, perm: Perm) -> frozenset[str]:
        """The groups that the site's providers put the user in, for the check that `perm` was handed to."""
        visit, resource = perm.visit, perm.resource
        if visit.groups is None:
            asked = [p.get_permission_groups for p in self.providers if hasattr(p, "get_permission_groups")]
            visit.groups = frozenset(group for ask in asked for group in _names(ask(visit.username)))
        found = visit.groups
        if resource is None:
            return found
        for provider in self.providers:
            if hasattr(provider, "get_resource_groups") and cares(provider, "realms", resource.realm):
                if perm.asking and perm.asking[-1][2] == "tree":
                    raise InvalidValue(f"{name_of(provider)} cannot speak for a whole tree; declare its realms")
                found = found.union(_names(provider.get_resource_groups(visit.username, resource, perm)))
        return found

    def _interested(self, action: str, realm: str | None, scope: Scope) -> Dispatch:
        if slip := self.actions.misspelling(action):
            self.logs.once(logging.WARNING, action, slip)
        realm_below = "source" if scope != "self" and realm == "repository" else realm
        found = [
            (name_of(policy), _method(policy, scope))
            for policy in self.policies
            if cares(policy, "actions", action)
            and (cares(policy, "realms", realm) or cares(policy, "realms", realm_below))
        ]
        if len(self._dispatch) >= _MAX_DISPATCH:
            self._dispatch = {}
        dispatch = self._dispatch[action, realm, scope] = found, self.direct(action, realm, scope)
        return dispatch

    def report(self, error: Exception) -> str:
        message = f"a policy or plugin failed, so the check is denied: {type(error).__name__}: {error}"
        self.logs.once(logging.ERROR, type(error).__name__, message, error)
        return message


def name_of(plugin: object) -> str:
    return plugin.__name__ if isinstance(plugin, type) else type(plugin).__name__


def cares(plugin: object, about: str, value: str | None) -> bool:
    declared = getattr(plugin, about, None)
    return declared is None or value in ([declared] if isinstance(declared, str) else declared)


def _names(groups: Iterable[str] | None) -> Iterable[str]:
    return [groups] if isinstance(groups, str) else groups or ()


def _method(policy: Policy, scope: Scope) -> Ask:
    if scope == "tree":
        return getattr(policy, "check_tree", _cannot_see_below)
    if scope == "anywhere":
        return getattr(policy, "check_anywhere", policy.check_permission)
    return policy.check_permission


def _cannot_see_below(action: str, username: str, resource: Resource | None, perm: Perm) -> bool:
    perm.because("it has no check_tree method, so it might deny something below")
    return False
