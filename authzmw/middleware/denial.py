"""The middleware's own answers. None tells which rule decided, nor whether the resource exists."""

from __future__ import annotations

import html
import json
from typing import NamedTuple

from webob import Request, Response

from authzmw.errors import printable
from authzmw.middleware.wsgi import App, Environ
from authzmw.routes.login import LoginUrl

_PLAIN, _HTML, _JSON = "text/plain", "text/html", "application/json"
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{0}</title><h1>{0}</h1><p>{1}</p></html>
"""


class Denials(NamedTuple):
    """`realm` is None where no password would be taken, so that no browser prompts for one."""

    realm: str | None
    login_url: LoginUrl | None
    on_denied: App | None

    def answer(self, environ: Environ, is_visitor: bool) -> App:
        if not is_visitor:
            response = message(environ, 403, "You do not have permission to do this.")
        elif self.login_url and _kind(environ) == _HTML and (address := self.login_url.for_request(environ)):
            response = message(environ, 302 if environ.get("REQUEST_METHOD") in ("GET", "HEAD") else 303, "Log in.")
            response.headers["Location"] = address
            return response
        else:
            response = message(environ, 401, "Log in to continue.")
            if self.realm is not None:
                label = printable(self.realm).replace("\\", "\\\\").replace('"', '\\"').encode().decode("latin-1")
                response.headers["WWW-Authenticate"] = f'Basic realm="{label}", charset="UTF-8"'
        environ["authzmw.denial"] = response
        return self.on_denied or response


def unavailable(environ: Environ) -> Response:
    response = message(environ, 503, "The access rules cannot be read just now. The server's log says why.")
    response.headers["Retry-After"] = "5"
    return response


def message(environ: Environ, status: int, text: str) -> Response:
    kind, text = _kind(environ), printable(text)
    response = Response(status=status, content_type=kind, charset="utf-8")
    if kind == _JSON:
        response.body = json.dumps({"status": status, "error": text}).encode()
    else:
        response.text = (
            _PAGE.format(response.status, html.escape(text)) if kind == _HTML else f"{response.status}\n\n{text}\n"
        )
    response.headerlist += [("Cache-Control", "no-store"), ("X-Content-Type-Options", "nosniff"), ("Vary", "Accept")]
    return response


def _kind(environ: Environ) -> str:
    """Among equals, one that the client names comes before plain text, and that before any other."""
    header = environ.get("HTTP_ACCEPT", "")[:1000]
    offers = [*(kind for kind in (_HTML, _JSON) if kind in header.lower()), _PLAIN, _HTML, _JSON]
    accepted = Request({"HTTP_ACCEPT": header}).accept.acceptable_offers(offers)
    return next((str(kind) for kind, _ in accepted), _PLAIN)
