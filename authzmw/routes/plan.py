"""What a route asks of the authorizer."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from authzmw.core.decision import Scope
from authzmw.core.resource import FALSE_CHILD, Resource
from authzmw.errors import AuthzError, BadRequest


class Refused(AuthzError):
    """No check could permit the request: it has no route, or its route has no action for it."""


class Need(NamedTuple):
    """`action` on `resource`. Any one of `instead` will do as well."""

    action: str
    resource: Resource | None = None
    scope: Scope = "self"
    instead: tuple[Any, ...] = ()  # further Needs


def refuse_false_child(need: Need) -> None:
    """A star also matches across levels, so the page `A/attachment:x` would get the rules for an attachment.

    A source path has no children, so there the rules can tell: see `policyfile.rules.disguised`.
    """
    resource = need.resource
    if resource is not None and resource.realm != "source" and FALSE_CHILD.search(resource.id or ""):
        raise BadRequest("no name in a path may start with source: or attachment:")


def any_of(actions: Sequence[str], resource: Resource | None = None) -> Need:
    return Need(actions[0], resource, instead=tuple(Need(action, resource) for action in actions[1:]))


class Plan(NamedTuple):
    """Every need must be met. They may come lazily, so that a refused request's body is never read.

    `listing` is the resource again, when the response may name what lies below it.
    """

    needs: Iterable[Need] = ()
    resource: Resource | None = None
    listing: Resource | None = None
    login: bool = False
    public: bool = False
    is_preflight: bool = False  # the door must then pass on no more of the answer than a browser needs

    def needs_login(self, anonymous: bool) -> bool:
        """`anonymous` is whether a visitor who has not logged in may have more than the public routes."""
        return self.login or not (anonymous or self.public)


PUBLIC = Plan(public=True)
PREFLIGHT = Plan(public=True, is_preflight=True)


def is_for_preflight(header: str) -> bool:
    return header.lower().startswith("access-control-") or header.lower() in ("allow", "vary")
