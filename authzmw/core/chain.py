"""Policies in order: each grants, denies or abstains, the first that answers wins, and none means no."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping

from authzmw.core.accounts import NOBODY, AccountSource, Roster
from authzmw.core.actions import VERBS, Actions, resolve_verb
from authzmw.core.decision import Answer, Decision, Scope
from authzmw.core.groups import NO_GROUPS
from authzmw.core.links import Links, Providers
from authzmw.core.logs import Logs
from authzmw.core.memory import Memory
from authzmw.core.names import Names
from authzmw.core.perm import Groups, Perm, Question, Visit
from authzmw.core.protocols import ActionProvider, GroupProvider, Loader, Policy, ResourceGroupProvider
from authzmw.core.resource import Resource, describe
from authzmw.errors import Unavailable, printable

_MAX_NESTING = 32


class Chain:
    def __init__(
        self,
        policies: Iterable[Policy],
        actions: Actions,
        providers: Iterable[GroupProvider | ResourceGroupProvider],
        loaders: Mapping[str, Loader],
        names: Names,
        logs: Logs,
        directory: AccountSource | None = None,
    ) -> None:
        self.policies, self.providers, self.directory = tuple(policies), tuple(providers), directory
        self.actions, self.loaders, self.names, self.logs = actions, loaders, names, logs
        self.links, self.provided = Links(self.policies, actions, logs), Providers(self.providers)
        self._memory = Memory(self, [None])
        for plugin in (*self.policies, *self.providers):
            if isinstance(plugin, ActionProvider):
                actions.extend(plugin.get_permission_actions())

    def with_policies(self, policies: Iterable[Policy]) -> Chain:
        """The same site with other policies, for asking what an edit would do."""
        return Chain(policies, self.actions, self.providers, self.loaders, self.names, self.logs, self.directory)

    def visit(self, user: str | None, groups: Groups | None = None) -> Visit:
        """`groups` fetches those that the door knows the user by. They count like a provider's.

        Raises `Unavailable` if the directory cannot say who this is.
        """
        name = self.names.fold(user)
        if self.directory is None or user is None or name == "anonymous":
            return Visit(self, name, groups)
        account = self.directory.account(user)
        return Visit(self, account.name, groups, account)

    def roster(self) -> Roster:
        """For tools that ask about everyone. Raises `Unavailable`."""
        return NOBODY if self.directory is None else self.directory.roster()

    def listed_visit(self, roster: Roster, name: str) -> Visit:
        """`name` is one that the rules or the roster know, so it is not folded."""
        if roster is NOBODY or name == "anonymous":
            return Visit(self, name)
        account = roster.account(name)
        return Visit(self, account.name, None, account)

    def ready(self, visit: Visit | None = None) -> Memory | None:
        """Notice any edit. Raises `Unavailable` unless every policy can answer: one broken file closes the site.

        A visit that came through the gate gets the memory for these rules.
        """
        versions, is_follow_up = [self.actions.version], visit is not None and visit.is_follow_up
        for rules_version in self.links.versions:
            versions.append(rules_version(is_follow_up))
        if visit is None or visit.request is None or visit.barred:
            return None
        visit.memory = self._memory = self._memory.under(versions)
        return visit.memory

    def allows(self, visit: Visit, action: str, resource: Resource | None, scope: Scope = "self") -> bool:
        """Decide and log. A policy that raises denies. Raises `Unavailable`."""
        answers: list[Answer] | None = [] if self.logs.takes_checks() else None
        allowed, problem = False, None
        try:
            allowed = (self.ready(visit) or self).decide(visit, action, resource, scope, answers)
        except Unavailable:
            raise
        except Exception as error:
            problem = self.report(error)
        if answers is not None:
            self.logs.decision(visit, _decision(allowed, visit, action, resource, scope, answers, problem))
        return allowed

    def explain(self, visit: Visit, action: str, resource: Resource | None, scope: Scope = "self") -> Decision:
        """Like `allows`, but nothing is logged or raised."""
        answers: list[Answer] = []
        allowed, problem, visit.wants_via = False, None, True
        try:
            self.ready()
            allowed = self.decide(visit, action, resource, scope, answers)
        except Exception as error:
            problem = str(error) if isinstance(error, Unavailable) else self.report(error)
        return _decision(allowed, visit, action, resource, scope, answers, problem)

    def decide(
        self,
        visit: Visit,
        action: str,
        resource: Resource | None,
        scope: Scope = "self",
        answers: list[Answer] | None = None,
        asking: tuple[Question, ...] = (),
    ) -> bool:
        """The algorithm itself, for checks and explanations alike. Policies' exceptions pass through."""
        if visit.barred:
            if answers is not None:
                answers.append(Answer("Directory", False, visit.barred))
            return False
        if action in VERBS:
            action = resolve_verb(action, resource)
        if asking and (action, resource, scope) in asking:  # as in Trac, a question that depends on itself gets no
            return False
        if len(asking) > _MAX_NESTING:
            raise RecursionError(f"policies asked each other more than {_MAX_NESTING} deep")
        perm = Perm(visit, resource, (*asking, (action, resource, scope)))
        for name, ask, is_steady in self.links[action, None if resource is None else resource.realm, scope]:
            visit.is_steady &= is_steady
            perm.notes = None if answers is None else {}
            answer = ask(action, visit.username, resource, perm)
            if answers is not None:
                answers.append(Answer(name, answer if answer is None else answer is True, **(perm.notes or {})))
            if answer is True or answer is False:
                return answer
            if answer is not None:
                raise TypeError(f"{name} answered {answer!r} rather than True, False or None")
        return False

    def tell_why(self, visit: Visit, action: str, resource: Resource | None, scope: Scope) -> None:
        """One line for a denial that ends a request. At DEBUG, the check has had its line already."""
        log = self.logs.main
        if log.getEffectiveLevel() == logging.INFO and not visit.is_follow_up:
            log.info("%s", printable(f"{visit.request} {self.explain(visit, action, resource, scope)}"))

    def groups_of(self, visit: Visit) -> frozenset[str]:
        if visit.barred:
            return NO_GROUPS
        return (visit.memory or self.ready(visit) or Memory(self, [])).groups_of(visit)

    def report(self, error: Exception) -> str:
        message = f"a policy or plugin failed, so the check is denied: {type(error).__name__}: {error}"
        self.logs.once(logging.ERROR, type(error).__name__, message, error)
        return message


def _decision(
    allowed: bool,
    visit: Visit,
    action: str,
    resource: Resource | None,
    scope: Scope,
    answers: list[Answer],
    problem: str | None,
) -> Decision:
    action = resolve_verb(action, resource) if action in VERBS else action
    return Decision(allowed, visit.username, action, describe(resource), tuple(answers), scope, problem)
