"""Typed values from the site's file, each error pointing at its line."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from authzmw.errors import FileError, quoted, suggestion
from authzmw.files.ini import read_ini, split_list
from authzmw.files.text import decode, native, read_bytes

_TRUE = ("true", "yes", "on", "1", "enabled")
_FALSE = ("false", "no", "off", "0", "disabled", "")


class Value(NamedTuple):
    """An option and where it stands. `line` is 0 for one that is not set."""

    key: str
    text: str
    file: Path
    line: int = 0

    def error(self, cause: str, cure: str = "") -> FileError:
        return FileError(str(self.file), self.line, cause.rstrip("."), cure)

    def flag(self) -> bool:
        if self.text.lower() not in (*_TRUE, *_FALSE):
            raise self.error(f"{self.key} is {quoted(self.text)}", "Write true or false, with no comment after it.")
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

    def __init__(self, path: Path, data: bytes = b"") -> None:
        self.path = path
        self.sections: dict[str, dict[str, Value]] = {}
        self.headers: dict[str, Value] = {}
        self._read(path, data, ())

    def get(self, section: str, key: str) -> Value:
        return self.sections.get(section, {}).get(key) or Value(key, "", self.path)

    def options(self, section: str) -> list[Value]:
        return list(self.sections.get(section, {}).values())

    def refuse_unknown(self, section: str, known: Collection[str], *, only_near_misses: bool = False) -> None:
        """A misspelt option would leave a guard silently off."""
        for key, value in self.sections.get(section, {}).items():
            if key not in known and ((hint := suggestion(key, known)) or not only_near_misses):
                cure = hint or f"The options are: {', '.join(sorted(known))}."
                raise value.error(f"[{section}] has no option {quoted(key)}", cure)

    def _read(self, path: Path, data: bytes, children: tuple[Path, ...]) -> None:
        parents = Value("file", "", path)
        for name, line, options in read_ini(decode(data, str(path)).text, str(path)):
            self.headers.setdefault(name, Value(name, "", path, line))
            own: dict[str, Value] = {}
            for key, text, at in options:
                value = Value(key, text, path, at)
                if own.setdefault(key.lower(), value) is not value:
                    raise value.error(f"{quoted(key)} is given twice", "Keep one.")
            self.sections[name] = own | self.sections.get(name, {})
            parents = own.get("file", parents) if name == "inherit" else parents
        for name in parents.items():
            parent = (path.parent / native(name)).resolve()
            if parent in children:
                raise parents.error(f"{quoted(name)} inherits from itself", "Remove the loop.")
            self._read(parent, read_bytes(parent), (*children, parent))
