"""The compiled form of one reading of an AuthzPolicy file, and the search for the line that decides.

A *principal* is what a key names: `*`, `anonymous`, `authenticated`, `@group`, or a user.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from authzmw.core.globindex import GlobIndex
from authzmw.core.globs import Glob
from authzmw.core.groups import GroupGraph
from authzmw.core.resource import FALSE_CHILD
from authzmw.errors import Notice
from authzmw.files.ini import Option

ANONYMOUS = frozenset({"*", "anonymous"})
AUTHENTICATED = ANONYMOUS | {"authenticated"}


def disguised(text: str) -> str:
    """A descriptor or pattern in which no name of a source path looks like a child resource.

    Otherwise `trunk/source:sandbox/x` would get the rules for `sandbox/x`, since a star matches across levels.
    """
    head, marker, path = text.partition("source:")
    return head + marker + FALSE_CHILD.sub("\\1\0", path)


class Entry(NamedTuple):
    """`key = value` on `line`. `tokens` are (action or verb, granted) in order, None for the empty value."""

    position: int
    key: str
    value: str
    line: int
    tokens: tuple[tuple[str, bool], ...] | None

    def answer(self, covering: frozenset[str]) -> bool | None:
        """Grant, deny or abstain on the action that the names in `covering` stand for."""
        return answer_of(self.tokens, covering)


def answer_of(tokens: tuple[tuple[str, bool], ...] | None, covering: frozenset[str]) -> bool | None:
    if tokens is None:
        return False
    for name, granted in tokens:
        if name in covering:
            return granted
    return None


class Section(NamedTuple):
    name: str
    line: int
    glob: Glob
    entries: dict[str, Entry]

    def entry_for(self, who: frozenset[str]) -> Entry | None:
        """The first entry that names one of `who`."""
        entries = self.entries
        if len(entries) > len(who):
            return min((entries[key] for key in who if key in entries), default=None)
        for key in entries:
            if key in who:
                return entries[key]
        return None


class Ruling(NamedTuple):
    answer: bool | None = None
    section: Section | None = None
    entry: Entry | None = None


SILENCE = Ruling()


class Head(NamedTuple):
    """A section's text before its first wildcard."""

    text: str
    position: int


@dataclass(frozen=True)
class Rules:
    """`groups` holds the lines as written, `graph` the principals in them.

    `open_groups` are used but have no members in the file; the store and the resource may fill them.
    """

    file: str
    sections: tuple[Section, ...]
    index: GlobIndex
    groups: dict[str, Option]
    graph: GroupGraph
    permission_groups: frozenset[str]
    open_groups: frozenset[str]
    users: frozenset[str]
    uses_verbs: bool
    notices: tuple[Notice, ...]

    def principals(self, user: str, provided: frozenset[str] = frozenset()) -> frozenset[str]:
        """Everything that a key could call `user`. `provided` are groups from outside the file."""
        always = ANONYMOUS if user == "anonymous" else AUTHENTICATED
        return self.graph.identity(user if user in self.users else "", provided, always)

    def ruling(
        self, who: frozenset[str], covering: frozenset[str], descriptor: str, in_disguise: bool = False
    ) -> Ruling:
        """The first section that matches and names the user decides, even if only to abstain."""
        sections = self.sections
        for number in self.index.candidates(descriptor):
            section = sections[number]
            if (entry := section.entry_for(who)) and (section.name == "*" or section.glob.matches(descriptor)):
                if not in_disguise or Glob(disguised(section.glob.pattern)).matches(disguised(descriptor)):
                    return Ruling(answer_of(entry.tokens, covering), section, entry)
        return SILENCE

    @cached_property
    def repositories(self) -> frozenset[str]:
        """The repositories that sections name."""
        found = (re.match(r"repository:([^*?[@/]+)(?:@|\*/|$)", section.name) for section in self.sections)
        return frozenset(match[1] for match in found if match)

    @cached_property
    def heads(self) -> list[Head]:
        return sorted(Head(section.glob.literals()[0], number) for number, section in enumerate(self.sections))
