"""LegacyAttachmentPolicy: rights to an attachment follow from rights to its parent."""

from __future__ import annotations

from collections.abc import Iterable

from authzmw.core.perm import Perm
from authzmw.core.resource import Resource

_ON_PARENT = {
    "ATTACHMENT_CREATE": {"milestone": "MILESTONE_MODIFY", "ticket": "TICKET_APPEND", "wiki": "WIKI_MODIFY"},
    "ATTACHMENT_DELETE": {"milestone": "MILESTONE_DELETE", "ticket": "TICKET_ADMIN", "wiki": "WIKI_DELETE"},
    "ATTACHMENT_VIEW": {"milestone": "MILESTONE_VIEW", "ticket": "TICKET_VIEW", "wiki": "WIKI_VIEW"},
}


class LegacyAttachmentPolicy:
    """Also lets the `author` of an attachment's object delete it."""

    is_steady = True
    actions = frozenset(_ON_PARENT)
    realms = frozenset({"attachment"})

    def check_permission(self, action: str, username: str, resource: Resource | None, perm: Perm) -> bool | None:
        if resource is None or resource.parent is None:
            return None
        if action == "ATTACHMENT_DELETE" and perm.is_user(perm.attribute(resource, "author")):
            perm.because("the user attached it")
            return True
        needed = _ON_PARENT[action].get(resource.parent.realm)
        if needed is None:
            return None
        perm.because(f"it follows {needed} on {resource.parent}")
        return needed in perm(resource.parent)

    check_tree = check_permission  # every attachment of one parent gets the same answer

    def known_users(self, resource: Resource | None, perm: Perm) -> Iterable[str]:
        author = perm.attribute(resource, "author") if resource and resource.realm == "attachment" else None
        return [author] if isinstance(author, str) else []
