"""One user's permissions for the length of one request: `'WIKI_VIEW' in perm`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from authzmw.core.accounts import Account
from authzmw.core.decision import Decision, Scope
from authzmw.core.resource import Resource, as_resource, describe
from authzmw.errors import PermissionDenied, Unavailable

if TYPE_CHECKING:
    from authzmw.core.chain import Chain
    from authzmw.core.memory import Memory

R = TypeVar("R", bound=Resource | str)
Groups = Callable[[], Iterable[str]]
Question = tuple[str, Resource | None, Scope]


class Visit:
    """What every `Perm` of one request shares."""

    # The class attributes are defaults: most requests never set them, and making one must be cheap.
    request: str | None = None
    login = ""  # the name before it was folded, where a door's host knows the user by that
    report_only = False
    is_follow_up = False  # a subrequest, whose request has just looked for edits
    wants_via = False  # a log has no use for `Answer.via`, which takes a search
    is_steady = False  # whether the check in progress has so far looked at nothing but the rules
    memory: Memory | None = None  # that of the latest check
    refusal: PermissionDenied | Unavailable | None = None
    objects: dict[Resource, object] | None = None
    groups: frozenset[str] | None = None
    account: Account | None = None  # on a site with a directory
    barred = ""  # why the directory denies this user everything

    def __init__(
        self, chain: Chain, username: str, own_groups: Groups | None = None, account: Account | None = None
    ) -> None:
        self.chain, self.username, self.own_groups = chain, username, own_groups
        self.has_providers = self.may_be_in_any_group = own_groups is not None or bool(chain.providers)
        if account is not None:
            self.account, self.barred, self.has_providers = account, account.barred, True


class Perm:
    """Call it to ask about a resource: `perm("wiki", "Start").require("WIKI_MODIFY")`."""

    __slots__ = ("asking", "notes", "resource", "visit")
    do_not_call_in_templates = True  # Django's would

    def __init__(self, visit: Visit, resource: Resource | None = None, asking: tuple[Question, ...] = ()) -> None:
        self.visit = visit
        self.resource = resource
        self.asking = asking  # the checks in progress, when this is handed to a policy
        self.notes: dict[str, Any] | None = None  # set while a decision is being explained

    @property
    def username(self) -> str:
        """The name as the rules see it; "anonymous" for a visitor who has not logged in."""
        return self.visit.username

    def __call__(
        self, target: Resource | str | None, id: str | int | None = None, version: str | int | None = None
    ) -> Perm:
        """The same user on a `Resource`, a descriptor, or a realm with an id and a version."""
        if isinstance(target, str) and (id is not None or version is not None):
            target = Resource(target, id, version)
        return Perm(self.visit, as_resource(target), self.asking)

    def __contains__(self, action: str) -> bool:
        return self.has_permission(action)

    def has_permission(self, action: str, *, recursive: bool = False) -> bool:
        try:
            return self._ask(action, recursive)
        except Unavailable:
            if self.asking:  # the policy that asked must not mistake a fault for a no
                raise
            return False

    def require(self, action: str, *, recursive: bool = False) -> None:
        """Raise `PermissionDenied` unless the action is permitted."""
        visit = self.visit
        try:
            if self._ask(action, recursive):
                return
            if visit.report_only and not self.asking:
                visit.chain.logs.would_deny(visit, f"{action} on {describe(self.resource)}")
                return
            if visit.request is not None and not self.asking:
                visit.chain.tell_why(visit, action, self.resource, "tree" if recursive else "self")
            raise PermissionDenied(self.username, action, describe(self.resource))
        except (PermissionDenied, Unavailable) as refusal:
            visit.refusal = refusal  # a framework may swallow the exception; the middleware looks here
            raise

    def filter(self, action: str, resources: Iterable[R]) -> list[R]:
        """The permitted ones, as given and in order."""
        return [resource for resource in resources if action in self(resource)]

    def explain(self, action: str, *, recursive: bool = False) -> Decision:
        return self.visit.chain.explain(self.visit, action, self.resource, "tree" if recursive else "self")

    def load(self, resource: Resource) -> object:
        """The app's object for `resource`, fetched at most once in a request; None if there is no way to."""
        visit = self.visit
        visit.is_steady = False
        if resource.obj is not None:
            return resource.obj
        loader = resource.load or visit.chain.loaders.get(resource.realm)
        if visit.objects is None:
            visit.objects = {}
        if resource not in visit.objects and loader is not None and resource.id is not None:
            visit.objects[resource] = loader(resource)
        return visit.objects.get(resource)

    def attribute(self, resource: Resource, name: str) -> object:
        """An attribute or key of `load(resource)`; None if it has none."""
        found = self.load(resource)
        return found.get(name) if isinstance(found, Mapping) else getattr(found, name, None)

    def is_user(self, name: object) -> bool:
        """Whether a name stored by the app, such as a ticket's owner, is this logged-in user's."""
        return isinstance(name, str) and self.visit.chain.names.fold(name) == self.username != "anonymous"

    def because(self, reason: str, **place: Any) -> None:
        """For policies: say why, with any of `Answer`'s `file`, `line`, `section_line` and `via`."""
        if self.notes is not None:
            self.notes.update(place, reason=reason)
            if (account := self.visit.account) is not None and len(via := place.get("via", ())) > 1:
                self.notes["via"] = (via[0], *account.paths.get(via[1].removeprefix("@"), ()), *via[1:])

    def _ask(self, action: str, recursive: bool) -> bool:
        scope: Scope = "tree" if recursive else "self"
        if self.asking:
            return self.visit.chain.decide(self.visit, action, self.resource, scope, None, self.asking)
        return self.visit.chain.allows(self.visit, action, self.resource, scope)
