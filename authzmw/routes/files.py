"""The `files` preset: a plain or WebDAV tree whose URL paths are source paths."""

from __future__ import annotations

import re

from authzmw.core.resource import Resource
from authzmw.errors import BadRequest
from authzmw.routes.paths import below, refuse_backslash
from authzmw.routes.plan import Need, Plan, Refused
from authzmw.routes.request import Request
from authzmw.routes.route import Route

READ, WRITE = "FILE_VIEW", "SOURCE_MODIFY"
PLAIN_WRITES = frozenset({"CHECKOUT", "LOCK", "MERGE", "MKACTIVITY", "MKCOL", "PROPPATCH", "PUT", "UNLOCK"})


class Files:
    def __init__(self, route: Route) -> None:
        self.route = route
        self._mount = route.path.rstrip("/")
        self._repository = Resource("repository", route.repository or "")

    def plan(self, request: Request) -> Plan | None:
        path = below(self._mount, request.path)
        if path is None:
            return None
        target, method = self._source(path), request.method
        filtered = request.door.filters_listings
        listing = target if filtered else None
        if method in ("GET", "HEAD", "OPTIONS"):
            return Plan((Need(READ, target),), target, listing if method == "GET" else None)
        if method == "PROPFIND":
            if request.environ.get("HTTP_DEPTH") == "0":
                return Plan((Need(READ, target),), target)
            # mod_dav lists a directory without asking about its entries, and the hooks cannot edit its answer.
            return Plan((Need(READ, target, "self" if filtered else "tree"),), target, listing)
        if method in PLAIN_WRITES:
            return Plan((Need(WRITE, target),), target)
        needs = [] if method in ("COPY", "REPORT") else [Need(WRITE, target, "tree")]
        if method != "DELETE":
            needs.append(Need(READ, target, "tree"))
        if method in ("COPY", "MOVE"):
            needs += [Need(WRITE, self._source(reading), "tree") for reading in self._destinations(request)]
        return Plan(needs, target)

    def _destinations(self, request: Request) -> list[str]:
        """Some servers unquote the header before they split it, and so cut a name at `?`, `#` or `;`."""
        path = below(self._mount, request.destination())
        if path is None:
            raise BadRequest("the Destination lies outside this location")
        cuts = [path[: found.start()] for found in re.finditer("[?#;]", path)]
        if len(cuts) > 20 or any(cut.rpartition("/")[2] in (".", "..") for cut in cuts):
            raise BadRequest("the Destination could be read in too many ways")
        return [path, *(cut.rstrip("/") for cut in cuts)]

    def _source(self, path: str) -> Resource:
        refuse_backslash(path)
        if "!svn" in path and "/!svn/" in f"/{path}/":
            raise Refused("this is one of Subversion's URLs, which need the svn preset")
        return Resource("source", path or "/", None, self._repository)
