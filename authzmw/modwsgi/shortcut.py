"""A short way to "yes" for the request that a checkout makes twice for every file.

Apache's threads share Python's lock, so each bytecode run here holds up all of them. The files of a directory differ
only in their last name; the rest of the URL is read and found among the rules once. No answer is remembered.
Whatever the shortcut does not grant goes the long way, so it never refuses.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache, partial
from operator import itemgetter

from authzmw.files.watched import Fixed, Watched
from authzmw.modwsgi.groupnames import PERMITTED, for_apache
from authzmw.policies import AuthzSourcePolicy
from authzmw.routes.paths import MAX_PATH, below
from authzmw.routes.request import OVERRIDES, Environ
from authzmw.routes.route import Route
from authzmw.routes.router import Router
from authzmw.site.site import LiveSite, Site
from authzmw.svn import AccessFile
from authzmw.svn.folder import Folder
from authzmw.svn.rules import READ

_FOLDERS = 64  # a checkout is in only a few at a time
_USERS = 256
_LONGEST_NAME = 255

# Printable ASCII without a colon or a leading dot: no door refuses or respells such a name.
_NAME = rf"(?!\.)[ -.0-9;-~]{{1,{_LONGEST_NAME}}}"
_is_plain = re.compile(_NAME).fullmatch
_in_repository = re.compile(rf"({_NAME})/!svn/(?:rvr|ver)/[0-9]{{1,18}}((?:/{_NAME})*)").fullmatch
_method_query_tail = itemgetter("REQUEST_METHOD", "QUERY_STRING", "PATH_INFO")
_none_overrides = frozenset(OVERRIDES).isdisjoint

Member = tuple[frozenset[str], tuple[str, ...]]  # a user's principals, and the groups to hand to Apache


class Shortcut:
    """Open only to a site whose one policy is a Subversion file, on `svn` routes with no other beneath them."""

    def __init__(self, live: Callable[[], LiveSite], router_of: Callable[[Site], Router]) -> None:
        self._live, self._router_of = live, router_of
        self._current: _Version | None = None

    def groups(self, environ: Environ, user: str | None) -> list[str] | None:
        """The user's groups with `PERMITTED` first, or None to go the long way. Raises `Unavailable`."""
        version = self._renew(self._current)
        try:
            if version is None or _method_query_tail(environ) != ("GET", "", "") or not _none_overrides(environ):
                return None
            url, _, name = environ["SCRIPT_NAME"].rpartition("/")
        except KeyError:
            return None
        if (folder := version.folder(url)) is None or not _is_plain(name):
            return None
        who, groups = version.member(user)
        return [*groups] if folder.level(who, name) >= READ else None

    def _renew(self, version: _Version | None) -> _Version | None:
        site = self._live().get()
        source = _only_source(site)
        file, *unproven = (None,) if source is None else source.look()
        if file is None or unproven:
            version = None
        elif version is None or version.site is not site or version.file is not file:
            version = _Version(site, file, self._router_of(site))
        self._current = version
        return version


class _Version:
    """One site with one version of its access file."""

    def __init__(self, site: Site, file: AccessFile, router: Router) -> None:
        self.site, self.file = site, file
        routes = [matcher.route for matcher in router.matchers]
        simple = [route for route in routes if _is_simple(route, routes)]
        self.folder: Callable[[str], Folder | None] = lru_cache(_FOLDERS)(partial(_folder, file, simple))
        self.member: Callable[[str | None], Member] = lru_cache(_USERS)(partial(_member, file, site))


def _only_source(site: Site) -> Watched[AccessFile] | Fixed[AccessFile] | None:
    """The site's Subversion file, if nothing else has a say and no decision is logged."""
    chain = site.chain
    if chain.logs.takes_checks() or chain.providers or site.settings.report_only or len(chain.policies) != 1:
        return None
    policy = chain.policies[0]
    if type(policy) is AuthzSourcePolicy and isinstance(policy.source, Watched | Fixed):
        return policy.source
    return None


def _folder(file: AccessFile, routes: list[Route], url: str) -> Folder | None:
    if len(url) + _LONGEST_NAME >= MAX_PATH:
        return None
    for route in routes:
        mount = route.path.rstrip("/") + "/"
        if url.startswith(mount):
            rest = url[len(mount) :]
            found = _in_repository(rest if route.repository is None else f"{route.repository}/{rest}")
            return Folder(file, found[1], found[2]) if found else None
    return None


def _member(file: AccessFile, site: Site, user: str | None) -> Member:
    name = site.chain.names(user)
    who = file.principals(None if name == "anonymous" else name)
    return who, (PERMITTED, *for_apache(principal[1:] for principal in who if principal[0] == "@"))


def _is_simple(route: Route, routes: list[Route]) -> bool:
    if route.preset != "svn" or route.special_uri is not None:
        return False
    if route.repository is not None and not _is_plain(route.repository):
        return False
    return not any(_could_lie_under(route.path.rstrip("/"), other) for other in routes if other is not route)


def _could_lie_under(mount: str, other: Route) -> bool:
    fixed = other.path.partition("{")[0].rstrip("/")
    return below(mount, fixed) is not None or ("{" in other.path and mount.startswith(fixed))
