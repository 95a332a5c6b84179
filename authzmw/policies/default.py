"""DefaultPermissionPolicy: the coarse grants of the permission store."""

from __future__ import annotations

from collections.abc import Iterable

from authzmw.core.perm import Perm
from authzmw.core.protocols import PermissionStore
from authzmw.core.resource import Resource
from authzmw.store import Permissions
from authzmw.store.grants import Grants


class DefaultPermissionPolicy:
    """Grants what the store gives the user or their groups, on any resource. It never denies."""

    is_steady = knows_meta_actions = True

    def __init__(self, store: PermissionStore | Permissions) -> None:
        self.store = store if isinstance(store, Permissions) else Permissions(store)

    def rules_version(self, is_follow_up: bool) -> Grants:
        return self.store.get()

    def check_permission(self, action: str, username: str, resource: Resource | None, perm: Perm) -> bool | None:
        chain, grants = perm.visit.chain, self.store.get()
        provided = chain.provided.at(perm)
        covering = chain.actions.covering(action) if action in chain.actions else frozenset()
        holders = [
            subject
            for subject in grants.actions.keys() & grants.principals(username, provided)
            if not covering.isdisjoint(grants.actions[subject])
        ]
        if perm.notes is not None and not covering and action in grants.held(grants.principals(username, provided)):
            perm.because(f"the store gives {action}, but it is not defined: list a plugin's under [extra-permissions]")
        elif perm.notes is not None:
            _explain(grants, holders, covering, provided, perm)
        return True if holders else None

    check_tree = check_permission

    def known_users(self, resource: Resource | None, perm: Perm) -> Iterable[str]:
        return self.store.get().subjects - {"authenticated"}

    def groups_of(self, perm: Perm) -> frozenset[str]:
        return self.store.get().groups_of(perm.username)


def _explain(
    grants: Grants, holders: list[str], covering: frozenset[str], provided: frozenset[str], perm: Perm
) -> None:
    if not holders:
        perm.because("the store has no grant for this user or their groups")
        return
    user = perm.username
    holder = user if user in holders else min(holders)
    implied = [] if user == "anonymous" else ["authenticated", "anonymous"]
    route = grants.graph.route([user, *implied, *sorted(provided)], holder)
    granted = min(covering & grants.actions[holder])
    perm.because(f"the store gives {granted} to {holder}", via=tuple(dict.fromkeys([user, *route])))
