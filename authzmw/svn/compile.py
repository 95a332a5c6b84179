"""Parsed sections to rules, refusing what Subversion refuses."""

from __future__ import annotations

from authzmw.core.accounts import Filled
from authzmw.core.groups import GroupGraph, spell_loop
from authzmw.errors import FileError, InvalidValue, Notice, quoted, suggestion
from authzmw.files.ini import IniSection, Option
from authzmw.svn.header import Segment, read_header
from authzmw.svn.parse import SPACE
from authzmw.svn.rules import EMPTY_GROUPS_COUNT, NONE, READ, WRITE, Entry, Rules, Section

_OPPOSITE = {"$anonymous": "$authenticated", "$authenticated": "$anonymous"}
_USUAL_RIGHTS = {"": NONE, "r": READ, "rw": WRITE}


def compile_rules(
    parsed: list[IniSection], file: str, shared: list[IniSection] | None, shared_file: str, filled: Filled
) -> Rules:
    """`shared` is the separate groups file, if there is one."""
    _refuse_repeats(parsed, file)
    aliases = _definitions(parsed, "aliases", file)
    groups, groups_file = _definitions(parsed, "groups", file), file
    if shared is not None:
        if groups:
            cause = "groups are defined here although there is a groups file"
            raise FileError(file, next(iter(groups.values())).line, cause, f"Move them to {shared_file}.")
        _refuse_repeats(shared, shared_file)
        for section in shared:
            if section.name != "groups":
                cause = f"a groups file cannot hold {quoted(section.name)}"
                raise FileError(shared_file, section.line, cause, "Keep only [groups] in it.")
        groups, groups_file = _definitions(shared, "groups", shared_file), shared_file
    return _Compiler(file, groups_file, groups, aliases, filled).compile(parsed)


