"""WSGI's types, and the few responses that the middleware gives itself."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from webob import Response

from authzmw.errors import printable
from authzmw.routes.door import Environ as Environ

Headers = list[tuple[str, str]]
StartResponse = Callable[..., Callable[[bytes], object]]
App = Callable[[Environ, StartResponse], Iterable[bytes]]


def plain(status: int, text: str) -> Response:
    response = Response(status=status, content_type="text/plain", charset="utf-8")
    response.text = f"{response.status}\n\n{printable(text)}\n"
    response.headerlist += [("Cache-Control", "no-store"), ("X-Content-Type-Options", "nosniff")]
    return response


def denied(username: str, realm: str) -> Response:
    """Neither answer tells which rule decided, nor whether the resource exists."""
    if username != "anonymous":
        return plain(403, "You do not have permission to do this.")
    response = plain(401, "Log in to continue.")
    label = printable(realm).replace("\\", "\\\\").replace('"', '\\"').encode().decode("latin-1")
    response.headers["WWW-Authenticate"] = f'Basic realm="{label}", charset="UTF-8"'
    return response


def unavailable() -> Response:
    response = plain(503, "The access rules cannot be read just now. The server's log says why.")
    response.headers["Retry-After"] = "5"
    return response


def header(headers: Headers, name: str) -> str:
    for key, value in headers:
        if key.lower() == name:
            return value
    return ""


def close(body: Iterable[bytes]) -> None:
    if hasattr(body, "close"):
        body.close()
