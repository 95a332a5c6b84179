"""INI text as Trac reads it, by way of ConfigObj, with the line of every section and key.

Trac 1.6 parses with configparser and older versions with ConfigObj, and the two disagree. So each
logical line is first rewritten into a form that ConfigObj cannot mistake, on the same line number.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote

from configobj import ConfigObj, ConfigObjError

from authzmw.errors import FileError, quoted

MAX_HEADER = 8192

_SPECIAL = re.compile(r"""[%#"'\[\]=]|[^\S ]|^ | $|(?<= ) """)
_PAIR = re.compile(r"([^=:]*)[=:](.*)", re.S)
_OLD_HEADER = re.compile(r"""\[\s*(?:"([^"]*)"|'([^']*)'|(\S.*?))\s{0,80}\]\s*(?:#.*)?""")
_OLD_PAIR = re.compile(r"""(?:"([^"]*)"\s*|'([^']*)'\s*|([^=]*))=(.*)""", re.S)
_QUOTED = re.compile(r"""("|')(.*)\1""", re.S)


class Option(NamedTuple):
    key: str
    value: str
    line: int


class IniSection(NamedTuple):
    name: str
    line: int
    options: list[Option]


def read_ini(text: str, file: str, *, old: bool = False) -> list[IniSection]:
    """The sections in order. With `old`, quotes, trailing comments and indentation mean what they did
    before Trac moved to configparser. `[DEFAULT]` is left to the caller.
    """
    lines = split_lines(text)
    prepared = [""] * len(lines)
    header_lines = []
    for number, line in _logical_lines(lines, old):
        name = _header(line, old)
        if name is not None:
            if len(name) > MAX_HEADER:
                cause = f"the section's name is longer than {MAX_HEADER} characters"
                raise FileError(file, number, cause, "Shorten it.")
            prepared[number - 1] = f"[{_protect(name)}]"
            header_lines.append(number)
            continue
        if not header_lines:
            cause = f"{quoted(line)} stands before the first section"
            raise FileError(file, number, cause, "Put a [section] above it, or a # before it.")
        key, value = _pair(line, old)
        if not key:
            cure = "Write name = value, [section], or a # comment; indent a line that continues a value."
            raise FileError(file, number, f"{quoted(line)} is neither a section nor a rule", cure)
        prepared[number - 1] = f"{_protect(key)}={number}|{_protect(value)}"
    try:
        parsed = ConfigObj(prepared, list_values=False, interpolation=False, raise_errors=True, _inspec=True)
    except ConfigObjError as error:  # all that is left for it to refuse is a repetition
        cause = f"{quoted(lines[error.line_number - 1].strip())} repeats an earlier name"
        raise FileError(file, error.line_number, cause, "Merge the two.") from None
    return [
        IniSection(_restore(name), number, [_option(*pair) for pair in dict.items(section)])
        for (name, section), number in zip(dict.items(parsed), header_lines, strict=True)
    ]


def split_lines(text: str) -> list[str]:
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def split_list(value: str) -> list[str]:
    return [item for part in value.split(",") if (item := part.strip())]


def _logical_lines(lines: list[str], old: bool) -> Iterator[tuple[int, str]]:
    """Drop comments, and join to a value the lines that are indented deeper than its key."""
    start, depth, parts, is_value = 0, 0, [""], False
    for number, raw in enumerate(lines, 1):
        line = raw.strip()
        if not line or line[0] in "#;":
            continue
        indent = len(raw) - len(raw.lstrip())
        if is_value and indent > depth and not (old and ("=" in line or line[0] == "[")):
            parts.append(line)
            continue
        if start:
            yield start, "\n".join(parts)
        start, depth, parts, is_value = number, indent, [line], _header(line, False) is None
    if start:
        yield start, "\n".join(parts)


def _header(line: str, old: bool) -> str | None:
    if line[0] != "[":
        return None
    if old and len(line) <= MAX_HEADER and (found := _OLD_HEADER.fullmatch(line)):
        return found[1] or found[2] or found[3]
    end = line.partition("\n")[0].rfind("]")
    return line[1:end] if end > 1 else None


def _pair(line: str, old: bool) -> tuple[str, str]:
    if old and (found := _OLD_PAIR.match(line)):
        return found[1] or found[2] or (found[3] or "").strip(), _old_value(found[4].strip())
    found = _PAIR.match(line)
    if not found or "\n" in found[1]:
        return "", ""
    return found[1].strip(), _old_value(found[2].strip()) if old else found[2].strip()


def _old_value(value: str) -> str:
    # Not ConfigObj's own list reader: its expression takes exponential time on some damaged lists.
    items = split_list("\n".join(line.partition("#")[0] for line in value.split("\n")))
    whole = _QUOTED.fullmatch(", ".join(items))
    if whole and whole[1] not in whole[2]:
        return whole[2]
    return ", ".join(found[2] if (found := _QUOTED.fullmatch(item)) else item for item in items)


def _protect(text: str) -> str:
    if not _SPECIAL.search(text):
        return text
    return _SPECIAL.sub(lambda found: "%" + found[0].encode().hex("%"), text)


def _restore(text: str) -> str:
    return unquote(text) if "%" in text else text


def _option(key: str, stored: str) -> Option:
    number, _, value = stored.partition("|")
    return Option(_restore(key), _restore(value), int(number))
