"""Whether the hooks judge the thing that Apache then serves."""

from __future__ import annotations

import os
from collections.abc import Iterator

from authzmw.core.protocols import rule_files
from authzmw.doctor.directive import Directive
from authzmw.doctor.locations import Location
from authzmw.errors import BadRequest, InvalidValue, Notice
from authzmw.routes.door import APACHE
from authzmw.routes.paths import below
from authzmw.routes.plan import Refused
from authzmw.routes.request import Request
from authzmw.routes.route import Route
from authzmw.site.site import Site


def route_at(site: Site, path: str) -> Route | None:
    for matcher in site.router.matchers:
        try:
            if matcher.plan(Request({}, APACHE, "", os.fsencode(path).decode("latin-1"))) is None:
                continue
        except (BadRequest, InvalidValue, Refused):
            pass
        return matcher.route
    return None


def is_public(site: Site | None, path: str) -> bool:
    """Whether the routes open `path` and all below it."""
    route = site and route_at(site, path.rstrip("/") + "/any/thing")
    others = [matcher.route for matcher in site.router.matchers if not matcher.route.public] if site else []
    return bool(route and route.public) and not any(below(path.rstrip("/"), r.path) is not None for r in others)


def check_routes(location: Location, site: Site) -> Iterator[Notice]:
    path, route, dav = location.path, route_at(site, location.path), location.last("dav")
    if not site.router.covers(path):
        cause = f"no route covers {path}, so every request there is denied"
        yield location.own.finding("no-route", cause, f"Add [route {path}] to {site.settings.path}.")
        return
    if dav is None or dav.words != ["svn"] or not location.declares(dav):
        return
    single, segment = location.last("svnpath"), path.rpartition("/")[2]
    if route is None or route.preset != "svn" or route.path.rstrip("/") != path.rstrip("/"):
        cause = f"{path} serves Subversion, but no route with preset = svn starts there, so paths are misread"
        yield dav.finding("wrong-route", cause, f"Add [route {path}] with preset = svn.")
    elif (single is None) != (route.repository is None):
        cause = (
            f"{path} has {'SVNPath' if single else 'SVNParentPath'}, and its route says otherwise, so paths are misread"
        )
        yield dav.finding("wrong-route", cause, f"{'Set' if single else 'Remove'} repository in [route {path}].")
    elif single and route.repository != segment and _misses_rules(site, route.repository or "", segment):
        cause = (
            f"mod_authz_svn calls this repository {segment}, and the route {route.repository}, so its rules are missed"
        )
        yield single.finding("wrong-route", cause, f"Set repository = {segment} in [route {path}].")
    elif (special := location.last("svnspecialuri")) and special.first.strip("/") != (route.special_uri or "!svn"):
        cause = "the route does not know this SVNSpecialURI, so paths are misread"
        yield special.finding("wrong-route", cause, f"Set special_uri = {special.first} in [route {path}].")


def _misses_rules(site: Site, ours: str, theirs: str) -> bool:
    named: set[str] = set()
    for file in rule_files(site.chain.policies):
        named.update(file.repositories())
    return theirs in named - {""} or (ours not in named and bool(named - {""}))


def check_proxy(location: Location) -> Iterator[Notice]:
    lines = mappings(location, "proxypass", "proxypassmatch")
    slashes = location.last("allowencodedslashes")
    for line in lines:
        if "nocanon" in line.words:
            cause = "with nocanon the backend gets the URL as it was sent, not the path that was judged"
            yield line.finding("proxy", cause, "Remove it.")
    if lines and slashes is not None and slashes.words == ["nodecode"]:
        cause = "the rules take %2F for part of a name, and the backend may take it for a slash"
        yield slashes.finding("proxy", cause, "Set it to Off or On.")


def mappings(location: Location, *names: str) -> list[Directive]:
    """Such lines in the location, and those of the server whose URL overlaps it."""
    path = location.path.rstrip("/")
    wide = [line for server in location.servers for line in server.own(*names)]
    starts = {line: "" if line.name.endswith("match") else line.first.rstrip("/") for line in wide}
    overlapping = [line for line, at in starts.items() if below(at, path) is not None or below(path, at) is not None]
    return [*overlapping, *(line for section in location.sections for line in section.own(*names))]
