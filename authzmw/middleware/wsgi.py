"""WSGI's types, and small helpers."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from webob import Request, Response

from authzmw.errors import printable
from authzmw.routes.door import Environ as Environ
from authzmw.routes.plan import is_for_preflight

Headers = list[tuple[str, str]]
StartResponse = Callable[..., Callable[[bytes], object]]
App = Callable[[Environ, StartResponse], Iterable[bytes]]

_EMPTY = [("Content-Type", "text/plain"), ("Content-Length", "0")]


def plain(status: int, text: str) -> Response:
    response = Response(status=status, content_type="text/plain", charset="utf-8")
    response.text = f"{response.status}\n\n{printable(text)}\n"
    response.headerlist += [("Cache-Control", "no-store"), ("X-Content-Type-Options", "nosniff")]
    return response


def header(headers: Headers, name: str) -> str:
    for key, value in headers:
        if key.lower() == name:
            return value
    return ""


def close(body: Iterable[bytes]) -> None:
    if hasattr(body, "close"):
        body.close()


def bodiless(app: App) -> App:
    """Anyone can forge a preflight, and some views answer every method with their page."""

    def answer(environ: Environ, start_response: StartResponse) -> Iterable[bytes]:
        status, headers, body = Request(environ).call_application(app)
        close(body)
        start_response(status, [*((k, v) for k, v in headers if is_for_preflight(k)), *_EMPTY * (status[:3] != "204")])
        return []

    return answer
