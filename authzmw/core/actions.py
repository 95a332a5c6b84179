"""The catalogue of actions: which exist, which cover which, and what the generic verbs mean."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from authzmw.core.resource import Resource
from authzmw.errors import InvalidValue, quoted, suggestion

Definition = str | tuple[str, Iterable[str]]

# What Subversion's `w` does not tell apart. Only the pre-commit hook asks for them.
KINDS_OF_WRITE = frozenset({"SOURCE_ADD", "SOURCE_DELETE", "SOURCE_EDIT"})

_MILESTONE = ("MILESTONE_CREATE", "MILESTONE_DELETE", "MILESTONE_MODIFY", "MILESTONE_VIEW")
_BUILT_IN: dict[str, tuple[str, ...]] = {
    "MILESTONE_ADMIN": _MILESTONE,
    "PERMISSION_ADMIN": ("PERMISSION_GRANT", "PERMISSION_REVOKE"),
    "REPORT_ADMIN": ("REPORT_CREATE", "REPORT_DELETE", "REPORT_MODIFY", "REPORT_SQL_VIEW", "REPORT_VIEW"),
    "ROADMAP_ADMIN": (*_MILESTONE, "ROADMAP_VIEW"),
    "SOURCE_MODIFY": tuple(KINDS_OF_WRITE),
    "TICKET_ADMIN": (
        "TICKET_BATCH_MODIFY",
        "TICKET_CREATE",
        "TICKET_EDIT_CC",
        "TICKET_EDIT_COMMENT",
        "TICKET_EDIT_DESCRIPTION",
        "TICKET_MODIFY",
        "TICKET_VIEW",
    ),
    "TICKET_BATCH_MODIFY": ("TICKET_MODIFY",),
    "TICKET_MODIFY": ("TICKET_APPEND", "TICKET_CHGPROP"),
    "TRAC_ADMIN": ("CONFIG_VIEW", "EMAIL_VIEW", "SEARCH_VIEW", "SOURCE_MODIFY", "TIMELINE_VIEW"),
    "VERSIONCONTROL_ADMIN": ("BROWSER_VIEW", "CHANGESET_VIEW", "FILE_VIEW", "LOG_VIEW"),
    "WIKI_ADMIN": ("WIKI_CREATE", "WIKI_DELETE", "WIKI_MODIFY", "WIKI_RENAME", "WIKI_VIEW"),
}
# Policies answer these by asking for another action. As in Trac, they are not in the catalogue,
# so TRAC_ADMIN does not cover them and the store does not hold them until a site defines them.
DERIVED = frozenset(
    {
        "ATTACHMENT_CREATE",
        "ATTACHMENT_DELETE",
        "ATTACHMENT_VIEW",
        "TICKET_CHG_MILESTONE",
        "WIKI_CHANGE_READONLY",
    }
)

# A verb is REALM_SUFFIX unless the table below says otherwise.
VERBS = {"read": "VIEW", "create": "CREATE", "modify": "MODIFY", "delete": "DELETE", "append": "APPEND"}
_WRITE_SOURCE = dict.fromkeys(("create", "modify", "delete", "append"), "SOURCE_MODIFY")
_IRREGULAR = {
    "attachment": {"append": "ATTACHMENT_CREATE"},
    "comment": {
        "read": "TICKET_VIEW",
        "create": "TICKET_APPEND",
        "append": "TICKET_APPEND",
        "modify": "TICKET_EDIT_COMMENT",
        "delete": "TICKET_ADMIN",
    },
    "milestone": {"append": "MILESTONE_MODIFY"},
    "report": {"append": "REPORT_MODIFY"},
    "repository": {"read": "BROWSER_VIEW", **_WRITE_SOURCE},
    "source": {"read": "FILE_VIEW", **_WRITE_SOURCE},
    "ticket": {"delete": "TICKET_ADMIN"},
    "wiki": {"append": "WIKI_MODIFY"},
}
_TICKET_FIELDS = {
    "cc": "TICKET_EDIT_CC",
    "description": "TICKET_EDIT_DESCRIPTION",
    "reporter": "TICKET_ADMIN",
}


class Actions:
    """Trac's actions, those that write source, and whatever the site defines. `TRAC_ADMIN` covers them all."""

    def __init__(self, definitions: Iterable[Definition] = ()) -> None:
        self._covers: dict[str, frozenset[str]] = {}
        self._covering: dict[str, frozenset[str]] = {}
        self.extend(_BUILT_IN.items())
        self.extend(definitions)

    def define(self, action: str, covers: Iterable[str] = ()) -> None:
        """Add an action, or a meta action with what it covers. A second definition adds to the first."""
        members = frozenset([covers] if isinstance(covers, str) else covers)
        for name in (action, *members):
            if not name.isupper() or name.startswith("!") or "," in name or name.split() != [name]:
                raise InvalidValue(f"{quoted(name)} is not an action name: write it as LIKE_THIS")
        table = dict.fromkeys(members, frozenset[str]()) | self._covers
        table[action] = table.get(action, frozenset()) | members
        table["TRAC_ADMIN"] = frozenset(table)
        self._covers, self._covering = table, {}
        self.version = object()

    def extend(self, definitions: Iterable[Definition]) -> None:
        """Define several at once, each a name or a (meta action, covered actions) pair."""
        for definition in definitions:
            if isinstance(definition, str):
                self.define(definition)
            else:
                self.define(*definition)

    def expand(self, actions: Iterable[str]) -> set[str]:
        """`actions` and everything they cover."""
        found = set(actions)
        todo = list(found)
        while todo:
            new = self._covers.get(todo.pop(), frozenset()) - found
            found |= new
            todo += new
        return found

    def covering(self, action: str) -> frozenset[str]:
        """The names that grant `action`: itself and every meta action above it."""
        cache = self._covering
        if (found := cache.get(action)) is None:
            if action not in self._covers:
                return frozenset((action,))
            found = cache[action] = frozenset(n for n in self._covers if action in self.expand([n]))
        return found

    def is_known(self, action: str) -> bool:
        """Whether asking for `action` makes sense: it is defined, derived or a verb."""
        return action in self._covers or action in DERIVED or action in VERBS

    def misspelling(self, action: str) -> str:
        """A message if `action` is unknown and one slip from a known one, else the empty string."""
        hint = "" if self.is_known(action) else self.suggest(action, close=True)
        return hint and f"{action} is not a defined action. {hint}".strip()

    def suggest(self, action: str, close: bool = False) -> str:
        """'Did you mean ...? ' for a misspelt action, else the empty string. `close` allows one slip only."""
        return suggestion(action, [*self._covers, *DERIVED, *VERBS], 0.87 if close else 0.75)

    def __contains__(self, action: object) -> bool:
        return action in self._covers

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._covers))


def resolve_verb(verb: str, resource: Resource | None) -> str:
    """The classic action that `verb` stands for on `resource`."""
    if resource is None:
        return verb
    if resource.realm == "field" and resource.parent is not None:
        if verb == "read":
            return resolve_verb(verb, resource.parent)
        if resource.parent.realm == "ticket":
            return _TICKET_FIELDS.get(resource.id or "", "TICKET_CHGPROP")
        return resolve_verb("modify", resource.parent)
    return _IRREGULAR.get(resource.realm, {}).get(verb) or f"{resource.realm.upper()}_{VERBS[verb]}"


def verbs_covering(covering: frozenset[str], resource: Resource | None) -> frozenset[str]:
    """The verbs that stand for one of `covering` on `resource` or on a resource around it."""
    found: set[str] = set()
    while resource is not None:
        found.update(verb for verb in VERBS if resolve_verb(verb, resource) in covering)
        resource = resource.parent
    return frozenset(found)
