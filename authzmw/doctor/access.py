"""Directives that go round the hooks, or keep them from working."""

from __future__ import annotations

from collections.abc import Iterator

from authzmw.doctor.httpdconf import Directive
from authzmw.doctor.locations import Location
from authzmw.errors import BadRequest, InvalidValue, Notice
from authzmw.modwsgi import PERMITTED
from authzmw.routes.door import APACHE
from authzmw.routes.plan import Refused
from authzmw.routes.request import Request
from authzmw.routes.route import Route
from authzmw.site.site import Site


def finding(at: Directive, code: str, cause: str, cure: str) -> Notice:
    return Notice(at.file, at.line, code, cause, cure)


def is_guard(directive: Directive) -> bool:
    words = [word.lower() for word in directive.args]
    return directive.name == "require" and words[:1] == ["wsgi-group"] and PERMITTED in words


def check_location(location: Location, site: Site | None) -> Iterator[Notice]:
    """For a location where the hook script is in force."""
    route = _route(site, location.path) if site else None
    is_svn = location.value("dav") == "svn"
    guards = [d for section in location.own_sections() for d in section.walk() if is_guard(d)]
    by_group = [d for d in location.requirements() if d.first.lower() == "wsgi-group"]
    if guards or is_svn or (route and not route.public and not by_group):
        if not (route and route.public):
            yield from _requirements(location, bool(guards))
        if site is not None and (is_svn or any(is_guard(d) for r in location.requirements() for d in (r, *r.walk()))):
            yield from _routes(location, site, route, is_svn)
    yield from _anonymous(location)
    if (path_authz := location.last("svnpathauthz")) and path_authz.first.lower() != "on":
        cause = (
            f"SVNPathAuthz {path_authz.first} skips the check of each file, so checkouts and logs reveal hidden paths"
        )
        yield finding(path_authz, "path-authz", cause, "Remove the line.")
    if old := location.last("authzsvnaccessfile") or location.last("authzsvnreposrelativeaccessfile"):
        yield finding(old, "two-guards", "mod_authz_svn guards this location as well", "Remove the line.")
    for name, option in (("authbasicprovider", "password_file"), ("authdigestprovider", "digest_file")):
        provider = location.last(name)
        if provider and "wsgi" in provider.args and f"auth{location.value('authtype')}provider" == name:
            if location.last("wsgiauthuserscript") is None:
                yield finding(provider, "no-login", "no WSGIAuthUserScript checks the passwords", "Add one.")
            elif site is not None and getattr(site.settings, option) is None:
                yield finding(provider, "no-login", f"the site has no {option}", "Set it under [authzmw].")


def _requirements(location: Location, has_guard: bool) -> Iterator[Notice]:
    requirements = location.requirements()
    if not requirements:
        cause = f"nothing at {location.path} requires the rules' consent"
        yield finding(location.own, "no-require", cause, f"Add Require wsgi-group {PERMITTED}.")
    for stray in (stray for requirement in requirements for stray in _ways_round(requirement)):
        text = f"Require {' '.join(stray.args)}" if stray.name == "require" else f"<{stray.name.capitalize()}>"
        cure = "Remove it, or put both in <RequireAll>." if has_guard else f"Write Require wsgi-group {PERMITTED}."
        yield finding(stray, "stray-require", f"{text} lets requests into {location.path} without the rules", cure)
    if requirements and all(requirement.name.startswith("limit") for requirement in requirements):
        cause = "the rules apply to some methods only, and the others are open"
        yield finding(requirements[0], "stray-require", cause, "Take the Require line out of this section.")


def _ways_round(requirement: Directive) -> list[Directive]:
    """The Require lines by which a request gets in although the rules deny it."""
    if requirement.name == "require":
        words = [word.lower() for word in requirement.args]
        closed = words in (["wsgi-group", PERMITTED], ["all", "denied"]) or words[:1] == ["not"]
        return [] if closed else [requirement]
    inner = [c for c in requirement.children if c.name.startswith("require") and c.name != "requirenone"]
    ways = [_ways_round(child) for child in inner if child.first.lower() != "not"]
    if requirement.name == "requirenone" or (requirement.name == "requireall" and not all(ways)):
        return []
    return [way for found in ways for way in found]


def _anonymous(location: Location) -> Iterator[Notice]:
    satisfy, script = location.last("satisfy"), location.last("wsgiaccessscript")
    if satisfy is not None and satisfy.first.lower() == "any":
        tests = [d for section in location.own_sections() for d in section.children if d.name == "if"]
        if script is None:
            cause = "with Satisfy Any and no WSGIAccessScript, everyone gets in without a login"
            yield finding(satisfy, "satisfy-any", cause, "Remove it, or use apache-config --anonymous.")
        elif not any("authorization" in " ".join(test.args).lower() and test.find("deny") for test in tests):
            cause = "users who log in are taken for anonymous wherever anonymous may read"
            yield finding(satisfy, "satisfy-any", cause, "Add the <If> section that apache-config --anonymous prints.")
    elif script is not None:
        cause = "without Satisfy Any, users get no more than anonymous may have"
        yield finding(script, "satisfy-any", cause, "Use the block that apache-config --anonymous prints.")


def _routes(location: Location, site: Site, route: Route | None, is_svn: bool) -> Iterator[Notice]:
    own, path = location.own, location.path
    if not site.router.covers(path):
        cause = f"no route covers {path}, so every request there is denied"
        yield finding(own, "no-route", cause, f"Add [route {path}] to {site.settings.path}.")
        return
    dav = location.last("dav")
    if not is_svn or dav is None or not location.declares(dav):
        return
    single = location.last("svnpath") is not None
    if route is None or route.preset != "svn" or route.path.rstrip("/") != path.rstrip("/"):
        cause = f"{path} serves Subversion, but no route with preset = svn starts there, so paths are misread"
        yield finding(dav, "wrong-route", cause, f"Add [route {path}] with preset = svn.")
    elif single != (route.repository is not None):
        cause = (
            f"{path} has {'SVNPath' if single else 'SVNParentPath'}, and its route says otherwise, so paths are misread"
        )
        yield finding(dav, "wrong-route", cause, f"{'Set' if single else 'Remove'} repository in [route {path}].")
    elif (special := location.last("svnspecialuri")) and special.first.strip("/") != (route.special_uri or "!svn"):
        cause = "the route does not know this SVNSpecialURI, so paths are misread"
        yield finding(special, "wrong-route", cause, f"Set special_uri = {special.first} in [route {path}].")


def _route(site: Site, path: str) -> Route | None:
    for matcher in site.router.matchers:
        try:
            if matcher.plan(Request({}, APACHE, "", path.encode().decode("latin-1"))) is None:
                continue
        except (BadRequest, InvalidValue, Refused):
            pass
        return matcher.route
    return None
