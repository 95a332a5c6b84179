"""Apache's configuration as it is written: sections, continued lines, includes and variables."""

from __future__ import annotations

import glob
import operator
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from authzmw.doctor.directive import Directive
from authzmw.errors import FileError, quoted
from authzmw.files.text import read_bytes

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_EXPORT = re.compile(r"""^export (\w+)=(?:"([^"]*)"|'([^']*)'|(\S*))""", re.M)
_VERSION = re.compile(r"(!?)\s*(==?|[<>]=?)?\s*(\d+)(?:\.(\d+))?((?:\.\d+)?)")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MAX_INCLUDES = 64
# Compiled into most builds, so never in a LoadModule line.
_BUILT_IN = {"core", "http", "log_config", "logio", "so", "unixd", "version", "watchdog"}
_CONDITIONS = ("ifmodule", "ifdefine", "ifversion", "iffile", "ifdirective", "ifsection")


class Configuration:
    """Conditional sections are resolved: `root` holds what Apache would use.

    `undecided` has those that only Apache can resolve. `edits` stand in for files' contents.
    """

    def __init__(self, path: Path, edits: Mapping[Path, bytes] | None = None) -> None:
        self.file, self._edits = Path(os.path.abspath(path)), edits or {}
        home = self.file.parent
        self.server_root = home.parent if re.search(r"-(available|enabled)$|^conf(\.d)?$", home.name) else home
        self.modules: dict[str, Directive] = {}
        self.undecided: list[Directive] = []
        self.variables = dict(os.environ)
        if (envvars := self.server_root / "envvars").is_file():  # where Debian keeps the user's name
            exports = _EXPORT.findall(envvars.read_text(errors="replace"))
            self.variables |= {name: "".join(value).replace("$SUFFIX", "") for name, *value in exports}
        self.flags = re.findall(r"-D\s*(\S+)", self.variables.get("APACHE_ARGUMENTS", ""))
        self._defined = set(self.flags)
        self._values = dict(self.variables)
        self.root = Directive("", [], str(self.file), 0)
        self._read(self.file, self.root, 0)

    def path(self, name: str) -> Path:
        return self.server_root / name

    @property
    def is_whole(self) -> bool:
        """Rather than a fragment that another file includes."""
        return "authz_core" in self.modules or any(name.startswith("mpm_") for name in self.modules)

    def _read(self, path: Path, parent: Directive, depth: int) -> None:
        stack: list[tuple[Directive, Directive | None]] = []
        into: Directive | None = parent
        data = self._edits.get(path.resolve())
        for first, last, line in _lines(read_bytes(path) if data is None else data):
            line = _VARIABLE.sub(lambda found: self._values.get(found[1], found[0]), line)
            directive = Directive.parse(line, str(path), first)
            directive.last_line = last
            if line.startswith("</"):
                section, into = stack.pop() if stack else (self.root, None)
                if section.name != directive.name[1:]:
                    raise FileError(str(path), first, f"{quoted(line)} closes nothing", "Check the sections above it.")
                section.last_line = last
            elif line.startswith("<"):
                stack.append((directive, into))
                into = self._enter(directive, into)
            elif into is not None:
                into.children.append(directive)
                self._obey(directive, into, depth)
        for section, _ in reversed(stack):
            raise FileError(str(path), section.line, "this section is never closed", "Close it.")

    def _enter(self, section: Directive, into: Directive | None) -> Directive | None:
        """Where the section's lines go: nowhere if its condition fails."""
        if into is None:
            return None
        holds = self._holds(section) if section.name in _CONDITIONS else None
        if holds is not None:
            return into if holds else None
        (self.undecided if section.name in (*_CONDITIONS, "macro") else into.children).append(section)
        return section

    def _holds(self, section: Directive) -> bool | None:
        subject, negated = section.first.lstrip("!"), section.first.startswith("!")
        if section.name == "ifdefine":
            return (subject in self._defined) != negated
        if section.name == "iffile":
            return self.path(subject).exists() != negated
        if section.name == "ifmodule" and not self.is_whole:
            return None if negated else True  # a fragment's author takes its modules for loaded
        if section.name == "ifmodule":
            module = subject.removeprefix("mod_").removesuffix(".c").removesuffix("_module")
            return bool({*self.modules, *_BUILT_IN} & {module, f"mpm_{module}"}) != negated
        if section.name == "ifversion" and (found := _VERSION.fullmatch(" ".join(section.args))):
            negation, sign, major, minor, patch = found.groups()
            named = (int(major), int(minor or 0))
            if named != (2, 4) or not patch:  # every 2.4.x is later than plain 2.4
                return bool(_COMPARISONS.get(sign, operator.eq)((2, 4, 1), named)) != bool(negation)
        return None

    def _obey(self, directive: Directive, into: Directive, depth: int) -> None:
        if directive.name == "serverroot":
            self.server_root = Path(directive.first)
        elif directive.name == "loadmodule":
            self.modules[directive.first.removesuffix("_module")] = directive
        elif directive.name == "define":
            self._defined.add(directive.first)
            self._values.update(zip(directive.args[:1], directive.args[1:], strict=False))
        elif directive.name == "undefine":
            self._defined.discard(directive.first)
        elif directive.name in ("include", "includeoptional"):
            found = sorted(map(Path, glob.glob(os.path.join(glob.escape(str(self.server_root)), directive.first))))
            if depth > _MAX_INCLUDES or (not found and directive.name == "include"):
                cause = f"{quoted(directive.first)} {'includes itself' if found else 'does not exist'}"
                raise FileError(directive.file, directive.line, cause, "Check the path and ServerRoot.")
            for match in found:
                for path in sorted(p for p in match.rglob("*") if p.is_file()) if match.is_dir() else [match]:
                    self._read(path, into, depth + 1)


def _lines(data: bytes) -> Iterator[tuple[int, int, str]]:
    """Each line with those that continue it, and their first and last number. Apache reads bytes in any encoding."""
    start, text = 0, ""
    for number, raw in enumerate([*data.removeprefix(b"\xef\xbb\xbf").split(b"\n"), b""], 1):
        start, text = start or number, text + raw.decode("utf-8", "surrogateescape").removesuffix("\r")
        if text.endswith("\\"):
            text = text[:-1]
            continue
        if text.strip() and not text.strip().startswith("#"):
            yield start, number, text.strip()
        start, text = 0, ""
