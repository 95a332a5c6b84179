"""One request to a panel, and how its answer is rendered."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from jinja2 import Environment
from webob import Request, Response

from authzmw.admin import csrf
from authzmw.audit.report import templates
from authzmw.core.perm import Perm
from authzmw.core.resource import Resource
from authzmw.site.site import Site

_MANAGERS = ("PERMISSION_GRANT", "PERMISSION_REVOKE")


class Panel(NamedTuple):
    title: str
    resource: Resource
    actions: tuple[str, ...]  # one of them is needed on the resource


PANELS = {
    "grid": Panel("Overview", Resource("admin", "authzmw/grid"), _MANAGERS),
    "explain": Panel("Explain", Resource("admin", "authzmw/explain"), _MANAGERS),
    "permissions": Panel("Permissions", Resource("admin", "general/perm"), _MANAGERS),
    "files": Panel("Access files", Resource("admin", "authzmw/files"), ("TRAC_ADMIN",)),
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
    _, resource, actions = PANELS[panel]
    return any(action in perm(resource) for action in actions)


def redirect(relative_url: str) -> Response:
    return Response(
        status=303, headerlist=[("Location", relative_url), ("Content-Type", "text/plain"), *_HEADERS], body=b""
    )


class Page:
    def __init__(self, request: Request, perm: Perm, site: Site, name: str, panels: list[str]) -> None:
        self.request, self.perm, self.site, self.name, self.panels = request, perm, site, name, panels
        self.query = dict(request.GET)
        posted = request.POST.items() if request.method == "POST" else ()
        self.form = {key: value for key, value in posted if isinstance(value, str)}

    def render(self, status: int = 200, **values: object) -> Response:
        token = csrf.token_for(self.request)
        tabs = {name: PANELS[name].title for name in self.panels}
        shared = {"page": self, "tabs": tabs, "token": token, "error": None, "message": None}
        text = _templates().get_template(f"{self.name}_panel.html").render(shared | values)
        response = Response(text.encode("utf-8", "replace"), status, content_type="text/html", charset="utf-8")
        response.headerlist += _HEADERS
        csrf.set_token(self.request, response, token)
        return response


@cache
def _templates() -> Environment:
    return templates("authzmw.admin")
