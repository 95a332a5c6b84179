"""Choose the route for a request."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

from authzmw.routes.files import Files
from authzmw.routes.paths import below
from authzmw.routes.pattern import Pattern
from authzmw.routes.plan import Plan, Refused
from authzmw.routes.request import Request
from authzmw.routes.route import Route
from authzmw.routes.svn import Subversion
from authzmw.routes.trac import Project, Trac


class Matcher(Protocol):
    route: Route

    def plan(self, request: Request) -> Plan | None:
        """None if the URL is not this route's."""


def compile_route(route: Route, project: Project) -> Matcher:
    if route.preset == "trac":
        return Trac(route, project)
    if route.preset == "svn":
        return Subversion(route)
    return Files(route) if route.preset == "files" else Pattern(route)


class Router:
    """The most specific route wins, wherever it stands, so a general one cannot swallow a stricter one."""

    def __init__(self, matchers: Iterable[Matcher]) -> None:
        self.matchers = sorted(matchers, key=lambda matcher: _generality(matcher.route))
        self._guarded = [_fixed_part(m.route) for m in self.matchers if not m.route.public]

    def plan(self, request: Request) -> Plan:
        for matcher in self.matchers:
            plan = matcher.plan(request)
            if plan is None:
                continue
            if plan.public and matcher.route.public and self._nested(matcher.route, request.path):
                break  # with / public and /admin guarded, /admin/users is not public
            if request.method in ("COPY", "MOVE", "DELETE") and matcher.route.preset:
                self._keep_within(matcher.route, request)
            return plan
        raise Refused("no route matches")

    def covers(self, location: str) -> bool:
        """Whether any route lies at, above or below `location`."""
        parts = (_fixed_part(matcher.route) for matcher in self.matchers)
        location = location.rstrip("/")
        return any(below(part, location) is not None or below(location, part) is not None for part in parts)

    def _keep_within(self, route: Route, request: Request) -> None:
        """An operation on a tree must not reach into a route with rules of its own."""
        ends = [request.path] if request.method == "DELETE" else [request.path, request.destination()]
        inner = self._inner(route)
        for end in ends:
            if self._nested(route, end) or any(below(end.rstrip("/"), part) is not None for part in inner):
                raise Refused("the tree overlaps another route")

    def _nested(self, route: Route, path: str) -> bool:
        """Whether `path` lies under a guarded route that is itself under `route`."""
        return any(below(part, path) is not None for part in self._inner(route))

    def _inner(self, route: Route) -> list[str]:
        """Where the guarded routes start that could lie under `route`."""
        own = len(_fixed_part(route))
        return [part for part in self._guarded if len(part) > own]


def _fixed_part(route: Route) -> str:
    head, brace, _ = route.path.partition("{")
    return head.rpartition("/")[0] if brace else head.rstrip("/")


def _generality(route: Route) -> list[int]:
    """Segment by segment: a name, part of one, a number, any one segment, any number of them."""
    ranks = []
    for segment in filter(None, route.path.split("/")):
        if "{" not in segment:
            ranks.append(0)
        elif ":path}" in segment:
            ranks.append(5)
        else:
            ranks.append(1 if segment[0] + segment[-1] != "{}" else 2 if ":int}" in segment else 3)
    covers_below = route.preset is not None or (route.public and not route.exact)
    return [*ranks, 6 if covers_below else 4, route.public]
