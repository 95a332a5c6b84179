"""The `svn` preset: mod_dav_svn's URLs, with the demands that mod_authz_svn makes of each method."""

from __future__ import annotations

import re

from authzmw.core.resource import Resource, repository_named
from authzmw.errors import BadRequest
from authzmw.routes.fields import NO_FIELDS
from authzmw.routes.files import PLAIN_WRITES, READ, WRITE
from authzmw.routes.paths import below, refuse_backslash
from authzmw.routes.plan import Need, Plan
from authzmw.routes.request import Request
from authzmw.routes.route import Route

_PLAIN_REVISION = re.compile("[pr]=[0-9]{1,18}").fullmatch
_READS = frozenset({"GET", "HEAD", "OPTIONS", "PROPFIND", "REPORT"})
# After !svn/: KIND/REVISION/path, KIND/TRANSACTION/path, and those with no path.
_AT_REVISION = frozenset({"bc", "rvr", "ver"})
_IN_TRANSACTION = frozenset({"txr", "vtxr", "wrk"})
_NO_PATH = frozenset({"act", "bln", "his", "me", "rev", "txn", "vcc", "vtxn", "wbl"})


class Subversion:
    def __init__(self, route: Route) -> None:
        self.route = route
        self._mount = route.path.rstrip("/")
        self._special = (route.special_uri or "!svn").strip("/") + "/"

    def plan(self, request: Request) -> Plan | None:
        rest = below(self._mount, request.path)
        if rest is None:
            return None
        method, has_subrequests = request.method, request.door.has_subrequests
        if not has_subrequests:  # only mod_dav_svn is known to take it for an ordinary character
            refuse_backslash(rest + request.environ.get("HTTP_DESTINATION", "").upper().replace("%5C", "\\"))
        if not rest and self.route.repository is None:
            if method not in _READS:
                raise BadRequest("the list of repositories can only be read", 405)
            return Plan()  # mod_dav_svn asks about each repository before it lists it
        repository, target = self._locate(rest)
        if method in _READS:
            needs = [] if target is None else [Need(READ, version) for version in _versions(target, request)]
            if not rest and method in ("GET", "HEAD", "OPTIONS") and has_subrequests:
                needs = []  # as with mod_authz_svn under SVNPath: mod_dav_svn asks about each entry of this index
            if not has_subrequests:
                needs += _without_subrequests(request, repository, target)
            return Plan(needs, target or repository)
        if target is None or method == "MERGE":
            if method in ("COPY", "MOVE"):
                raise BadRequest("only a path can be copied or moved")
            return Plan((Need(WRITE, repository, "anywhere"),), repository)
        if method in PLAIN_WRITES:
            return Plan((Need(WRITE, target),), target)
        needs = [] if method == "COPY" else [Need(WRITE, target, "tree")]
        if method in ("COPY", "MOVE"):
            needs += [Need(READ, target, "tree"), Need(WRITE, self._destination(request), "tree")]
        return Plan(needs, target)

    def _locate(self, rest: str) -> tuple[Resource, Resource | None]:
        """The repository, and the path in it if the URL has one."""
        name = self.route.repository
        if name is None:
            name, _, rest = rest.partition("/")
        repository = repository_named(name)
        revision = None
        if rest.startswith(self._special):
            kind, _, rest = rest[len(self._special) :].partition("/")
            label, _, rest = rest.partition("/")
            if kind in _NO_PATH and (not rest or (kind == "wbl" and "/" not in rest)):
                return repository, None
            if kind in _AT_REVISION and label.isdigit():
                revision = label
            elif kind not in _IN_TRANSACTION or not label:
                raise BadRequest("this is not one of Subversion's URLs")
        return repository, Resource("source", rest or "/", revision, repository)

    def _destination(self, request: Request) -> Resource:
        rest = below(self._mount, request.destination())
        _, target = self._locate(rest) if rest else (None, None)
        if target is None:
            raise BadRequest("the Destination is not a path in this location")
        return target


def _versions(target: Resource, request: Request) -> list[Resource]:
    """`?p=` and `?r=` choose revisions, on a public URL only.

    mod_dav_svn reads `P` as `p` and `1x` as 1, and does not unquote. So only the plain spelling passes.
    """
    if request.query is NO_FIELDS:
        return [target]
    given = [value for name in "pr" if (value := request.query.get(name)) is not None]
    written = [pair for pair in request.environ["QUERY_STRING"].split("&") if pair[:2].lower() in ("p=", "r=")]
    if len(written) != len(given) or not all(_PLAIN_REVISION(pair) for pair in written):
        raise BadRequest("p and r must be revision numbers, each given once")
    versions = [Resource("source", target.id, value, target.parent) for value in given]
    is_public = target.version is None and "/!svn/" not in request.path
    return versions if versions and is_public and request.method in ("GET", "HEAD") else [target, *versions]


def _without_subrequests(request: Request, repository: Resource, target: Resource | None) -> list[Need]:
    """In front of a proxy nobody asks us about each file, so an answer that spans a tree needs all of it."""
    if request.method == "REPORT":  # its body can name any path in the repository
        return [Need(READ, Resource("source", "/", None, repository), "tree")]
    if request.method == "PROPFIND" and target is not None and request.environ.get("HTTP_DEPTH") != "0":
        return [Need(READ, target, "tree")]
    return []
