"""DefaultTicketPolicy: people may edit what they wrote."""

from __future__ import annotations

from collections.abc import Iterable

from authzmw.core.perm import Perm
from authzmw.core.resource import Resource


class DefaultTicketPolicy:
    """Reads `reporter` from a ticket's object and `author` from a comment's."""

    is_steady = True
    actions = frozenset({"TICKET_CHG_MILESTONE", "TICKET_EDIT_COMMENT", "TICKET_EDIT_DESCRIPTION"})
    realms = frozenset({"comment", "field", "milestone", "ticket"})

    def check_permission(self, action: str, username: str, resource: Resource | None, perm: Perm) -> bool | None:
        if resource is None or resource.id is None:
            return None
        if action == "TICKET_CHG_MILESTONE":
            perm.because("it follows MILESTONE_VIEW until the site defines it")
            follows = resource.realm == "milestone" and action not in perm.visit.chain.actions
            return (follows and "MILESTONE_VIEW" in perm) or None
        if (action == "TICKET_EDIT_COMMENT") != (resource.realm == "comment"):
            return None
        if not perm.is_user(_writer(resource, perm)):
            return None
        if resource.realm == "comment":
            allowed = "TICKET_APPEND" in perm(resource.parent)
        else:
            allowed = "TICKET_CHGPROP" in perm or "TICKET_APPEND" in perm
        perm.because(f"the user wrote it, and {'may' if allowed else 'may not'} add to the ticket")
        return allowed or None

    def known_users(self, resource: Resource | None, perm: Perm) -> Iterable[str]:
        name = resource and _writer(resource, perm)
        return [name] if isinstance(name, str) else []


def _writer(resource: Resource, perm: Perm) -> object:
    if resource.realm == "ticket":
        return perm.attribute(resource, "reporter")
    ticket = resource.parent
    if ticket is None or ticket.realm != "ticket" or ticket.id is None:
        return None
    if resource.realm == "comment":
        return perm.attribute(resource, "author")
    return perm.attribute(ticket, "reporter") if (resource.realm, resource.id) == ("field", "description") else None