class _Compiler:
    def __init__(
        self, file: str, groups_file: str, groups: dict[str, Option], aliases: dict[str, Option], filled: Filled
    ) -> None:
        self.file, self.groups_file, self.groups, self.aliases = file, groups_file, groups, aliases
        self.notices: list[Notice] = []
        self.filled, self.undeclared = filled, set(filled.names) - set(groups)
        self.graph = GroupGraph({"@" + name: self._members(option) for name, option in groups.items()}, "@")
        if loop := self.graph.cycle():
            cause = f"groups contain each other: {spell_loop(loop)}"
            raise FileError(groups_file, groups[loop[0][1:]].line, cause, "Remove one of these memberships.")
        self.people = {m for members in self.graph.members.values() for m in members if m[0] == "="}
        from_directory = ["@" + name for name in (*groups, *filled.names) if filled.covers(name)]
        self.occupied = self.graph.above([*self.people, *from_directory])
        self.people.update("=" + option.value for option in aliases.values())

    def compile(self, parsed: list[IniSection]) -> Rules:
        sections: dict[tuple[str, tuple[Segment, ...]], Section] = {}
        for name, line, options in parsed:
            if name in ("groups", "aliases"):
                continue
            rule = self._header(name, line)
            if rule in sections:
                cause = f"{quoted(name)} is the same rule as the one on line {sections[rule].line}"
                raise FileError(self.file, line, cause, "Merge the two sections.")
            sections[rule] = Section(name, line, *rule, tuple([self._entry(option) for option in options]))
        return Rules(
            self.file,
            self.groups_file,
            tuple(sections.values()),
            self.groups,
            self.aliases,
            self.graph,
            frozenset(principal[1:] for principal in self.people if principal != "="),
            tuple(self.notices),
            self.filled,
        )

    def _header(self, name: str, line: int) -> tuple[str, tuple[Segment, ...]]:
        try:
            repository, segments = read_header(name)
        except InvalidValue as error:
            cure = "Write it like [/trunk/docs] or [calc:/trunk/docs]."
            raise FileError(self.file, line, f"the section {quoted(name)} {error}", cure) from None
        if not segments and "//" in name:
            cause = f"Subversion reads {quoted(name)} as a rule for the root"
            self.notices.append(Notice(self.file, line, "doubled-slash", cause, "Remove the second slash."))
        return repository, segments

    def _members(self, group: Option) -> list[str]:
        members = []
        for part in group.value.split(","):
            name = part.strip(SPACE)
            if name.startswith("@"):
                members.append(self._group(name, self.groups_file, group.line))
            elif name.startswith("&"):
                members.append("=" + self._alias(name, self.groups_file, group.line))
            elif name:
                members.append("=" + name)
                if "#" in name or "=" in name or name[0] == '"' or name[-1] == '"':
                    cause = f"Subversion reads {quoted(name)} as one user's name"
                    cure = "Use no quotes, and start comments and definitions in the first column."
                    self.notices.append(Notice(self.groups_file, group.line, "odd-name", cause, cure))
        return members

    def _entry(self, option: Option) -> Entry:
        key, value, line = option
        level = _USUAL_RIGHTS[value] if value in _USUAL_RIGHTS else self._unusual_rights(option)
        inverted = key.startswith("~")
        name = key[inverted:]
        if name.startswith(("~", "*", "$")):
            if key == "*" or name in _OPPOSITE:
                return Entry(key, value, line, _OPPOSITE[name] if inverted else name, False, level)
            cure = "Write a user, @group, &alias, $anonymous or $authenticated, with at most one ~; or *."
            raise FileError(self.file, line, f"{quoted(key)} does not name anyone", cure)
        if name.startswith("&"):
            name = self._alias(name, self.file, line)
        only_for = "$authenticated"
        if name.startswith("@"):
            principal = self._group(name, self.file, line)
            if principal not in self.occupied:
                only_for = EMPTY_GROUPS_COUNT if inverted else only_for
                cause = f"the group {quoted(name)} is empty, so Subversion ignores this line"
                self.notices.append(Notice(self.file, line, "empty-group", cause, "Give it members."))
        else:
            principal = "=" + name
            self.people.add(principal)
        return Entry(key, value, line, principal, inverted, level, only_for)

    def _unusual_rights(self, option: Option) -> int:
        letters = "".join(sorted(set(option.value) - set(SPACE)))
        if letters in _USUAL_RIGHTS:
            return _USUAL_RIGHTS[letters]
        cure = "Write r, rw, or nothing."
        if "#" in letters:
            cure = "Put the comment on a line of its own, starting in the first column."
        elif "=" in letters:
            cure = "An indented line continues the one above it: start each rule in the first column."
        cause = f"{quoted(option.value)} is not a right that {quoted(option.key)} can be given"
        raise FileError(self.file, option.line, cause, cure)

    def _group(self, name: str, file: str, line: int) -> str:
        if name[1:] in self.undeclared:
            self.undeclared.remove(name[1:])
            cause = f"Subversion itself would refuse this file, because only the directory defines {quoted(name)}"
            self.notices.append(Notice(file, line, "undefined-group", cause, f"Add '{name[1:]} =' under [groups]."))
        if name[1:] not in self.groups and name[1:] not in self.filled.names:
            cure = suggestion(name, ["@" + known for known in self.groups]) + "Define it under [groups]."
            raise FileError(file, line, f"the group {quoted(name)} is not defined", cure)
        return name

    def _alias(self, name: str, file: str, line: int) -> str:
        if name[1:] not in self.aliases:
            cure = suggestion(name, ["&" + known for known in self.aliases]) + "Define it under [aliases]."
            raise FileError(file, line, f"the alias {quoted(name)} is not defined", cure)
        return self.aliases[name[1:]].value


def _refuse_repeats(parsed: list[IniSection], file: str) -> None:
    first_lines: dict[str, int] = {}
    for name, line, _ in parsed:
        if (first := first_lines.setdefault(name, line)) != line:
            cause = f"the section {quoted(name)} already stands on line {first}"
            raise FileError(file, line, cause, "Merge the two sections.")


def _definitions(parsed: list[IniSection], section_name: str, file: str) -> dict[str, Option]:
    found: dict[str, Option] = {}
    for option in next((section.options for section in parsed if section.name == section_name), []):
        if option.key[:1] in "@$&*~":
            cure = "Start the name with a letter. If this is a rule, its section header is missing."
            raise FileError(file, option.line, f"{quoted(option.key)} is no name for [{section_name}]", cure)
        if option.key in found:
            cause = f"{quoted(option.key)} is already defined on line {found[option.key].line}"
            raise FileError(file, option.line, cause, "Merge the two lines.")
        found[option.key] = option
    return found
