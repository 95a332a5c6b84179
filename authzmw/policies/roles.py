"""`@owner` and `@author`: groups whose one member is read from the resource's object."""

from __future__ import annotations

from authzmw.core.perm import Perm
from authzmw.core.resource import Resource

ROLES = frozenset({"owner", "author"})


def holder(role: str, resource: Resource | None, perm: Perm) -> str | None:
    """A child belongs to its parent's owner unless it has its own. Only a field shares its parent's author."""
    while resource is not None and resource.realm not in ("source", "repository"):
        name = perm.attribute(resource, role)
        if name is None and role == "author" and resource.realm == "ticket":
            name = perm.attribute(resource, "reporter")
        if name is not None:
            return name if isinstance(name, str) else None
        if role == "author" and resource.realm != "field":
            break
        resource = resource.parent
    return None
