"""Hold back a response that lists a directory with hidden entries, and send it filtered. Others stream."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from authzmw.core.perm import Perm, Visit
from authzmw.core.resource import Resource
from authzmw.middleware import wsgi
from authzmw.middleware.listing import Listing, UnreadableListing
from authzmw.middleware.wsgi import App, Environ, Headers, StartResponse
from authzmw.routes.files import READ
from authzmw.routes.paths import decode_path
from authzmw.routes.request import Request

_MAX_LISTING = 256 * 1024 * 1024
_STALE_HEADERS = ("content-length", "content-encoding", "etag", "last-modified", "cache-control", "expires")


class Filtered:
    """A WSGI app for one request. `top` is the resource that it asks for."""

    def __init__(self, app: App, visit: Visit, request: Request, top: Resource) -> None:
        self._app, self._visit, self._request, self._top = app, visit, request, top
        self._held: tuple[str, Headers] | None = None
        self._started = False

    def __call__(self, environ: Environ, start_response: StartResponse) -> Iterable[bytes]:
        self._start_response = start_response
        self._content = bytearray()
        self._body = self._app(environ, self._start)
        return self._body if self._started and self._held is None else self

    def __iter__(self) -> Iterator[bytes]:
        for chunk in self._body:
            if self._held is None:
                yield chunk
            elif len(self._content) <= _MAX_LISTING:
                self._content += chunk
            else:
                break
        if self._held is not None:
            yield self._release(*self._held)

    def close(self) -> None:
        wsgi.close(self._body)

    def _start(self, status: str, headers: Headers, exc_info: Any = None) -> Callable[[bytes], object]:
        self._started, self._held = True, None
        if status[0] == "2" and self._may_list(headers) and not self._visit.report_only:
            if not self._all_readable():
                self._held = (status, headers)
                return self._content.extend
        return self._start_response(status, headers, exc_info)

    def _all_readable(self) -> bool:
        """This only spares work, so it is not logged as a decision."""
        try:
            return self._visit.chain.decide(self._visit, READ, self._top, "tree")
        except Exception:  # then each entry is checked, and that reports the fault
            return False

    def _may_list(self, headers: Headers) -> bool:
        if self._request.method == "PROPFIND":
            return True
        is_html = "html" in wsgi.header(headers, "content-type").lower()
        return is_html and not self._request.path.lower().endswith((".html", ".htm"))

    def _below(self, name: str) -> Resource:
        return Resource("source", f"{self._top.id}/{name}".strip("/") or "/", None, self._top.parent)

    def _release(self, status: str, headers: Headers) -> bytes:
        request, perm, content = self._request, Perm(self._visit), bytes(self._content)
        is_dav = request.method == "PROPFIND"
        bases = [decode_path(request.prefix).rstrip("/") + request.path, request.path]
        listing = Listing(bases, lambda name: READ in perm(self._below(name)))
        try:
            if status.startswith("206") or len(content) > _MAX_LISTING:
                raise UnreadableListing("it is partial, or too large")
            if (
                not is_dav
                or status.startswith("207")
                or content.lstrip()[:1] == b"<"
                or wsgi.header(headers, "content-encoding")
            ):
                content = listing.filter(content, wsgi.header(headers, "content-encoding").lower(), is_dav)
        except UnreadableListing as error:
            self._visit.chain.logs.once(logging.ERROR, "listing", f"A directory listing was withheld: {error}")
            refusal = wsgi.plain(502, "The listing could not be checked.")
            self._start_response(refusal.status, refusal.headerlist)
            return refusal.body
        kept = [(key, value) for key, value in headers if key.lower() not in _STALE_HEADERS]
        if is_dav and status.startswith("207"):
            kept = [pair for pair in kept if pair[0].lower() != "content-type"]
            kept.append(("Content-Type", "application/xml; charset=utf-8"))
        self._start_response(
            status, [*kept, ("Content-Length", str(len(content))), ("Cache-Control", "private, no-cache")]
        )
        return content
