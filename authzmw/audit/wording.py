"""Which actions are worth naming on a resource, and the shortest way to name a set of them."""

from __future__ import annotations

from collections.abc import Collection

from authzmw.core.actions import DERIVED, KINDS_OF_WRITE, Actions
from authzmw.core.resource import Resource

_SOURCE = ("BROWSER_VIEW", "FILE_VIEW", "LOG_VIEW", "SOURCE_MODIFY", *KINDS_OF_WRITE)
_PREFIXES = {"comment": "TICKET_", "field": "TICKET_"}


def relevant(actions: Collection[str], resource: Resource | None) -> list[str]:
    """Those of `actions` that an app would ask about on `resource`; all of them if none is."""
    if resource is None:
        return sorted(actions)
    if resource.realm in ("source", "repository"):
        found = [a for a in actions if a in _SOURCE or (a == "CHANGESET_VIEW" and resource.realm == "repository")]
    else:
        prefix = _PREFIXES.get(resource.realm, resource.realm.upper() + "_")
        found = [a for a in actions if a.startswith(prefix) and (a not in DERIVED or resource.realm == "attachment")]
    return sorted(found or actions)


def with_writing_as_one(actions: Collection[str]) -> tuple[str, ...]:
    """The kinds of write are named only where they differ."""
    is_whole = "SOURCE_MODIFY" in actions and KINDS_OF_WRITE.issubset(actions)
    return tuple(action for action in actions if not (is_whole and action in KINDS_OF_WRITE))


def briefly(names: Collection[str], catalogue: Actions) -> list[str]:
    """Leave out what a meta action among `names` covers, when all that it covers is among them."""
    found = set(names)
    for name in names:
        if name in found and (covered := catalogue.expand([name])).issubset(names):
            found -= covered - {name}
    return sorted(found)
