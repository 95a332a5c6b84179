"""The directives in force at each location, after Apache has merged its sections.

Some sections apply to only some requests there: patterns, directories, files and `<If>`. Each gives a *variant*
of the location. One at a time is enough: where none opens the location by itself, no two do together.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from authzmw.doctor.directive import Directive
from authzmw.routes.paths import below

REQUIREMENTS = ("require", "requireall", "requireany", "requirenone")
HOST_LIMITS = ("order", "allow", "deny", "satisfy")
ACCESS_FILES = ("authzsvnaccessfile", "authzsvnreposrelativeaccessfile")  # mod_authz_svn's
LOCATIONS = ("location", "locationmatch")
CONDITIONS = ("if", "elseif", "else")
_BY_FILE = ("directory", "directorymatch", "files", "filesmatch", "proxy", "proxymatch")
_PLAIN = re.compile(r"\^((?:[\w/~%!,=-]|\\[./-])*)(.*)", re.S)


@dataclass
class Location:
    """`sections` are those that apply at `path`, in the order of merging; `own` is the last for this very path."""

    path: str
    own: Directive
    servers: list[Directive]  # the main one, and the virtual host if there is one
    sections: list[Directive]

    def declares(self, directive: Directive) -> bool:
        """Whether it stands in a section for this very path, rather than being inherited."""
        return any(directive in section.children for section in self.own_sections())

    def own_sections(self) -> list[Directive]:
        return [section for section in self.sections if section.name in LOCATIONS and start_of(section) == self.path]

    def every(self, *names: str) -> list[Directive]:
        return [line for section in (*self.servers, *self.sections) for line in section.own(*names)]

    def last(self, *names: str) -> Directive | None:
        return next(reversed(self.every(*names)), None)

    def value(self, name: str) -> str:
        directive = self.last(name)
        return directive.first.lower() if directive else ""

    def host_limits(self) -> Directive | None:
        """The section whose Order, Allow, Deny and Satisfy count: mod_access_compat does not merge them."""
        return next((section for section in reversed(self.sections) if section.own(*HOST_LIMITS)), None)

    def satisfy_any(self) -> Directive | None:
        section = self.host_limits()
        return next((line for line in section.own("satisfy") if line.words == ["any"]), None) if section else None

    def requirements(self) -> list[Directive]:
        """Any one of these lets a request in. A later section's replace an earlier one's."""
        found: list[Directive] = []
        for section in self.sections:
            own = requirements_in(section)
            line = next(reversed(section.own("authmerging")), None)
            merging = line.first.lower() if line else None
            if line and merging == "or":
                # Apache merges all locations first, and then joins them with <Directory> and <Files> by that "or".
                found = [*found, *own, line]
            elif own and found and merging == "and":
                parts = [Directive("requireany", [], section.file, section.line, group) for group in (found, own)]
                found = [Directive("requireall", [], section.file, section.line, parts)]
            elif own or merging == "off":
                found = own
        return found

    def variants(self) -> Iterator[tuple[Directive, Location]]:
        """Each section that may apply to some requests here, and the location as it then is."""
        top = [section for server in self.servers for section in server.children]
        order = [s for s in top if s.name in _BY_FILE] + [s for s in top if s.name in LOCATIONS]
        for section in (*self.servers, *order):
            if section in (*self.servers, *self.sections):
                stack = self.sections
            elif section.name in _BY_FILE or (not is_literal(section) and _may_apply(section, self.path)):
                stack = [other for other in order if other is section or other in self.sections]
                yield section, replace(self, sections=stack)
            else:
                continue
            yield from self._inside(section, stack)

    def _inside(self, section: Directive, stack: list[Directive]) -> Iterator[tuple[Directive, Location]]:
        for inner in section.children:
            if inner.name in CONDITIONS or (inner.name in _BY_FILE and section not in self.servers):
                at = len(stack) if inner.name in CONDITIONS else stack.index(section) + 1
                deeper = [*stack[:at], inner, *stack[at:]]
                yield inner, replace(self, sections=deeper)
                yield from self._inside(inner, deeper)


def requirements_in(section: Directive) -> list[Directive]:
    return [c for c in section.children if c.name in REQUIREMENTS or (c.is_limit and c.find("require"))]


def locations(root: Directive) -> Iterator[Location]:
    """One for each plain path, and for each pattern that sets up Subversion or the hooks by itself."""
    for server in [root, *root.find("virtualhost")]:
        servers = [root] if server is root else [root, server]
        sections = [section for scope in servers for section in scope.children if section.name in LOCATIONS]
        owners = {start_of(s): s for s in sections if is_literal(s)}
        patterns = [
            s for s in sections if not is_literal(s) and s.own("dav", "wsgiauthgroupscript", "wsgiaccessscript")
        ]
        for own in (*owners.values(), *patterns):
            path = start_of(own)
            yield Location(path, own, servers, [s for s in sections if s is own or _covers(s, path)])


def is_literal(section: Directive) -> bool:
    return section.name == "location" and section.first != "~" and not re.search(r"[*?[]", section.first)


def start_of(section: Directive) -> str:
    """The directory that holds all that the section can match."""
    head, is_all = _head(section)
    return (head if is_all or is_literal(section) else head.rpartition("/")[0]).rstrip("/") or "/"


def _head(section: Directive) -> tuple[str, bool]:
    """The text that every match starts with, and whether all paths below that match."""
    if section.name == "location" and section.first != "~":
        return re.split(r"[*?[]", section.first)[0], is_literal(section)
    found = _PLAIN.fullmatch(section.args[-1] if section.args else "")
    if found is None:
        return "", False
    head, rest = found[1].replace("\\", ""), found[2]
    if rest in ("", ".*", "(/|$)", "($|/)", "(/.*)?$", "(/.*)?") or (rest == "?" and head.endswith("/")):
        return head.rstrip("/") if rest == "?" else head, True
    bare = re.sub(r"\\.|\[[^]]*\]", "", rest)
    while (simpler := re.sub(r"\([^()]*\)", "", bare)) != bare:
        bare = simpler
    return "" if "|" in bare else head[:-1] if rest[0] in "*?{" else head, False


def _covers(section: Directive, path: str) -> bool:
    head, is_all = _head(section)
    return is_all and below(head.rstrip("/"), path) is not None


def _may_apply(section: Directive, path: str) -> bool:
    head, inside = _head(section)[0], path.rstrip("/") + "/"
    return head.startswith(inside) or inside.startswith(head)
