"""The compiled form of a Subversion file.

A *principal* is what an entry names: `*`, `$anonymous`, `$authenticated`, `@group`, or `=user`.
The `=` keeps a user who calls themselves `@admins` apart from the group.
"""

from __future__ import annotations

from dataclasses import dataclass
from sys import intern
from typing import NamedTuple

from authzmw.core.accounts import Filled
from authzmw.core.groups import GroupGraph
from authzmw.errors import Notice
from authzmw.files.ini import Option
from authzmw.svn.header import Segment

UNMENTIONED, NONE, READ, WRITE = -1, 0, 1, 2
RIGHTS = ("no", "r", "rw")

ANONYMOUS = frozenset({"*", "$anonymous"})
AUTHENTICATED = frozenset({"*", "$authenticated"})
# Subversion ignores `~@group` for an empty group. A user who holds this principal has it counted.
EMPTY_GROUPS_COUNT = "$empty-groups-count"


class Entry(NamedTuple):
    """`key = value` on `line`. It applies to whoever holds `only_for` and holds (or, inverted, lacks) `principal`."""

    key: str
    value: str
    line: int
    principal: str
    inverted: bool
    level: int
    only_for: str = "*"

    def applies(self, who: frozenset[str]) -> bool:
        return self.only_for in who and (self.principal in who) != self.inverted


class Section:
    """One rule. `repository` is empty when it holds for all."""

    __slots__ = ("_inverted", "_levels", "entries", "line", "name", "repository", "segments")

    def __init__(
        self, name: str, line: int, repository: str, segments: tuple[Segment, ...], entries: tuple[Entry, ...]
    ) -> None:
        self.name, self.line, self.repository = name, line, repository
        self.segments, self.entries = segments, entries
        self._levels: dict[str, int] = {}
        inverted: dict[tuple[str, int], Entry] = {}
        for entry in entries:
            if entry.inverted:
                inverted[entry.principal, entry.level] = entry
            elif entry.level > self._levels.get(entry.principal, UNMENTIONED):
                self._levels[intern(entry.principal)] = entry.level
        self._inverted = tuple(inverted.values())

    def level(self, who: frozenset[str]) -> int:
        """The rights of all entries that apply, added up; UNMENTIONED if none does."""
        best = UNMENTIONED
        levels = self._levels
        for principal in levels if len(levels) <= len(who) else levels.keys() & who:
            if principal in who and levels[principal] > best:
                best = levels[principal]
        for entry in self._inverted:
            if entry.level > best and entry.applies(who):
                best = entry.level
        return best

    def deciding_entry(self, who: frozenset[str]) -> Entry | None:
        return max((e for e in self.entries if e.applies(who)), key=lambda e: e.level, default=None)


@dataclass(frozen=True)
class Rules:
    """`groups` and `aliases` hold the lines as written; `graph` holds principals."""

    file: str
    groups_file: str
    sections: tuple[Section, ...]
    groups: dict[str, Option]
    aliases: dict[str, Option]
    graph: GroupGraph
    users: frozenset[str]
    notices: tuple[Notice, ...]
    filled: Filled
