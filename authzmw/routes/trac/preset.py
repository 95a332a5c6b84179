"""From the first segment of a URL to the function that knows its checks."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

from authzmw.core.resource import Resource
from authzmw.routes.paths import refuse_backslash
from authzmw.routes.plan import PUBLIC, Need, Plan, Refused, any_of
from authzmw.routes.request import Request
from authzmw.routes.route import Route
from authzmw.routes.trac import content, versioncontrol
from authzmw.routes.trac.project import Page, Project

_ADMINS = ("PERMISSION_GRANT", "PERMISSION_REVOKE", "TICKET_ADMIN", "MILESTONE_ADMIN", "VERSIONCONTROL_ADMIN")
_HANDLERS: dict[str, Callable[[Page], Iterable[Need]]] = {
    "wiki": content.wiki,
    "ticket": content.ticket,
    "newticket": content.new_ticket,
    "query": content.query,
    "milestone": content.milestone,
    "report": content.report,
    "attachment": content.attachment,
    "raw-attachment": content.attachment,
    "zip-attachment": content.attachment,
    "browser": versioncontrol.browser,
    "file": versioncontrol.browser,
    "export": versioncontrol.export,
    "log": versioncontrol.log,
    "changeset": versioncontrol.changeset,
}
_FIXED = {
    "batchmodify": Need("TICKET_BATCH_MODIFY"),
    "roadmap": Need("ROADMAP_VIEW"),
    "search": Need("SEARCH_VIEW"),
    "timeline": Need("TIMELINE_VIEW", Resource("timeline")),
    "admin": any_of(_ADMINS),
}
_OPEN = frozenset({"about", "about_trac", "logout", "prefs"})
# These check each thing they show, which only Trac itself is trusted to do.
_SELF_CHECKING = frozenset({"admin", "diff", "intertrac", "wiki_render"})


class Trac:
    def __init__(self, route: Route, project: Project) -> None:
        self.route = route
        self._mount = route.path.rstrip("/")
        if route.repositories is not None:
            declared = {name: name for name in ("", *route.repositories)}
            project = replace(project, declared_repositories=lambda: declared)
        self._project = project

    def plan(self, request: Request) -> Plan | None:
        before, first, rest = (request.path[len(self._mount) :] + "//").split("/", 2)
        if before or not request.path.startswith(self._mount):
            return None
        refuse_backslash(request.path)
        if request.method not in ("GET", "HEAD", "POST"):
            raise Refused("Trac's pages take GET, HEAD and POST")
        first = first or self._project.home
        handler = _HANDLERS.get(first)
        if handler is None:
            return self._without_fields(first)
        rest, writes = rest[:-2], request.method == "POST"
        if writes or request.has_form:
            pages = self._readings(request, rest, writes)
            needs = list(dict.fromkeys(need for page in pages for need in handler(page)))
        else:
            needs = list(handler(Page(self._project, rest, False, request.query)))
        return Plan(needs, needs[0].resource if needs else None)

    def _readings(self, request: Request, rest: str, writes: bool) -> list[Page]:
        """Trac reads the form of a POST and the query of anything else. Other apps read both."""
        if request.has_form and not request.door.sees_bodies:
            raise Refused("a form can change the target, and the Apache hooks cannot read it")
        query, form = request.query, request.form()
        return [Page(self._project, rest, writes, *fields) for fields in ((query, form), (form if writes else query,))]

    def _without_fields(self, first: str) -> Plan:
        if first == "chrome" or (first == "pygments" and self._project.is_trac):
            return PUBLIC
        if first == "login":
            return PUBLIC if self._project.has_login_form else Plan(login=True)
        if first in _OPEN or (self._project.is_trac and first in _SELF_CHECKING):
            return Plan()
        if first in _FIXED:
            return Plan((_FIXED[first],))
        raise Refused("the trac preset does not know this URL")
