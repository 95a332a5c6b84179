"""A request as routes see it, whichever door it came through."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote_to_bytes

from authzmw.errors import BadRequest, quoted
from authzmw.routes.paths import below, decode_path, url_path

Environ = dict[str, Any]

MAX_QUERY = 65_536
_MAX_FIELDS = 20_000
_MAX_VALUE = MAX_QUERY  # of a field that a route uses
_MAX_REPEATS = 20
OVERRIDES = ("HTTP_X_HTTP_METHOD_OVERRIDE", "HTTP_X_HTTP_METHOD", "HTTP_X_METHOD_OVERRIDE")
_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data")
_ODD_CHARSET = re.compile(r"""charset[*0-9\s]*=(?!["'\s]*(?:utf-?8|us-ascii|iso-8859-1)["'\s]*(?:;|$))""", re.I)
_UNUSABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")


class Fields:
    """Query or form fields. Only a field that a route asks for has to be unambiguous, or is even decoded:
    unquoting takes many times the memory of its input, and anyone can send a body.
    """

    def __init__(self, *readings: list[tuple[str, str]], escaped: bool = False) -> None:
        self._readings, self._escaped = readings, escaped

    @classmethod
    def from_urlencoded(cls, text: str) -> Fields:
        """Some frameworks split at `;` as well as at `&`, so both readings are kept."""
        if len(text) > _MAX_FIELDS and text.count("&") + text.count(";") >= _MAX_FIELDS:
            raise BadRequest(f"there are more than {_MAX_FIELDS} fields", 413)
        variants = (text, text.replace(";", "&")) if ";" in text else (text,)
        readings = [[pair.partition("=")[::2] for pair in variant.split("&")] for variant in variants]
        return cls(*readings, escaped="%" in text or "+" in text or not text.isascii())

    def __contains__(self, name: str) -> bool:
        return any(self._values(name))

    def filled(self, name: str) -> bool:
        return any(map(any, self._values(name)))

    def get(self, name: str) -> str | None:
        found = self._values(name)
        if not any(found):
            return None
        if any(len(value) > _MAX_VALUE for values in found for value in values) or len(found[-1]) > _MAX_REPEATS:
            raise BadRequest(f"the field {quoted(name)} is too long, or given too often")
        first, last = ({*map(_unquoted, values)} if self._escaped else {*values} for values in (found[0], found[-1]))
        if len(first) != 1 or first != last:
            raise BadRequest(f"the field {quoted(name)} is given more than once")
        value = first.pop()
        if _UNUSABLE.search(value):
            raise BadRequest(f"the field {quoted(name)} is not plain UTF-8 text")
        return value

    def _values(self, name: str) -> list[list[str]]:
        """For each reading, as they were sent."""
        if not self._escaped:
            return [[value for key, value in reading if key == name] for reading in self._readings]
        longest = 3 * len(name.encode())
        return [[v for key, v in pairs if len(key) <= longest and _unquoted(key) == name] for pairs in self._readings]


def _unquoted(text: str) -> str:
    return unquote_to_bytes(text.replace("+", " ").encode("latin-1", "replace")).decode("utf-8", "surrogateescape")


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
