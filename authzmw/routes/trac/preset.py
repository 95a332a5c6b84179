"""From the first segment of a URL to the function that knows its checks."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

from authzmw.resource import Resource
from authzmw.routes.paths import below, refuse_backslash
from authzmw.routes.plan import PUBLIC, Need, Plan, Refused, any_of
from authzmw.routes.request import NO_FIELDS, Fields, Request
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
        if below(self._mount, request.path) is None:
            return None
        refuse_backslash(request.path)
        first, _, rest = request.path[len(self._mount) + 1 :].partition("/")
        first = first or self._project.home
        if request.method not in ("GET", "HEAD", "POST"):
            raise Refused("Trac's pages take GET, HEAD and POST")
        if first == "chrome":
            return PUBLIC
        if first == "login":
            return Plan(login=True)
        if first in _OPEN or (self._project.is_trac and first in _SELF_CHECKING):
            return Plan()
        if first in _FIXED:
            return Plan((_FIXED[first],))
        if first not in _HANDLERS:
            raise Refused("the trac preset does not know this URL")
        has_form = request.has_form
        if has_form and request.read_form is None:
            raise Refused("a form can change the target, and the Apache hooks cannot read it")
        writes, form = request.method == "POST", request.form() if has_form else NO_FIELDS
        readings: list[tuple[Fields, ...]] = [(request.query, form)]
        if writes or has_form:  # Trac reads the form of a POST and the query of anything else
            readings.append((form,) if writes else (request.query,))
        pages = [Page(self._project, rest, writes, *fields) for fields in readings]
        needs = [need for page in pages for need in _HANDLERS[first](page)]
        needs = list(dict.fromkeys(needs)) if len(needs) > 1 else needs
        return Plan(needs, needs[0].resource if needs else None)
