"""A request as routes see it, whichever door it came through."""

from __future__ import annotations

import re

from authzmw.errors import BadRequest
from authzmw.routes.door import Door, Environ
from authzmw.routes.fields import MAX_QUERY, NO_FIELDS, Fields
from authzmw.routes.paths import below, decode_path, url_path

_OVERRIDES = ("HTTP_X_HTTP_METHOD_OVERRIDE", "HTTP_X_HTTP_METHOD", "HTTP_X_METHOD_OVERRIDE")
_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data")
_ODD_CHARSET = re.compile(r"""charset[*0-9\s]*=(?!["'\s]*(?:utf-?8|us-ascii|iso-8859-1)["'\s]*(?:;|$))""", re.I)


class Request:
    __slots__ = ("_form", "door", "environ", "method", "path", "prefix", "query")

    def __init__(self, environ: Environ, door: Door, prefix: str, raw_path: str) -> None:
        self.environ, self.door, self.prefix = environ, door, prefix
        self.method: str = environ.get("REQUEST_METHOD", "GET")
        self.path = decode_path(raw_path)
        self._form: Fields | None = None
        self.query = NO_FIELDS
        if query := environ.get("QUERY_STRING"):
            if len(query) > MAX_QUERY:
                raise BadRequest(f"the query is longer than {MAX_QUERY} bytes", 414)
            self._refuse_odd_charset()
            self.query = Fields.from_urlencoded(query)
            self._refuse_override(self.query.get("_method"))
        for header in _OVERRIDES:
            if header in environ:
                self._refuse_override(environ[header])

    @property
    def has_form(self) -> bool:
        """WebOb takes a POST without a content type for a form."""
        environ = self.environ
        kind = environ.get("CONTENT_TYPE")
        if not (kind.lower().lstrip().startswith(_FORM_TYPES) if kind else self.method == "POST"):
            return False
        length = environ.get("CONTENT_LENGTH")
        return (
            length != "0"
            if length
            else bool(environ.get("HTTP_TRANSFER_ENCODING") or environ.get("wsgi.input_terminated"))
        )

    @property
    def is_preflight(self) -> bool:
        """As a browser sends it: with no credentials and no body."""
        environ = self.environ
        asks = (
            self.method == "OPTIONS"
            and environ.get("HTTP_ORIGIN")
            and environ.get("HTTP_ACCESS_CONTROL_REQUEST_METHOD")
        )
        has_more = any(map(environ.get, ("HTTP_AUTHORIZATION", "HTTP_COOKIE", "HTTP_TRANSFER_ENCODING")))
        return bool(asks) and not has_more and environ.get("CONTENT_LENGTH") in (None, "", "0")

    def form(self) -> Fields:
        if self._form is None:
            self._form = NO_FIELDS
            if self.door.sees_bodies and self.has_form:
                from authzmw.routes.forms import read_form  # the hooks have no use for its imports

                self._refuse_odd_charset()
                self._form = (self.door.parsed_form or read_form)(self.environ)
                self._refuse_override(self._form.get("_method"))
        return self._form

    def destination(self) -> str:
        """The `Destination` of a COPY or MOVE, on the same footing as `path`."""
        header = self.environ.get("HTTP_DESTINATION")
        rest = below(decode_path(self.prefix).rstrip("/"), url_path(header)) if header else None
        if rest is None:
            raise BadRequest("the Destination is missing or lies outside this site")
        return "/" + rest

    def _refuse_override(self, method: str | None) -> None:
        if method and method.upper() != self.method:
            raise BadRequest("a method override is not accepted")

    def _refuse_odd_charset(self) -> None:
        # Django decodes the query and the form by it.
        if _ODD_CHARSET.search(self.environ.get("CONTENT_TYPE") or ""):
            raise BadRequest("fields must be sent as UTF-8")
