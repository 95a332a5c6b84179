"""Apache's configuration syntax: sections, continued lines, includes and variables."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from authzmw.errors import FileError, quoted
from authzmw.files.ini import split_lines
from authzmw.files.text import decode, read_bytes

_WORD = re.compile(r""""((?:\\.|[^"\\])*)"|'([^']*)'|(\S+)""")
_VARIABLE = re.compile(r"\$\{(\w+)\}")
_EXPORT = re.compile(r"^export (\w+)=(\S*?)(?:\$SUFFIX)?$", re.M)
_MAX_INCLUDES = 64
# Compiled into most builds, so never in a LoadModule line.
_BUILT_IN = {"core", "http", "log_config", "logio", "so", "unixd", "version", "watchdog"}


@dataclass(eq=False)
class Directive:
    """`name` is in lower case. A section has `children`."""

    name: str
    args: list[str]
    file: str
    line: int
    children: list[Directive] = field(default_factory=list)

    @property
    def first(self) -> str:
        return self.args[0] if self.args else ""

    def walk(self) -> Iterator[Directive]:
        for child in self.children:
            yield child
            yield from child.walk()

    def find(self, name: str) -> list[Directive]:
        return [directive for directive in self.walk() if directive.name == name]


class Configuration:
    """Conditional sections are resolved: `root` holds what Apache would use."""

    def __init__(self, path: Path) -> None:
        self.server_root = path.absolute().parent
        self.modules: dict[str, Directive] = {}
        self._variables = dict(os.environ)
        self._defined: set[str] = set()
        if (envvars := self.server_root / "envvars").is_file():  # where Debian keeps the user's name
            self._variables |= dict(_EXPORT.findall(envvars.read_text(errors="replace")))
        self.root = Directive("", [], str(path), 0)
        self._read(path, self.root, 0)

    def path(self, name: str) -> Path:
        return self.server_root / name

    def _read(self, path: Path, parent: Directive, depth: int) -> None:
        open_sections: list[tuple[Directive, Directive | None]] = []
        into: Directive | None = parent
        for number, line in _lines(path):
            line = _VARIABLE.sub(lambda found: self._variables.get(found[1], found[0]), line)
            is_section = line.startswith("<")
            words = ["".join(parts) for parts in _WORD.findall(line[1:].removesuffix(">") if is_section else line)]
            directive = Directive(words[0].lower() if words else "", words[1:], str(path), number)
            if line.startswith("</"):
                if not open_sections or open_sections[-1][0].name != directive.name[1:]:
                    raise FileError(str(path), number, f"{quoted(line)} closes nothing", "Check the sections above it.")
                into = open_sections.pop()[1]
            elif is_section:
                open_sections.append((directive, into))
                into = self._enter(directive, into)
            elif into is not None:
                into.children.append(directive)
                self._obey(directive, into, depth)
        if open_sections:
            raise FileError(str(path), open_sections[-1][0].line, "this section is never closed", "Close it.")

    def _enter(self, section: Directive, into: Directive | None) -> Directive | None:
        """Where the section's lines go: nowhere if its condition fails."""
        if into is None:
            return None
        subject, negated = section.first.lstrip("!"), section.first.startswith("!")
        if section.name == "ifmodule":
            module = subject.removeprefix("mod_").removesuffix(".c").removesuffix("_module")
            # A fragment loads no modules, so we assume that the rest of the configuration does.
            holds = not self.modules or module in self.modules or module in _BUILT_IN
            return into if holds != negated else None
        if section.name == "ifdefine":
            return into if (subject in self._defined) != negated else None
        if section.name in ("ifversion", "iffile", "ifdirective", "ifsection"):
            return into
        into.children.append(section)
        return section

    def _obey(self, directive: Directive, into: Directive, depth: int) -> None:
        if directive.name == "serverroot":
            self.server_root = Path(directive.first)
        elif directive.name == "loadmodule":
            self.modules[directive.first.removesuffix("_module")] = directive
        elif directive.name == "define":
            self._defined.add(directive.first)
            self._variables.update(zip(directive.args[:1], directive.args[1:], strict=False))
        elif directive.name in ("include", "includeoptional"):
            found = sorted(map(Path, glob.glob(os.path.join(glob.escape(str(self.server_root)), directive.first))))
            if depth > _MAX_INCLUDES or (not found and directive.name == "include"):
                cause = f"{quoted(directive.first)} {'includes itself' if found else 'does not exist'}"
                raise FileError(directive.file, directive.line, cause, "Check the path and ServerRoot.")
            for match in found:
                for path in sorted(p for p in match.rglob("*") if p.is_file()) if match.is_dir() else [match]:
                    self._read(path, into, depth + 1)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    start, text = 0, ""
    for number, raw in enumerate([*split_lines(decode(read_bytes(path), str(path)).text), ""], 1):
        start, text = start or number, text + raw
        if text.endswith("\\"):
            text = text[:-1]
            continue
        if text.strip() and not text.strip().startswith("#"):
            yield start, text.strip()
        start, text = 0, ""
