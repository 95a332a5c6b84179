"""Parsed sections to rules: Trac's meaning, and the additions that Trac lacks.

Every addition gives meaning to text that Trac accepts and ignores, so each leaves a notice.
"""

from __future__ import annotations

import re
from functools import partial
from sys import intern

from authzmw.core.actions import VERBS
from authzmw.core.globindex import GlobIndex
from authzmw.core.globs import Glob
from authzmw.core.groups import GroupGraph, spell_loop
from authzmw.errors import FileError, Notice, quoted, suggestion
from authzmw.files.ini import IniSection, Option, split_list
from authzmw.policyfile.rules import Entry, Rules, Section

_UNVERSIONED_PARENT = re.compile(r"^([^@/]*[^@/*])(?=/(?:field|comment):)")
AS_TRAC = "Set [authz_policy] extensions = true to confirm that, or false to read the file as Trac does."

_new_entry = partial(tuple.__new__, Entry)  # Entry(*fields), at a third of the cost

Tokens = tuple[tuple[str, bool], ...]


def compile_rules(parsed: list[IniSection], file: str, extensions: bool) -> Rules:
    return _Compiler(parsed, file, extensions).compile()


class _Compiler:
    def __init__(self, parsed: list[IniSection], file: str, extensions: bool) -> None:
        self.file, self.extensions = file, extensions
        self.parsed = [section for section in parsed if section.name != "groups"]
        self.groups = {o.key: o for section in parsed if section.name == "groups" for o in section.options}
        self.listed = {name: split_list(option.value) for name, option in self.groups.items()}
        self.keys = {option.key for section in self.parsed for option in section.options}
        self.notices: list[Notice] = []
        self.noticed: set[str] = set()
        self.permission_groups: set[str] = set()
        self.values: dict[str, Tokens | None] = {}
        # A bare name that the file also uses for a user stays only that, as in Trac.
        self.nestable = {
            name
            for name, members in self.listed.items()
            if extensions and name not in self.keys and name not in members
        }
        self.graph = GroupGraph({"@" + name: self._members(name) for name in self.groups}, "@")
        if loop := self.graph.cycle():
            cause = f"groups contain each other: {spell_loop(loop)}"
            raise FileError(file, self.groups[loop[0][1:]].line, cause, "Remove one of these memberships.")

    def compile(self) -> Rules:
        sections = tuple(self._section(*section) for section in self.parsed)
        in_use = self.graph.below(key for key in self.keys if key[0] == "@")
        for name in self.groups:
            if "@" + name in in_use:
                self._notice_bare_members(name)
        people = [members for name, members in self.listed.items() if "@" + name in in_use]
        people += [members for name, members in self.listed.items() if name not in self.permission_groups]
        names = {*self.keys, *(member for members in people for member in members)}
        open_groups = {name[1:] for name in in_use if name[0] == "@" and not self.listed.get(name[1:])}
        return Rules(
            file=self.file,
            sections=sections,
            index=GlobIndex([section.glob for section in sections]),
            groups=self.groups,
            graph=self.graph,
            permission_groups=frozenset(self.permission_groups),
            open_groups=frozenset(open_groups if self.extensions else ()),
            users=frozenset(name for name in names if name[0] != "@"),
            uses_verbs="verb" in self.noticed,
            notices=tuple(self.notices),
        )

    def _members(self, group: str) -> list[str]:
        members = []
        for name in self.listed[group]:
            if name[0] == "@" and name[1:] not in self.groups:
                cure = suggestion(name, ["@" + known for known in self.groups]) + (
                    f"Define it; an empty '{name[1:]} =' takes its members from the permission store."
                )
                cause = f"the group {quoted(name)} is not defined"
                raise FileError(self.file, self.groups[group].line, cause, cure)
            members.append(name)
            if name in self.nestable:
                members.append("@" + name)
        return members

    def _notice_bare_members(self, group: str) -> None:
        for name in self.listed[group]:
            if self.extensions and name in self.groups and name != group:
                if name in self.nestable:
                    cause = f"{quoted(name)} takes in the members of that group; Trac sees only a user here"
                else:
                    cause = f"{quoted(name)} names both a user and a group, and is read as the user only"
                cure = f"Write @{name} for the group, or rename the group."
                self.notices.append(Notice(self.file, self.groups[group].line, "bare-group", cause, cure))

    def _section(self, name: str, line: int, options: list[Option]) -> Section:
        pattern = name if "@" in name else name + "@*"
        if self.extensions and ("/field:" in name or "/comment:" in name):
            pattern, changed = _UNVERSIONED_PARENT.subn(r"\1@*", pattern)
            if changed:
                self._notice_once("child", line, f"{quoted(name)} matches here; Trac needs @* before the /")
        entries, values = {}, self.values
        for position, (key, value, at) in enumerate(options):
            if value not in values:
                values[value] = self._tokens(value, at)
            entries[intern(key)] = _new_entry((position, key, value, at, values[value]))
        return Section(name, line, Glob(pattern), entries)

    def _tokens(self, value: str, line: int) -> Tokens | None:
        """Spell out permission groups. Only the first mention of a name can decide, so it alone is kept."""
        todo = [(item, True) for item in reversed(split_list(value))]
        if not todo:
            return None
        tokens: dict[str, bool] = {}
        opened: set[str] = set()
        while todo:
            item, granted = todo.pop()
            granted = granted and item[0] != "!"
            name = item.removeprefix("!")
            group = name.removeprefix("@")
            if self.extensions and group in self.groups and not name.isupper():
                self._notice_once("permission-group", line, f"{quoted(name)} is a permission group; Trac has none")
                if group not in opened:
                    opened.add(group)
                    todo += [(member, granted) for member in reversed(self.listed[group])]
                continue
            if self.extensions and name in VERBS:
                self._notice_once("verb", line, f"{quoted(name)} is a generic verb; Trac has none")
            tokens.setdefault(name, granted)
        self.permission_groups |= opened
        return tuple(tokens.items())

    def _notice_once(self, kind: str, line: int, cause: str) -> None:
        if kind not in self.noticed:
            self.noticed.add(kind)
            self.notices.append(Notice(self.file, line, "extension", cause, AS_TRAC))
