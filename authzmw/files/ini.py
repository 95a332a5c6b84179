"""INI text as Trac reads it, by way of ConfigObj, with the line of every section and key.

Trac 1.6 parses with configparser and older versions with ConfigObj, and the two disagree. So each
logical line is first rewritten into a form that ConfigObj cannot mistake.
"""

from __future__ import annotations

import re
from typing import NamedTuple
from urllib.parse import unquote

from configobj import ConfigObj, ConfigObjError

from authzmw.errors import FileError, quoted

MAX_HEADER = 8192

_SYNTAX = re.compile(r"""[%#"'\[\]=]""")
_SYNTAX_OR_SPACE = re.compile(_SYNTAX.pattern + r"|\s")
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
    numbers, lines = _logical_lines(text, old)
    rewritten = {line: _rewrite(line, old) for line in dict.fromkeys(lines)}
    prepared = [rewritten[line] for line in lines]
    if "" in prepared or (prepared and prepared[0][0] != "["):
        at = prepared.index("") if prepared[0][:1] == "[" else 0
        raise FileError(file, numbers[at], *_diagnose(lines[at], is_first=at == 0))
    try:
        parsed = ConfigObj(prepared, list_values=False, interpolation=False, raise_errors=True)
    except ConfigObjError as error:  # all that is left for it to refuse is a repetition
        at = error.line_number - 1
        raise FileError(file, numbers[at], f"{quoted(lines[at])} repeats an earlier name", "Merge the two.") from None
    sections, number = [], iter(numbers)
    for name, section in parsed.items():
        keys, values = section.keys(), section.values()
        if "%" in "".join(keys) or "%" in "".join(values):
            keys, values = map(unquote, keys), map(unquote, values)
        header_line = next(number)
        options = list(map(Option, keys, values, number))
        sections.append(IniSection(unquote(name), header_line, options))
    return sections


def spell_rule(section: str, key: str, value: str) -> str:
    return f"[{section}] {key} = {value}".rstrip()


def split_lines(text: str) -> list[str]:
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def split_list(value: str) -> list[str]:
    return [item for part in value.split(",") if (item := part.strip())]


def _logical_lines(text: str, old: bool) -> tuple[list[int], list[str]]:
    """Drop comments, and join to a value the lines that are indented deeper than its key."""
    numbers: list[int] = []
    lines: list[str] = []
    continued: dict[int, list[str]] = {}
    depth = 0
    for number, raw in enumerate(split_lines(text), 1):
        line = raw.strip()
        if not line or line[0] in "#;":
            continue
        indent = 0 if line is raw else len(raw) - len(raw.lstrip())
        if (
            indent > depth
            and lines
            and _header(lines[-1], False) is None
            and not (old and ("=" in line or line[0] == "["))
        ):
            continued.setdefault(len(lines) - 1, []).append(line)
        else:
            numbers.append(number)
            lines.append(line)
            depth = indent
    for at, more in continued.items():
        lines[at] = "\n".join([lines[at], *more])
    return numbers, lines


def _rewrite(line: str, old: bool) -> str:
    """The empty string for a line that means nothing."""
    if (name := _header(line, old)) is not None:
        return f"[{_protect(name)}]" if len(name) <= MAX_HEADER else ""
    key, value = _pair(line, old)
    return key and f"{_protect(key)}={_protect(value)}"


def _diagnose(line: str, is_first: bool) -> tuple[str, str]:
    if _header(line, False) is not None:
        return f"the section's name is longer than {MAX_HEADER} characters", "Shorten it."
    if is_first:
        return f"{quoted(line)} stands before the first section", "Put a [section] above it, or a # before it."
    cure = "Write name = value, [section], or a # comment; indent a line that continues a value."
    return f"{quoted(line)} is neither a section nor a rule", cure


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
    """Percent-encode what ConfigObj would take for syntax."""
    if text.isprintable() and not _SYNTAX.search(text) and "  " not in text and text == text.strip():
        return text
    return _SYNTAX_OR_SPACE.sub(lambda found: "%" + found[0].encode().hex("%"), text)
