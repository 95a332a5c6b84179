"""Whether another URL serves what a guarded location serves."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from authzmw.doctor.directive import Directive
from authzmw.doctor.httpdconf import Configuration
from authzmw.doctor.locations import Location, requirements_in
from authzmw.doctor.serving import mappings
from authzmw.errors import Notice
from authzmw.routes.paths import below

_TO_APPS = ("proxypass", "wsgiscriptalias")
_CURE = "Guard that URL too, or remove it."


def check_other_doors(location: Location, hooked: Sequence[Location], config: Configuration) -> Iterator[Notice]:
    root, directory = config.root, _directory_of(location, config)
    hosts = [[root, host] for host in root.find("virtualhost")]
    has_main = not any(word.split(":")[0] in ("*", "_default_") for _, host in hosts for word in host.args)
    apps = {target for url, target, _ in _mapped(location.servers, _TO_APPS) if _overlap(url, location.path)}
    for servers in hosts + [[root]] * has_main:
        doors = [door for door in _mapped(servers, _TO_APPS) if door.target in apps]
        doors += _doors_to(directory, servers, config) if directory else ()
        for url, target, line in doors:
            if not any(h.servers == servers and below(h.path.rstrip("/"), url) is not None for h in hooked):
                yield line.finding("second-door", f"{target} is also served at {url or '/'}, without the rules", _CURE)
    if directory is not None:
        yield from _unexamined(location, directory, root)


class _Door(NamedTuple):
    url: str
    target: str
    line: Directive


def _mapped(servers: Sequence[Directive], names: Sequence[str]) -> Iterator[_Door]:
    """In the order in which Apache tries them. Inside a location, such a line leaves the URL out."""
    for server in reversed(servers):
        for line in server.own(*names):
            yield from (
                _Door(line.first.rstrip("/"), target.rstrip("/"), line) for target in line.args[1:2] if target != "!"
            )
        for section in server.own("location"):
            yield from (_Door(section.first.rstrip("/"), line.first.rstrip("/"), line) for line in section.own(*names))


def _trees(servers: Sequence[Directive]) -> list[_Door]:
    roots = [_Door("", line.first, line) for server in servers for line in server.own("documentroot")]
    return [*_mapped(servers, ["alias"]), *roots[-1:]]


def _directory_of(location: Location, config: Configuration) -> Path | None:
    """Where the location's repositories or files lie; None for an app."""
    found = None
    if line := location.last("svnpath", "svnparentpath"):
        found = config.path(line.first)
    elif not mappings(location, *_TO_APPS):
        rests = ((door, below(door.url, location.path)) for door in _trees(location.servers))
        found = next((config.path(door.target) / rest for door, rest in rests if rest is not None), None)
    return found.resolve() if found is not None and os.path.exists(found) else None


def _doors_to(directory: Path, servers: Sequence[Directive], config: Configuration) -> Iterator[_Door]:
    for url, target, line in _trees(servers):
        top = config.path(target).resolve()
        if _overlap(str(top), str(directory)) and not _is_shut(servers, inner := max(top, directory)):
            yield _Door(f"{url}/{inner.relative_to(top)}".removesuffix("/."), str(inner), line)


def _unexamined(location: Location, directory: Path, root: Directive) -> Iterator[Notice]:
    for line in root.find("aliasmatch", "rewriterule", "scriptaliasmatch"):
        if str(directory) in line.text:
            yield line.unexamined(f"which URLs this leads into {directory}", _CURE)
    for section in root.find("directory") if location.value("dav") != "svn" else ():
        for line in section.own("allowoverride") if _overlap(os.path.realpath(section.first), str(directory)) else ():
            if {"all", "authconfig", "limit"}.intersection(line.words):
                yield line.unexamined(f".htaccess files in {directory}", "Take AuthConfig and Limit out of it.")


def _overlap(one: str, other: str) -> bool:
    return below(one.rstrip("/"), other) is not None or below(other.rstrip("/"), one) is not None


def _is_shut(servers: Sequence[Directive], directory: Path) -> bool:
    above = [
        s for server in servers for s in server.own("directory") if directory.is_relative_to(Path(s.first).resolve())
    ]
    each = [
        found
        for section in sorted(above, key=lambda s: len(Path(s.first).parts))
        if (found := requirements_in(section))
    ]
    return bool(each) and all(line.words == ["all", "denied"] for line in each[-1])
