"""DefaultWikiPolicy, which Trac called ReadonlyWikiPolicy before 1.3."""

from __future__ import annotations

from collections.abc import Iterable

from authzmw.core.perm import Perm
from authzmw.core.resource import Resource


class DefaultWikiPolicy:
    """Only WIKI_ADMIN may change a page whose object has a true `readonly`, or change that flag."""

    is_steady = True
    actions = frozenset({"WIKI_CHANGE_READONLY", "WIKI_DELETE", "WIKI_MODIFY", "WIKI_RENAME"})
    realms = frozenset({"wiki"})

    def check_permission(self, action: str, username: str, resource: Resource | None, perm: Perm) -> bool | None:
        if action == "WIKI_CHANGE_READONLY":
            perm.because("it follows WIKI_ADMIN")
            return "WIKI_ADMIN" in perm
        if resource is not None and perm.attribute(resource, "readonly") and "WIKI_ADMIN" not in perm:
            perm.because("the page is read-only and the user lacks WIKI_ADMIN")
            return False
        return None

    def known_users(self, resource: Resource | None, perm: Perm) -> Iterable[str]:
        return ()


class ReadonlyWikiPolicy(DefaultWikiPolicy):
    """The same policy under its older name."""

    is_steady = True
