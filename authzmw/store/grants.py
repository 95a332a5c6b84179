"""The permission table at one moment, compiled for checks."""

from __future__ import annotations

from collections.abc import Collection

from authzmw.core.groups import GroupGraph
from authzmw.core.protocols import Row

DEFAULT_ROWS = tuple(
    (subject, action)
    for subject, actions in {
        "anonymous": "BROWSER_VIEW CHANGESET_VIEW FILE_VIEW LOG_VIEW MILESTONE_VIEW REPORT_SQL_VIEW "
        "REPORT_VIEW ROADMAP_VIEW SEARCH_VIEW TICKET_VIEW TIMELINE_VIEW WIKI_VIEW",
        "authenticated": "TICKET_CREATE TICKET_MODIFY WIKI_CREATE WIKI_MODIFY",
    }.items()
    for action in actions.split()
)


def describe_defaults(rows: Collection[Row]) -> str:
    if len(rows) < len(DEFAULT_ROWS):
        return "Trac's default grants less those over source: anyone may view wiki pages and tickets"
    return "Trac's default grants: anyone may view everything"


class Grants:
    """As in Trac, users and groups share one namespace, and a name in capitals is an action."""

    def __init__(self, rows: frozenset[Row]) -> None:
        self.rows = rows
        self.actions: dict[str, set[str]] = {}
        members: dict[str, list[str]] = {}
        for subject, name in sorted(rows):
            if name.isupper():
                self.actions.setdefault(subject, set()).add(name)
            else:
                members.setdefault(name, []).append(subject)
        self.graph = GroupGraph(members)
        self.groups = frozenset(members)
        self.subjects = frozenset(subject for subject, _ in rows)
        self._anonymous = self.graph.above(["anonymous"])
        self._authenticated = self.graph.above(["anonymous", "authenticated"])

    def principals(self, user: str, provided: frozenset[str] = frozenset()) -> frozenset[str]:
        """The user and every group they are in."""
        always = self._anonymous if user == "anonymous" else self._authenticated
        return self.graph.identity(user if user in self.subjects else "", provided, always)

    def groups_of(self, user: str) -> frozenset[str]:
        """The groups alone. Being called `admins` does not make a user a member of that group."""
        return (self.principals(user) - {user}) & self.groups

    def held(self, principals: Collection[str]) -> set[str]:
        """The actions granted to any of `principals`, with meta actions left as they are."""
        return {action for subject in principals for action in self.actions.get(subject, ())}
