"""The door inside Trac: a permission policy that asks the files which trac.ini names."""

from __future__ import annotations

import contextlib
import re
from functools import lru_cache
from time import monotonic
from typing import Any

from trac.attachment import Attachment
from trac.core import Component, TracError, implements
from trac.perm import IPermissionPolicy, PermissionSystem
from trac.ticket.model import Ticket
from trac.versioncontrol.api import RepositoryManager

from authzmw.core.actions import Actions, Definition
from authzmw.core.names import as_utf8
from authzmw.core.resource import Resource
from authzmw.errors import AuthzError, InvalidValue, Unavailable, printable
from authzmw.site.extras import Extras, Host
from authzmw.site.site import LiveSite
from authzmw.site.starting import Starting

__all__ = ["AuthzmwPolicy"]

_FRESH = 0.5  # seconds for which a user's groups are not asked for again


class AuthzmwPolicy(Component):  # type: ignore[misc]
    """Judges by `[authz_policy] authz_file` and then by `[svn] authz_file`, as authzmw reads them.

    Put it first in `[trac] permission_policies`, in place of `AuthzPolicy` and `AuthzSourcePolicy`.
    """

    implements(IPermissionPolicy)

    def __init__(self) -> None:
        self._live = Starting(self._start, self.log).get
        self._groups_at = lru_cache(1000)(self._ask_for_groups)

    def check_permission(self, action: str, username: str, resource: Any, perm: Any) -> bool | None:
        try:
            chain = self._live().get().chain
            visit = chain.visit(as_utf8(username))
            visit.login = username
            decision = chain.explain(visit, action, _ours(resource))
        except AuthzError as error:
            if not isinstance(error, Unavailable):  # that has been logged, once
                self.log.error("AuthzmwPolicy denies %s: %s", action, printable(str(error)))
            return False
        if decision.error is None and decision.deciding is None:
            return None
        if chain.logs.takes_checks():
            chain.logs.decision(visit, decision)
        return decision.allowed

    def _start(self) -> LiveSite:
        loaders = {"ticket": self._ticket, "comment": self._comment, "attachment": self._attachment}
        host = Host(lambda visit: self._groups_at(visit.login, monotonic() // _FRESH), self._scope, self.log)
        extras = Extras(actions=self._actions(), loaders={**loaders, "changeset": self._changeset}, host=host)
        return LiveSite(self.env.config_file_path, extras)

    def _actions(self) -> list[Definition]:
        """Trac's own and its plugins'. It loads the environment anew when those change."""
        usable: list[Definition] = []
        for name, covered in PermissionSystem(self.env).get_actions_dict().items():
            with contextlib.suppress(InvalidValue):  # a name that no file could spell
                Actions().define(name, covered)
                usable.append((name, covered))
        return usable

    def _ask_for_groups(self, user: str, period: float) -> frozenset[str]:
        """Trac's store leaves out what a user is in by way of a provider's group."""
        system = PermissionSystem(self.env)
        found = set(system.get_permission_groups(user))
        above = getattr(system.store, "get_permission_groups", lambda name: ())
        return frozenset(found.union(*(above(name) or () for name in found)))

    def _scope(self, name: str) -> str:
        repository = RepositoryManager(self.env).get_repository(name)
        return "" if repository is None else str(repository.scope).rstrip("/")

    def _changeset(self, resource: Resource) -> list[str] | None:
        with contextlib.suppress(TracError):
            if repository := RepositoryManager(self.env).get_repository(resource.parent and resource.parent.id):
                return [path for path, *_ in repository.get_changeset(resource.id).get_changes()]
        return None

    def _ticket(self, resource: Resource) -> dict[str, Any] | None:
        with contextlib.suppress(TracError):
            return dict(Ticket(self.env, resource.id).values)
        return None

    def _comment(self, resource: Resource) -> dict[str, Any] | None:
        with contextlib.suppress(TracError, ValueError):
            if resource.parent is not None and resource.parent.realm == "ticket":
                return dict(Ticket(self.env, resource.parent.id).get_change(int(resource.id or "")) or {})
        return None

    def _attachment(self, resource: Resource) -> object:
        with contextlib.suppress(TracError):
            return resource.parent and Attachment(self.env, resource.parent.realm, resource.parent.id, resource.id)
        return None


def _ours(resource: Any) -> Resource | None:
    """A version such as the branch `feature/x` becomes `feature-x`, since it must not pass for a child."""
    if not resource or (not resource.realm and resource.id is None):
        return None
    version = re.sub(r"[^A-Za-z0-9._+~^-]", "-", str(resource.version or "")).lstrip("._+~^-")
    version = version.replace("_", "-") if version.replace("_", "").isdigit() else version
    return Resource(resource.realm or "*", resource.id, version, _ours(resource.parent))
