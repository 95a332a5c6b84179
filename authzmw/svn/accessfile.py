"""A loaded Subversion access file and the questions it answers."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property

from authzmw.core.accounts import NONE_FILLED, Filled
from authzmw.core.groups import NO_GROUPS
from authzmw.core.protocols import Line
from authzmw.errors import Notice
from authzmw.files.bulk import collector_paused
from authzmw.files.ini import IniSection, spell_rule, split_list
from authzmw.files.text import StrPath, decode, read_bytes, spelling_notices
from authzmw.svn import decide
from authzmw.svn.compile import compile_rules
from authzmw.svn.header import LITERAL
from authzmw.svn.parse import parse
from authzmw.svn.rules import ANONYMOUS, AUTHENTICATED, EMPTY_GROUPS_COUNT, NONE, RIGHTS, Entry, Rules, Section
from authzmw.svn.tree import Ruling, build_tree

_WITH_PROVIDERS = AUTHENTICATED | {EMPTY_GROUPS_COUNT}


class AccessFile:
    """Immutable, and safe to share between threads. `load`, `parse`, `access` and `notices` are public."""

    def __init__(self, rules: Rules, notices: Collection[Notice] = (), contents: Mapping[str, bytes] = {}) -> None:
        self.rules, self.contents = rules, contents
        self.notices = (*notices, *rules.notices)
        self._root = build_tree(rules.sections)
        self._globs = [s for s in rules.sections if any(segment.kind != LITERAL for segment in s.segments)]
        self.has_globs = bool(self._globs)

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
        *,
        filled: Filled = NONE_FILLED,
    ) -> AccessFile:
        """Compile a file's content. The names are for messages."""
        notices: list[Notice] = []
        own, others = _as_bytes(content), {} if groups is None else {groups_name: _as_bytes(groups)}
        parsed = _read(own, name, notices)
        shared = None if groups is None else _read(others[groups_name], groups_name, notices)
        return cls(compile_rules(parsed, name, shared, groups_name, filled), notices, {name: own} | others)

    def access(self, user: str | None, path: str | None, repository: str | None = None, recursive: bool = False) -> str:
        """ "rw", "r" or "no", as `svnauthz accessof` says it. No path means the most the user has anywhere.

        Like Subversion, this takes `..` for an ordinary name.
        """
        who = self.principals(user)
        if path is None:
            if user and user not in self.rules.users:
                who |= {EMPTY_GROUPS_COUNT}
            return RIGHTS[self.anywhere(who, repository or "")]
        trail = decide.follow(self._root, path, who, repository or "")
        return RIGHTS[decide.rule_on(trail, who, repository or "", recursive).level]

    def principals(
        self, user: str | None, provided: frozenset[str] | None = None, any_group: bool = False
    ) -> frozenset[str]:
        """Everything that an entry could call `user`.

        `provided` are groups from outside the file. With `any_group`, no group counts as empty.
        """
        if not user:
            return ANONYMOUS
        if provided is not None:
            return self.rules.graph.identity("=" + user, provided, _WITH_PROVIDERS if any_group else AUTHENTICATED)
        return self.rules.graph.identity("=" + user if user in self.rules.users else "", NO_GROUPS, AUTHENTICATED)

    def ruling(self, who: frozenset[str], repository: str, path: str, recursive: bool = False) -> Ruling:
        """The level that the doors enforce, and the section that sets it.

        That is libsvn's answer, except where one of its two defects would ignore a denial: it skips the
        children in a recursive check of the root, and see `decide.follow`.
        """
        trail = decide.follow(self._root, path, who, repository)
        found = decide.rule_on(trail, who, repository, recursive)
        if trail.is_mirrored:
            written = decide.rule_on(decide.follow(self._root, path), who, repository, recursive)
            found = written if written.level <= found.level else found
        if recursive and not path.strip("/.") and ".." not in path:
            found = decide.least(found, self._root, who, repository)
        return found

    def groups(self) -> dict[str, list[str]]:
        defined = {name: split_list(option.value) for name, option in self.rules.groups.items()}
        used = (entry.principal for section in self.rules.sections for entry in section.entries)
        return {name[1:]: [] for name in self.rules.graph.below(used) if name[0] == "@"} | defined

    def lines(self) -> Iterator[Line]:
        for section in self.rules.sections:
            yield from (
                Line(self.rules.file, e.line, spell_rule(section.name, e.key, e.value)) for e in section.entries
            )

    def with_texts(self, texts: Mapping[str, bytes]) -> AccessFile:
        """This file, were it or its groups file to hold that."""
        contents = {path: texts.get(path, data) for path, data in self.contents.items()}
        if contents == self.contents:
            return self
        rules, (own, *groups) = self.rules, contents.values()
        return AccessFile.parse(own, rules.file, groups[0] if groups else None, rules.groups_file, filled=rules.filled)

    def denial_below(self, who: frozenset[str], repository: str, path: str, needed: int) -> Section | None:
        """A section that could give less than `needed` somewhere under `path`."""
        nodes = decide.follow(self._root, path).ends if path.strip("/") else self._root.reached
        below = (rule for node in nodes for rule in node.live_rules(who, repository))
        return next((rule.section for rule in below if rule.level < needed), None)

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
        node, names = self._root, list(filter(None, path.split("/")))
        for name in names:
            if name not in node.literals:
                return None
            node = node.literals[name]
        for level, section in node.live_rules(who, repository):
            if level > NONE and section is not None and len(section.segments) > len(names):
                below = "/".join(segment.example() for segment in section.segments)
                if self.ruling(who, repository, below).level > NONE:
                    return section
        return None

    def sections_around(self, repository: str, path: str, also_below: bool) -> list[Section]:
        """Every section that could bear on `path` for some user."""
        trail = decide.follow(self._root, path)
        below = list(trail.ends if path.strip("/") else [self._root]) if also_below else []
        for node in below:
            below += node.children()
        nodes = [*below, *(node for step in trail.steps for node in step)]
        found = [node.sections[name] for node in nodes for name in {"", repository} if name in node.sections]
        stepped = [self._root.reached, *trail.steps[1 : -1 if trail.ends else None]]
        may_mirror = any(node.patterns and node.patterns.suffixes for step in stepped for node in step[:-1])
        return found + self._globs if may_mirror else found

    @cached_property
    def _summaries(self) -> dict[str, Section]:
        """For each repository, all its entries as if they stood in one section."""
        entries: dict[str, list[Entry]] = {}
        for section in self.rules.sections:
            entries.setdefault(section.repository, []).extend(section.entries)
        return {name: Section("", 0, name, (), tuple(found)) for name, found in entries.items()}


def _as_bytes(content: bytes | str) -> bytes:
    return content.encode("utf-8", "surrogatepass") if isinstance(content, str) else content


def _read(data: bytes, name: str, notices: list[Notice]) -> list[IniSection]:
    text, encoding, _ = decode(data, name)
    if encoding != "utf-8":
        cause = f"Subversion itself would refuse this file, because it is {encoding[:6].upper()}"
        notices.append(Notice(name, 1, "encoding", cause, "Save it as UTF-8."))
    notices += spelling_notices(text, name)
    return parse(text, name)
