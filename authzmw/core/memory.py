"""The one cache: what the chain decided for requests, at any door, under the present version of the rules."""

from __future__ import annotations

from collections.abc import Hashable
from operator import is_not
from typing import TYPE_CHECKING, Any

from authzmw.core.decision import Answer, Scope
from authzmw.core.perm import Perm, Visit
from authzmw.core.resource import Resource, describe

if TYPE_CHECKING:
    from authzmw.core.chain import Chain

_ROOM = 4_000_000  # in characters, roughly: some 15,000 checks
_ENTRY = 200


class Memory:
    """A key holds all that an answer depends on besides `versions`. What looked at anything else is not kept."""

    def __init__(self, chain: Chain, versions: list[object]) -> None:
        self._chain, self._versions, self._room = chain, versions, _ROOM
        self._known: dict[Hashable, Any] = {}

    def under(self, versions: list[object]) -> Memory:
        """This one, or an empty one if the rules have changed."""
        return Memory(self._chain, versions) if any(map(is_not, versions, self._versions)) else self

    def decide(
        self, visit: Visit, action: str, resource: Resource | None, scope: Scope, answers: list[Answer] | None
    ) -> bool:
        groups = visit.has_providers and self._chain.provided.to(visit)
        key = (visit.username, groups, action, _parts(resource), scope, answers is None)
        known: tuple[bool, list[Answer] | None] | None = self._known.get(key)
        if known is None:
            visit.is_steady = True
            allowed = self._chain.decide(visit, action, resource, scope, answers)
            self._keep(visit, key, (allowed, answers), len(describe(resource)))
            return allowed
        allowed, reasons = known
        if answers is not None and reasons is not None:
            answers += reasons
        return allowed

    def groups_of(self, visit: Visit) -> frozenset[str]:
        """The user's groups from every policy and provider."""
        links, provided = self._chain.links, self._chain.provided.to(visit)
        found: frozenset[str] | None = self._known.get(key := (visit.username, provided))
        if found is None:
            visit.is_steady = links.are_steady
            found = provided.union(*(groups_of(Perm(visit)) for groups_of in links.memberships))
            self._keep(visit, key, found, 50 * len(found))
        return found

    def _keep(self, visit: Visit, key: Hashable, value: object, size: int) -> None:
        if visit.is_steady:
            self._room -= size + len(visit.username) + _ENTRY
            if self._room < 0:
                self._known, self._room = {}, _ROOM
            self._known[key] = value


def _parts(resource: Resource | None) -> Hashable:
    """Two resources can share a descriptor, and a resource itself would keep the app's object alive."""
    return resource and (resource.realm, resource.id, resource.version, resource.parent and _parts(resource.parent))
