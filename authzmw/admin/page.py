"""One request to a panel, and how its answer is rendered."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple
from urllib.parse import urlencode

from jinja2 import Environment
from webob import Request, Response

from authzmw.admin import csrf
from authzmw.admin.survey import Survey, Surveys
from authzmw.audit.report import templates
from authzmw.core.perm import Perm
from authzmw.core.resource import Resource
from authzmw.errors import FileError
from authzmw.manage.change import Chore, Order, carry_out
from authzmw.manage.draft import Draft
from authzmw.manage.entry import Entry
from authzmw.manage.refusal import Refusal
from authzmw.manage.roles import FILES, Actor, actor_for, is_administrator
from authzmw.site.site import Site

OPERATOR = "authzmw.operator"  # in the environ: the request comes from whoever ran `authzmw admin`
_PER_PAGE = 50
_MANAGERS = ("PERMISSION_GRANT", "PERMISSION_REVOKE")


class Panel(NamedTuple):
    title: str
    resource: Resource
    actions: tuple[str, ...]  # one of them is needed on the resource
    is_for_owners: bool = False


PANELS = {
    "grid": Panel("Overview", Resource("admin", "authzmw/grid"), _MANAGERS),
    "people": Panel("People", FILES, ("TRAC_ADMIN",), is_for_owners=True),
    "groups": Panel("Groups", FILES, ("TRAC_ADMIN",), is_for_owners=True),
    "places": Panel("Places", FILES, ("TRAC_ADMIN",), is_for_owners=True),
    "history": Panel("History", FILES, ("TRAC_ADMIN",), is_for_owners=True),
    "explain": Panel("Explain", Resource("admin", "authzmw/explain"), _MANAGERS),
    "permissions": Panel("Permissions", Resource("admin", "general/perm"), _MANAGERS),
    "files": Panel("Access files", FILES, ("TRAC_ADMIN",)),
}
_HEADERS = [
    (
        "Content-Security-Policy",
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'; "
        "frame-ancestors 'none'; base-uri 'none'",
    ),
    ("X-Content-Type-Options", "nosniff"),
    ("Referrer-Policy", "same-origin"),
    ("Cache-Control", "no-store"),
]


def may_open(perm: Perm, panel: str) -> bool:
    return any(action in perm(PANELS[panel].resource) for action in PANELS[panel].actions)


def redirect(relative_url: str) -> Response:
    return Response(
        status=303, headerlist=[("Location", relative_url), ("Content-Type", "text/plain"), *_HEADERS], body=b""
    )


class Paged(NamedTuple):
    """One page of a list. `earlier` and `later` are links, or empty."""

    rows: Sequence[Any]
    first: int
    total: int
    earlier: str
    later: str


class Page:
    """`actor` is None for someone who may do no chores."""

    def __init__(self, request: Request, perm: Perm, site: Site, surveys: Surveys) -> None:
        self.request, self.perm, self.site, self._surveys = request, perm, site, surveys
        self.name = self.tab = ""
        self.is_operator = bool(request.environ.get(OPERATOR))
        self.is_administrator = self.is_operator or is_administrator(site.settings, perm.visit)
        self.actor: Actor | None = None
        try:
            self.actor = self.actor_now()
        except FileError as error:
            site.chain.logs.once(logging.ERROR, "owners", f"{error} No owner is let in until it is mended.")
        except Refusal:
            pass
        self.panels = [
            name
            for name, panel in PANELS.items()
            if self.is_administrator or (panel.is_for_owners and self.actor) or may_open(perm, name)
        ]

    def read_fields(self) -> None:
        self.query = dict(self.request.GET)
        posted = self.request.POST.items() if self.request.method == "POST" else ()
        self.form = {key: value for key, value in posted if isinstance(value, str)}

    def actor_now(self) -> Actor:
        name = self.perm.username
        return Actor(name) if self.is_operator else actor_for(self.site.settings, self.site.chain.visit(name))

    @cached_property
    def draft(self) -> Draft:
        """The rules as they are, to read."""
        return Draft(self.site, self.actor or Actor(self.perm.username, ()))

    @cached_property
    def survey(self) -> Survey:
        return self._surveys.of(self.draft)

    def carry_out(self, order: Order, chore: Chore) -> Entry:
        entry = carry_out(self.site, order, chore)
        for note in entry.notes if order.insists else ():
            self.site.chain.logs.once(logging.WARNING, "history", note)
        return entry

    def link(self, name: str | None = None, /, **fields: object) -> str:
        """To another page, or to this one with other fields."""
        own = {} if name else {key: value for key, value in self.query.items() if key != "done"}
        query = urlencode({key: value for key, value in (own | fields).items() if value != ""})
        return f"{name or self.name}?{query}".removesuffix("?")

    def paged(self, rows: Sequence[Any], field: str = "page") -> Paged:
        asked, last = self.query.get(field, ""), max(1, -(-len(rows) // _PER_PAGE))
        number = min(max(1, int(asked)), last) if asked.isascii() and asked.isdigit() and len(asked) < 9 else 1
        earlier, later = (self.link(**{field: n}) if 1 <= n <= last else "" for n in (number - 1, number + 1))
        start = (number - 1) * _PER_PAGE
        return Paged(rows[start : start + _PER_PAGE], start + 1, len(rows), earlier, later)

    def matches(self, text: str) -> bool:
        return self.query.get("q", "").strip().casefold() in text.casefold()

    def render(self, status: int = 200, **values: object) -> Response:
        token = csrf.token_for(self.request)
        tabs = {name: PANELS[name].title for name in self.panels if name != "permissions" or self.site.store}
        shared = {"page": self, "tabs": tabs, "token": token, "error": None, "message": None}
        text = _templates().get_template(f"{self.name}_panel.html").render(shared | values)
        response = Response(text.encode("utf-8", "replace"), status, content_type="text/html", charset="utf-8")
        response.headerlist += _HEADERS
        csrf.set_token(self.request, response, token)
        return response


@cache
def _templates() -> Environment:
    return templates("authzmw.admin")
