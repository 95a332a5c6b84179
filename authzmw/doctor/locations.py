"""The directives in force at each location, after Apache has merged its sections."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from authzmw.doctor.httpdconf import Directive
from authzmw.routes.paths import below

_REQUIREMENTS = ("require", "requireall", "requireany", "requirenone")
_LIMITS = ("limit", "limitexcept")


@dataclass
class Location:
    """`sections` are those that apply at `path`, in the order of merging; `own` is the last for this very path."""

    path: str
    own: Directive
    sections: list[Directive]

    def own_sections(self) -> list[Directive]:
        """Without the server and the virtual host around them."""
        return [section for section in self.sections if section.name.startswith("location")]

    def declares(self, directive: Directive) -> bool:
        """Whether it stands in a section for this very path, rather than being inherited."""
        return any(directive in section.children for section in self.own_sections() if _path(section) == self.path)

    def last(self, name: str) -> Directive | None:
        found = [child for section in self.sections for child in section.children if child.name == name]
        return found[-1] if found else None

    def value(self, name: str) -> str:
        directive = self.last(name)
        return directive.first.lower() if directive else ""

    def requirements(self) -> list[Directive]:
        """Any one of these lets a request in. A later section's replace an earlier one's."""
        found: list[Directive] = []
        for section in self.sections:
            own = [c for c in section.children if c.name in _REQUIREMENTS or (c.name in _LIMITS and c.find("require"))]
            merging = next((c.first.lower() for c in section.children if c.name == "authmerging"), "off")
            if own and found and merging == "and":
                parts = [Directive("requireany", [], section.file, section.line, group) for group in (found, own)]
                found = [Directive("requireall", [], section.file, section.line, parts)]
            elif own:
                found = own + found * (merging == "or")
        return found


def locations(root: Directive) -> Iterator[Location]:
    for server in [root, *root.find("virtualhost")]:
        scopes = [root] if server is root else [root, server]
        sections = [c for scope in scopes for c in scope.children if c.name in ("location", "locationmatch")]
        paths = {_path(section): section for section in sections}
        for path, own in paths.items():
            yield Location(path, own, [*scopes, *(s for s in sections if s is own or _applies(s, path))])


def _pattern(section: Directive) -> str | None:
    return section.args[-1] if section.args and (section.name == "locationmatch" or section.first == "~") else None


def _path(section: Directive) -> str:
    """For a pattern, the plain text that it starts with."""
    pattern = _pattern(section)
    text = section.first if pattern is None else re.split(r"[\\.*+?()[\]{}|$]", pattern.removeprefix("^"))[0]
    return text.rstrip("/") or "/"


def _applies(section: Directive, path: str) -> bool:
    pattern = _pattern(section)
    if pattern is None:
        return below(section.first.rstrip("/"), path) is not None
    try:
        return re.search(pattern, path.rstrip("/") + "/") is not None
    except re.error:  # PCRE has syntax that Python lacks
        return False
