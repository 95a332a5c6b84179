"""Run the app and pass its response on as it comes, unless a `perm.require` in it has failed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from authzmw.core.perm import Visit
from authzmw.errors import PermissionDenied, Unavailable
from authzmw.middleware import wsgi
from authzmw.middleware.denial import Denials, unavailable
from authzmw.middleware.wsgi import App, Environ, Headers, StartResponse

REPORT_ONLY_HEADER = ("X-Authzmw-Report-Only", "true")


class Relay:
    """Holds the app's status and headers until its first bytes, so that a refusal can still replace them.

    Flask and Django turn any exception into a 500, so a 500 after a failed `require` is the refusal too.
    """

    __slots__ = ("_body", "_denials", "_environ", "_head", "_start_response", "_visit", "_writer")

    def __init__(self, environ: Environ, start_response: StartResponse, visit: Visit, denials: Denials) -> None:
        self._environ, self._start_response, self._visit, self._denials = environ, start_response, visit, denials
        self._head: tuple[Any, ...] = ()
        self._writer: Callable[[bytes], object] | None = None

    def run(self, app: App) -> Iterable[bytes]:
        try:
            self._body = body = app(self._environ, self._start)
        except (PermissionDenied, Unavailable) as refusal:
            return self._refuse(refusal)
        # The server can count or send these by itself.
        if self._head and (type(body) is list or _is_file(body, self._environ)) and self._send_head():
            return body
        return self

    def __iter__(self) -> Iterator[bytes]:
        try:
            for chunk in self._body:
                if not self._send_head():
                    break
                yield chunk
        except (PermissionDenied, Unavailable) as refusal:
            yield from self._refuse(refusal)
        else:
            if not self._send_head():
                yield from self._refuse(self._visit.refusal)

    def close(self) -> None:
        wsgi.close(self._body)

    def _start(self, status: str, headers: Headers, exc_info: Any = None) -> Callable[[bytes], object]:
        if self._writer is not None:
            return self._start_response(status, headers, exc_info)
        self._head = (status, [*headers, REPORT_ONLY_HEADER] if self._visit.report_only else headers)
        return self._write

    def _write(self, data: bytes) -> None:
        if self._send_head() and self._writer is not None:
            self._writer(data)

    def _send_head(self) -> bool:
        """False if the app's response is not to be sent."""
        if self._writer is None and self._head:
            if self._visit.refusal is not None and self._head[0].startswith("500"):
                return False
            write = self._start_response(*self._head)
            self._writer = write if callable(write) else len  # some test servers return no writer
        return True

    def _refuse(self, refusal: Exception | None) -> Iterable[bytes]:
        if self._writer is not None and refusal is not None:
            raise refusal  # too late for another status: the server must break off the response
        if isinstance(refusal, Unavailable):
            app: App = unavailable(self._environ)
        else:
            app = self._denials.answer(self._environ, self._visit.username == "anonymous")
        return app(self._environ, self._start_response)


def _is_file(body: object, environ: Environ) -> bool:
    wrapper = environ.get("wsgi.file_wrapper")
    return isinstance(wrapper, type) and isinstance(body, wrapper)
