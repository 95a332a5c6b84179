"""Text to sections and entries, by the grammar in access.lark."""

from __future__ import annotations

import re
from functools import cache
from importlib.resources import files

from lark import Lark, Token, Transformer, UnexpectedInput

from authzmw.errors import FileError, quoted
from authzmw.files.ini import IniSection, Option
from authzmw.files.text import refuse_stray_spaces

SPACE = " \t\v\f\r\n"
_SEPARATOR = re.compile("[=:]")
_LONE_RETURN = re.compile(r"\r[ \t]*[^ \t\r\n]")


def parse(text: str, file: str) -> list[IniSection]:
    if found := _LONE_RETURN.search(text):
        # Subversion would read on as if the line had not ended, and lose the rules after it.
        line = text.count("\n", 0, found.start()) + 1
        raise FileError(file, line, "a line ends in a bare carriage return", "Save with LF or CRLF line ends.")
    refuse_stray_spaces(text, file)
    try:
        sections: list[IniSection] = _parser().parse(text + "\n")  # type: ignore[assignment]
    except UnexpectedInput as error:
        lines = text.split("\n")
        raise FileError(file, error.line, *_diagnose(lines[error.line - 1])) from None
    return sections


class _Build(Transformer[Token, list[IniSection]]):
    def start(self, sections: list[IniSection]) -> list[IniSection]:
        return sections

    def section(self, children: list[Token | Option]) -> IniSection:
        header = children[0]
        assert isinstance(header, Token)
        options = [child for child in children if isinstance(child, Option)]
        return IniSection(header[1 : header.index("]")], header.line or 0, options)

    def entry(self, lines: list[Token]) -> Option:
        key, value = _SEPARATOR.split(lines[0], maxsplit=1)
        value = " ".join([part.strip(SPACE) for part in (value, *lines[1:])])
        return Option(key.rstrip(SPACE), value, lines[0].line or 0)


@cache
def _parser() -> Lark:
    grammar = files(__package__).joinpath("access.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", transformer=_Build())


def _diagnose(line: str) -> tuple[str, str]:
    """The cause and cure for a line that the grammar refused."""
    text = line.strip(SPACE)
    if line[0] in SPACE:
        kind = {"[": "section header", "#": "comment"}.get(text[0], "rule")
        return f"the {kind} {quoted(text)} is indented", "Start it in the first column."
    if line[0] == "[":
        return f"the section header {quoted(text)} is not closed", "End it with ]."
    if _SEPARATOR.search(line):
        return f"{quoted(text)} stands before the first section", "Put a header such as [/] above it."
    return f"{quoted(text)} has no =", "Write name = rights, or start a comment with #."
