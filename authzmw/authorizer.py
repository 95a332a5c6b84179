"""The questions that an app can ask."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from authzmw.core.actions import Actions, Definition
from authzmw.core.audience import Audience
from authzmw.core.decision import Decision
from authzmw.core.perm import Perm, R
from authzmw.core.protocols import GroupProvider, Loader, PermissionStore, Policy, ResourceGroupProvider
from authzmw.core.resource import Resource, as_resource, describe
from authzmw.errors import Unavailable
from authzmw.files.text import StrPath
from authzmw.site.extras import Extras
from authzmw.site.site import LiveSite
from authzmw.store import Permissions


class Authorizer:
    """Policies in order. Safe to share between threads. A user is a name, or None for anonymous.

    While a file is broken or the store is down, every check is denied.
    """

    def __init__(
        self,
        policies: Iterable[Policy],
        *,
        actions: Iterable[Definition] = (),
        group_providers: Iterable[GroupProvider | ResourceGroupProvider] = (),
        loaders: Mapping[str, Loader] | None = None,
    ) -> None:
        self._site = LiveSite(list(policies), Extras({}, list(actions), list(group_providers), loaders or {}))

    @classmethod
    def from_file(
        cls,
        path: StrPath,
        *,
        policies: Mapping[str, Policy] | None = None,
        actions: Iterable[Definition] = (),
        group_providers: Iterable[GroupProvider | ResourceGroupProvider] = (),
        loaders: Mapping[str, Loader] | None = None,
        store: PermissionStore | None = None,
    ) -> Authorizer:
        """Load a site's file, or a bare access file of either format. Raises `FileError`.

        `policies` gives objects for names in `permission_policies`.
        """
        self = cls.__new__(cls)
        extras = Extras(policies or {}, list(actions), list(group_providers), loaders or {}, store)
        self._site = LiveSite(path, extras)
        return self

    def check(
        self,
        user: str | None,
        action: str,
        resource: Resource | str | None = None,
        *,
        recursive: bool = False,
    ) -> bool:
        """With `recursive`, the right must hold for everything below `resource` as well."""
        target = as_resource(resource)
        try:
            chain = self._site.get().chain
            return chain.allows(chain.visit(user), action, target, "tree" if recursive else "self")
        except Unavailable:
            return False

    def explain(
        self,
        user: str | None,
        action: str,
        resource: Resource | str | None = None,
        *,
        recursive: bool = False,
    ) -> Decision:
        """`check`, with each policy's answer and the line that it came from."""
        target = as_resource(resource)
        try:
            return self.perm(user)(target).explain(action, recursive=recursive)
        except Unavailable as error:
            return Decision(False, user or "anonymous", action, describe(target), error=str(error))

    def filter(self, user: str | None, action: str, resources: Iterable[R]) -> list[R]:
        """The permitted ones, as given and in order."""
        try:
            return self.perm(user).filter(action, resources)
        except Unavailable:
            return []

    def who_can(self, action: str, resource: Resource | str | None = None) -> Audience:
        """Raises `Unavailable`, because "nobody" would mislead a review."""
        return self._site.get().who_can(action, as_resource(resource))

    def perm(self, user: str | None) -> Perm:
        """What the middleware puts in `environ["authzmw.perm"]`. Keep it for one request or job only."""
        return Perm(self._site.get().chain.visit(user))

    def define_action(self, action: str, covers: Iterable[str] = ()) -> None:
        """Add an action, or a meta action with what it covers. A second definition adds to the first."""
        definition = (action, [covers] if isinstance(covers, str) else list(covers))
        self.actions.define(*definition)
        self._site.extras.actions.append(definition)

    @property
    def actions(self) -> Actions:
        """The defined actions, to iterate over or test with `in`."""
        return self._site.get().chain.actions

    @property
    def store(self) -> Permissions | None:
        """The permission store, if the site has one."""
        return self._site.get().store


def live_site(source: Authorizer | StrPath) -> LiveSite:
    """For the doors and tools, which take an authorizer or a file."""
    return (source if isinstance(source, Authorizer) else Authorizer.from_file(source))._site
