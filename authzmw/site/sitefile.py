"""Typed values from the site's file, each error pointing at its line."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from authzmw.errors import FileError, Notice, UnreadableFile, quoted
from authzmw.files.ini import read_ini, split_list
from authzmw.files.text import decode, native, oddity, read_bytes, refuse_nul

_TRUE = ("true", "yes", "on", "1", "enabled")
_FALSE = ("false", "no", "off", "0", "disabled", "")
_COMMENT = re.compile(r"(?:^|\s)[#;](?!\d)")
_SWALLOWED = re.compile(r"\n(\[.*|.*=.*)")
_QUOTED = re.compile(r"""(["'])(.*)\1""")


class Value(NamedTuple):
    """An option and where it stands. `line` is 0 for one that is not set."""

    key: str
    text: str
    file: Path
    line: int = 0

    def error(self, cause: str, cure: str = "") -> FileError:
        return FileError(str(self.file), self.line, cause.rstrip("."), cure)

    def notice(self, code: str, cause: str, cure: str) -> Notice:
        return Notice(str(self.file), self.line, code, cause, cure)

    def checked(self) -> Value:
        """Every value that we use passes here, and no other: what we never read cannot close a site."""
        if odd := oddity(self.key + self.text):
            raise self.error(*odd)
        if found := _SWALLOWED.search(self.text):
            cause = f"{quoted(found[1])} is indented, so it would be read as part of {self.key}"
            raise self.error(cause, "Start it in the first column.")
        if found := _QUOTED.fullmatch(self.text):
            if self.key.lower() == "realm":  # as Apache's AuthName is written
                return self._replace(text=found[2])
            raise self.error(f"the quotes would become part of {self.key}", "Remove them.")
        if _COMMENT.search(self.text):
            is_flag = self.text.split()[0].lower() in (*_TRUE, *_FALSE)
            cure = "Put it on a line of its own" + ", and write only true or false here" * is_flag
            raise self.error(f"the comment would become part of {self.key}", cure + ".")
        return self

    def flag(self) -> bool:
        if self.text.lower() not in (*_TRUE, *_FALSE):
            raise self.error(f"{self.key} is {quoted(self.text)}", "Write true or false.")
        return self.text.lower() in _TRUE

    def choice(self, *allowed: str) -> str:
        """The first of `allowed` is the default."""
        if self.text and self.text.lower() not in allowed:
            raise self.error(f"{self.key} is {quoted(self.text)}", f"Write one of: {', '.join(allowed)}.")
        return self.text.lower() or allowed[0]

    def items(self) -> list[str]:
        return split_list(self.text)

    def all_or_some(self) -> frozenset[str]:
        """`true` as {"*"}, `false` as nothing, or a list in lower case."""
        if self.text.lower() in (*_TRUE, *_FALSE):
            return frozenset("*" if self.flag() else "")
        return frozenset(item.lower() for item in self.items())

    def path(self) -> Path | None:
        return self.file.parent / native(self.text) if self.text else None


class SiteFile:
    """Option names ignore case, as in trac.ini. `[inherit] file` supplies what the file itself leaves out."""

    def __init__(self, path: Path, data: bytes | None = None, read: Callable[[Path], bytes] = read_bytes) -> None:
        self.path = path
        self.sections: dict[str, dict[str, Value]] = {}
        self.headers: dict[str, Value] = {}
        self._repeats: dict[tuple[str, str], Value] = {}
        if data is not None:
            self._read(path, data, read, ())

    def get(self, section: str, key: str) -> Value:
        if repeat := self._repeats.get((section, key)):
            raise repeat.error(f"{quoted(repeat.key)} is given twice", "Keep one.")
        return self.sections.get(section, {}).get(key, Value(key, "", self.path)).checked()

    def options(self, section: str, endings: str | tuple[str, ...] = "") -> list[Value]:
        return [self.get(section, key) for key in self.sections.get(section, ()) if key.endswith(endings)]

    def _read(self, path: Path, data: bytes, read: Callable[[Path], bytes], children: tuple[Path, ...]) -> None:
        text = decode(data, str(path), vet=False).text
        refuse_nul(text, str(path))
        if not text.strip():
            raise FileError(str(path), 0, "the file is empty", "Restore it. If it is to say nothing, add a # comment.")
        parents = Value("file", "", path)
        for name, line, options in read_ini(text, str(path)):
            self.headers.setdefault(name, Value(name, "", path, line))
            own: dict[str, Value] = {}
            for key, given, at in options:
                value = Value(key, given, path, at)
                if own.setdefault(key.lower(), value) is not value:
                    self._repeats[name, key.lower()] = value
            self.sections[name] = own | self.sections.get(name, {})
            parents = own.get("file", parents).checked() if name == "inherit" else parents
        for name in parents.items():
            parent = path.parent / native(name)
            if parent.resolve() in children:
                raise parents.error(f"{quoted(name)} inherits from itself", "Remove the loop.")
            try:
                inherited = read(parent)
            except UnreadableFile as error:
                cure = "Trac would go on without it, but it may hold rules. Restore it, or take it out of [inherit]."
                cause = f"the inherited file {error.file} {error.cause}"
                raise UnreadableFile(str(path), parents.line, cause, cure) from None
            self._read(parent.resolve(), inherited, read, (*children, parent.resolve()))
