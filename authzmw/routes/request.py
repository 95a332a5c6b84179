"""A request as routes see it, whichever door it came through."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl

from authzmw.errors import BadRequest, quoted
from authzmw.routes.paths import below, decode_path, url_path

Environ = dict[str, Any]

MAX_QUERY = 65_536
_MAX_FIELDS = 20_000
OVERRIDES = ("HTTP_X_HTTP_METHOD_OVERRIDE", "HTTP_X_HTTP_METHOD", "HTTP_X_METHOD_OVERRIDE")
_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data")
_ODD_CHARSET = re.compile(r"""charset[*0-9\s]*=(?!["'\s]*(?:utf-?8|us-ascii|iso-8859-1)["'\s]*(?:;|$))""", re.I)
_UNUSABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")


class Fields:
    """Query or form fields. Only a field that a route asks for has to be unambiguous."""

    def __init__(self, *readings: list[tuple[str, str]]) -> None:
        self._readings = readings
        self._names = {key for reading in readings for key, _ in reading}

    @classmethod
    def from_urlencoded(cls, text: str) -> Fields:
        """Some frameworks split at `;` as well as at `&`, so both readings are kept."""
        text = text.encode("latin-1", "replace").decode("utf-8", "surrogateescape")
        try:
            return cls(
                *(
                    parse_qsl(variant, True, errors="surrogateescape", max_num_fields=_MAX_FIELDS)
                    for variant in dict.fromkeys([text, text.replace(";", "&")])
                )
            )
        except ValueError:
            raise BadRequest(f"there are more than {_MAX_FIELDS} fields", 413) from None

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def filled(self, name: str) -> bool:
        return any(key == name and value for reading in self._readings for key, value in reading)

    def get(self, name: str) -> str | None:
        if name not in self._names:
            return None
        found = [{value for key, value in reading if key == name} for reading in self._readings]
        if len(found[0]) != 1 or found[0] != found[-1]:
            raise BadRequest(f"the field {quoted(name)} is given more than once")
        value = found[0].pop()
        if _UNUSABLE.search(value):
            raise BadRequest(f"the field {quoted(name)} is not plain UTF-8 text")
        return value


NO_FIELDS = Fields()


class Request:
    """`read_form` is None at a door that cannot see bodies. That door, Apache, asks again for each child instead."""

    __slots__ = ("_form", "environ", "method", "path", "prefix", "query", "read_form")

    def __init__(
        self,
        environ: Environ,
        raw_path: str,
        prefix: str = "",
        read_form: Callable[[Environ], Fields] | None = None,
    ) -> None:
        self.environ, self.prefix, self.read_form = environ, prefix, read_form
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
        for header in OVERRIDES:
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

    def form(self) -> Fields:
        if self._form is None:
            self._form = NO_FIELDS
            if self.read_form is not None and self.has_form:
                self._refuse_odd_charset()
                self._form = self.read_form(self.environ)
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
