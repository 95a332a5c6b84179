"""A loaded AuthzPolicy file."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from authzmw.core.protocols import Line
from authzmw.errors import FileError, Notice
from authzmw.files.bulk import collector_paused
from authzmw.files.ini import IniSection, read_ini, spell_rule, split_list
from authzmw.files.text import StrPath, decode, read_bytes, spelling_notices
from authzmw.policyfile.compile import compile_rules
from authzmw.policyfile.rules import Rules

_COMMENT = re.compile(r"\n[#;][^\n]*")
_INDENTED = re.compile(r"\n[^\S\n]+\S")
_COLON_FIRST = re.compile(r":[^\n=:]*=")
_PADDED = re.compile(r"\[\s|\](?<=\s\])")


@dataclass(frozen=True)
class PolicyFile:
    """`readings` has one member, or two where Trac 1.6 and the older, ConfigObj-based Trac disagree.

    Each check then gets the narrower answer, so neither era's file gains a grant.
    """

    readings: tuple[Rules, ...]
    notices: tuple[Notice, ...]
    extensions: bool | None
    contents: Mapping[str, bytes] = field(default_factory=dict)

    @property
    def rules(self) -> Rules:
        """Trac 1.6's reading, if the file has one."""
        return self.readings[0]

    def groups(self) -> dict[str, list[str]]:
        rules = self.rules
        defined = {name: split_list(o.value) for name, o in rules.groups.items() if name not in rules.permission_groups}
        keys = (key[1:] for section in rules.sections for key in section.entries if key[0] == "@")
        return {name: [] for name in keys} | defined

    def with_texts(self, texts: Mapping[str, bytes]) -> PolicyFile:
        data = texts.get(path := self.rules.file)
        if data is None or data == self.contents.get(path):
            return self
        return PolicyFile.parse(data, path, extensions=self.extensions)

    def repositories(self) -> frozenset[str]:
        return self.rules.repositories

    def lines(self) -> Iterator[Line]:
        for section in self.rules.sections:
            yield from (
                Line(self.rules.file, e.line, spell_rule(section.name, e.key, e.value))
                for e in section.entries.values()
            )

    @classmethod
    def load(cls, path: StrPath) -> PolicyFile:
        return cls.parse(read_bytes(path), os.fspath(path))

    @classmethod
    @collector_paused()
    def parse(
        cls,
        content: bytes | str,
        name: str = "<policy>",
        *,
        extensions: bool | None = None,
    ) -> PolicyFile:
        """What Trac lacks is on with a notice by default, on in silence if `extensions`, or else off."""
        data = content.encode("utf-8", "surrogatepass") if isinstance(content, str) else content
        text = decode(data, name).text.replace("\r\n", "\n").replace("\r", "\n")
        notices = spelling_notices(text, name)
        readings: list[Rules] = []
        meanings: list[set[tuple[object, ...]]] = []
        errors: list[FileError] = []
        doubtful = _may_read_differently(text)
        for old in (False, True) if doubtful else (False,):
            try:
                parsed = read_ini(text, name, old=True) if old else _with_defaults(read_ini(text, name))
                meaning = _meaning(parsed) if doubtful else set()
                if meaning not in meanings:
                    readings.append(compile_rules(parsed, name, extensions is not False))
                    meanings.append(meaning)
            except FileError as error:
                errors.append(error)
        if not readings:
            raise errors[0]
        for fault in errors:
            cause = f"only one of Trac's two parsers accepts this file: {fault.cause}"
            notices.append(Notice(name, fault.line, "two-readings", cause, _ONE_READING))
        if len(readings) == 2:
            cause = "Trac 1.6 and older versions read this line differently; the narrower answer is given"
            lines = sorted({int(str(line)) for line, *_ in meanings[0] ^ meanings[1]})
            notices += [Notice(name, line, "two-readings", cause, _ONE_READING) for line in lines]
        notices += [notice for notice in readings[0].notices if not (extensions and notice.code == "extension")]
        return cls(tuple(readings), tuple(notices), extensions, {name: data})


_ONE_READING = "Write it without quotes, indentation, a trailing comment or [DEFAULT]."


def _may_read_differently(text: str) -> bool:
    """A quick look for anything on which Trac's two parsers could disagree."""
    text = _COMMENT.sub("", "\n" + text)
    marks = ('"', "'", "#", "[DEFAULT]")
    return any(mark in text for mark in marks) or any(
        shape.search(text) for shape in (_INDENTED, _COLON_FIRST, _PADDED)
    )


def _with_defaults(parsed: list[IniSection]) -> list[IniSection]:
    """configparser puts the keys of [DEFAULT] first in every section; the section's own value wins."""
    defaults = next((section.options for section in parsed if section.name == "DEFAULT"), None)
    if defaults is None:
        return parsed
    return [
        IniSection(name, line, list({option.key: option for option in (*defaults, *options)}.values()))
        for name, line, options in parsed
        if name != "DEFAULT"
    ]


def _meaning(parsed: list[IniSection]) -> set[tuple[object, ...]]:
    """What the file says, as facts that each start with their line."""
    facts: set[tuple[object, ...]] = {(section.line, section.name) for section in parsed}
    facts.update((o.line, s.line, o.key, *split_list(o.value)) for s in parsed for o in s.options)
    return facts
