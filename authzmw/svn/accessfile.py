"""A loaded Subversion access file and the questions it answers."""

from __future__ import annotations

import os
from collections.abc import Collection
from functools import cached_property

from authzmw.errors import Notice
from authzmw.files.bulk import collector_paused
from authzmw.files.ini import IniSection
from authzmw.files.text import StrPath, decode, read_bytes, spelling_notices
from authzmw.svn import decide
from authzmw.svn.compile import compile_rules
from authzmw.svn.header import LITERAL, SUFFIX
from authzmw.svn.parse import parse
from authzmw.svn.rules import (
    ANONYMOUS,
    AUTHENTICATED,
    EMPTY_GROUPS_COUNT,
    NONE,
    RIGHTS,
    Entry,
    Rules,
    Section,
)
from authzmw.svn.tree import Node, Ruling, build_tree


class AccessFile:
    """Immutable, and safe to share between threads. `load`, `parse`, `access` and `notices` are public."""

    def __init__(self, rules: Rules, notices: Collection[Notice] = ()) -> None:
        self.rules = rules
        self.notices = (*notices, *rules.notices)
        self._root = build_tree(rules.sections)
        kinds = {segment.kind for section in rules.sections for segment in section.segments}
        self.has_globs = bool(kinds - {LITERAL})
        self.has_suffix_globs = SUFFIX in kinds

    @classmethod
    def load(cls, path: StrPath, groups_file: StrPath | None = None) -> AccessFile:
        """Read a file once. Raises `FileError`."""
        if groups_file is None:
            return cls.parse(read_bytes(path), os.fspath(path))
        return cls.parse(read_bytes(path), os.fspath(path), read_bytes(groups_file), os.fspath(groups_file))

    @classmethod
    @collector_paused()
    def parse(
        cls,
        content: bytes | str,
        name: str = "<access>",
        groups: bytes | str | None = None,
        groups_name: str = "<groups>",
    ) -> AccessFile:
        """Compile a file's content. The names are for messages."""
        notices: list[Notice] = []
        parsed = _read(content, name, notices)
        shared = None if groups is None else _read(groups, groups_name, notices)
        return cls(compile_rules(parsed, name, shared, groups_name), notices)

    def access(self, user: str | None, path: str | None, repository: str | None = None, recursive: bool = False) -> str:
        """ "rw", "r" or "no", as `svnauthz accessof` says it. No path means the most the user has anywhere.

        Like Subversion, this takes `..` for an ordinary name.
        """
        who = self.principals(user)
        if path is None:
            if user and user not in self.rules.users:
                who |= {EMPTY_GROUPS_COUNT}
            return RIGHTS[self.anywhere(who, repository or "")]
        return RIGHTS[self._as_libsvn(who, repository or "", path, recursive)[0]]

    def principals(self, user: str | None, provided: Collection[str] | None = None) -> frozenset[str]:
        """Everything that an entry could call `user`. `provided` are groups from outside the file."""
        if not user:
            return ANONYMOUS
        if provided is not None:
            seeds = ["=" + user, *("@" + group for group in provided if group in self.rules.groups)]
            return self.rules.graph.above(seeds) | AUTHENTICATED | {EMPTY_GROUPS_COUNT}
        graph, name = self.rules.graph, "=" + user
        return graph.identities.get(name) or (
            graph.identity(name, AUTHENTICATED) if user in self.rules.users else AUTHENTICATED
        )

    def ruling(self, who: frozenset[str], repository: str, path: str, recursive: bool = False) -> Ruling:
        """The level that the doors enforce, and the section that sets it.

        That is libsvn's answer, except where one of its two defects would ignore a denial: it skips the
        children in a recursive check of the root, and see `decide.mirroring_step`.
        """
        if not (recursive or self.has_globs):
            return decide.walk_literal(self._root, who, repository, path, False)
        found = self._as_libsvn(who, repository, path, recursive)
        if self.has_suffix_globs and found[0] > NONE:
            written = decide.walk(self._root, who, repository, path, recursive)
            found = written if written[0] <= found[0] else found
        if recursive and not path.strip("/.") and ".." not in path:
            found = decide.least(found, self._root, who, repository)
        return found

    def denial_below(self, who: frozenset[str], repository: str, path: str, needed: int) -> Section | None:
        """A section that could give less than `needed` somewhere under `path`."""
        nodes = decide.nodes_at(self._root, path)
        below = (rule for node in nodes for rule in node.live_rules(who, repository))
        return next((section for level, section in below if level < needed), None)

    def anywhere(self, who: frozenset[str], repository: str) -> int:
        """The most that any section for `repository` gives."""
        summaries = self._summaries
        return max([NONE, *(summaries[name].level(who) for name in ("", repository) if name in summaries)])

    def repositories(self) -> list[str]:
        """The repositories that have sections, with "" for the general ones."""
        return list(self._summaries)

    def readable_below(self, who: frozenset[str], repository: str, path: str) -> Section | None:
        """A section that lets the user read something under `path`.

        Its header must spell `path` out: by `/**/docs`, every file would count as a parent directory.
        """
        nodes, reached = self.nodes_along(path)
        if not reached:
            return None
        for level, section in nodes[-1].live_rules(who, repository):
            if level > NONE and len(section.segments) >= len(nodes):
                below = "/".join(segment.example() for segment in section.segments)
                if self.ruling(who, repository, below)[0] > NONE:
                    return section
        return None

    def sections_around(self, repository: str, path: str) -> list[Section]:
        """Every section that could bear on `path` for some user: those above it, at it and below it."""
        if self.has_globs:
            return [section for section in self.rules.sections if section.repository in ("", repository)]
        nodes, reached = self.nodes_along(path)
        if reached:
            below = list(nodes[-1].literals.values())
            for node in below:
                below += node.literals.values()
            nodes += below
        return [node.sections[name] for node in nodes for name in {"", repository} if name in node.sections]

    def nodes_along(self, path: str) -> tuple[list[Node], bool]:
        """The nodes that spell `path` out, from the root down, and whether they spell all of it."""
        nodes = [self._root]
        for name in filter(None, path.split("/")):
            if name not in nodes[-1].literals:
                return nodes, False
            nodes.append(nodes[-1].literals[name])
        return nodes, True

    def _as_libsvn(self, who: frozenset[str], repository: str, path: str, recursive: bool) -> Ruling:
        if not self.has_globs:
            return decide.walk_literal(self._root, who, repository, path, recursive)
        step = decide.mirroring_step(who, repository) if self.has_suffix_globs else None
        return decide.walk(self._root, who, repository, path, recursive, step)

    @cached_property
    def _summaries(self) -> dict[str, Section]:
        """For each repository, all its entries as if they stood in one section."""
        entries: dict[str, list[Entry]] = {}
        for section in self.rules.sections:
            entries.setdefault(section.repository, []).extend(section.entries)
        return {name: Section("", 0, name, (), tuple(found)) for name, found in entries.items()}


def _read(content: bytes | str, name: str, notices: list[Notice]) -> list[IniSection]:
    data = content.encode("utf-8", "surrogatepass") if isinstance(content, str) else content
    text, encoding, _ = decode(data, name)
    if encoding != "utf-8":
        cause = f"Subversion itself would refuse this file, because it is {encoding[:6].upper()}"
        notices.append(Notice(name, 1, "encoding", cause, "Save it as UTF-8."))
    notices += spelling_notices(text, name)
    return parse(text, name)
