"""A short way to "yes" for the request that a checkout makes twice for every file.

It asks the same matcher as the long way, without building a request, a resource and a chain's worth of
objects first. It remembers no answers. Whatever it does not grant goes the long way, so it never refuses.
"""

from __future__ import annotations

import logging
from functools import lru_cache

from authzmw.core.names import Names
from authzmw.modwsgi.groupnames import PERMITTED, for_apache
from authzmw.policies import AuthzSourcePolicy
from authzmw.routes.paths import MAX_PATH, below
from authzmw.routes.request import Environ, may_override_method
from authzmw.routes.route import Route
from authzmw.routes.router import Router
from authzmw.site.site import Site
from authzmw.svn.perrepository import PerRepository
from authzmw.svn.rules import READ


class Shortcut:
    """Open only to a site whose one policy is a Subversion file, on `svn` routes with no other beneath them."""

    def __init__(self, site: Site, router: Router) -> None:
        self.site = site
        chain = site.chain
        self._log = chain.logs.main
        self._names = None if chain.names == Names() else chain.names
        self._mounts: dict[str, str] = {}
        policy = chain.policies[0] if len(chain.policies) == 1 else None
        is_plain = not (chain.providers or chain.logs.decisions or site.settings.report_only)
        if is_plain and type(policy) is AuthzSourcePolicy and not isinstance(policy.source, PerRepository):
            self._file = policy.source.get
            routes = [matcher.route for matcher in router.matchers]
            self._mounts = {
                route.path.rstrip("/") + "/": route.repository + "/" if route.repository else ""
                for route in routes
                if _is_simple(route, routes)
            }

    def groups(self, environ: Environ, user: str | None) -> tuple[str, ...] | None:
        """The user's groups with `PERMITTED` first, or None to go the long way. Raises `Unavailable`."""
        try:
            if environ["REQUEST_METHOD"] != "GET" or environ["QUERY_STRING"] or environ["PATH_INFO"]:
                return None
            path = environ["SCRIPT_NAME"]
        except KeyError:
            return None
        for start in self._mounts:
            if path.startswith(start):
                break
        else:
            return None
        if (
            "/." in path
            or "//" in path
            or ":" in path
            or len(path) > MAX_PATH
            or not (path.isascii() and path.isprintable())
        ):
            return None
        # NAME/!svn/rvr/REVISION/PATH, or under SVNPath the same without NAME
        parts = (self._mounts[start] + path[len(start) :]).split("/", 4)
        if len(parts) < 5 or parts[1] != "!svn" or parts[2] not in ("rvr", "ver") or not parts[3].isdigit():
            return None
        if may_override_method(environ) or self._log.isEnabledFor(logging.DEBUG):
            return None
        file, name = self._file(), user if self._names is None else self._names(user)
        who = file.principals(None if name == "anonymous" else name)
        return _permitted(who) if file.ruling(who, parts[0], parts[4])[0] >= READ else None


def _is_simple(route: Route, routes: list[Route]) -> bool:
    mount = route.path.rstrip("/")
    is_usual = (
        route.preset == "svn"
        and route.special_uri is None
        and route.repository != ""
        and "/" not in (route.repository or "")
    )
    return is_usual and not any(_overlap(mount, other) for other in routes if other is not route)


def _overlap(mount: str, other: Route) -> bool:
    fixed = other.path.partition("{")[0].rstrip("/")
    return below(mount, fixed) is not None or ("{" in other.path and mount.startswith(fixed))


@lru_cache(maxsize=256)
def _permitted(who: frozenset[str]) -> tuple[str, ...]:
    return (PERMITTED, *for_apache(name[1:] for name in who if name[0] == "@"))
