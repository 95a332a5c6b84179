"""The fields of a query or a form, as far as they are unambiguous."""

from __future__ import annotations

import re
from urllib.parse import unquote_to_bytes

from authzmw.errors import BadRequest, quoted

MAX_QUERY = 65_536
_MAX_FIELDS = 20_000
_MAX_VALUE = MAX_QUERY  # of a field that a route uses
_MAX_REPEATS = 20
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
