"""A descriptor with placeholders. Its structure is fixed first, so no value can add a level or a version."""

from __future__ import annotations

import re
from collections.abc import Mapping

from authzmw.errors import InvalidValue, quoted
from authzmw.resource import Resource
from authzmw.routes.paths import plain_path, refuse_backslash

_PLACEHOLDER = re.compile(r"\{(\??[\w.-]+)\}")
_STAND_IN = re.compile(r"Q(\d+)placeholderQ")
# Apps read these ids with int(), which takes 01, +1 and 1_0 for numbers too.
_NUMBERED = frozenset({"changeset", "comment", "report", "ticket"})

Part = tuple[str, ...]  # text and placeholder names, alternating


class Template:
    def __init__(self, text: str) -> None:
        self.names: list[str] = _PLACEHOLDER.findall(text)
        numbers = iter(range(len(self.names)))
        marked = _PLACEHOLDER.sub(lambda _: f"Q{next(numbers)}placeholderQ", text)
        if "{" in marked or "}" in marked:
            raise InvalidValue(f"{quoted(text)} has a malformed placeholder: write {{name}} or {{?name}}")
        self._levels: list[tuple[Part, Part | None, Part | None]] = []
        level = Resource.parse(marked)
        while level is not None:
            realm, name, version = (self._part(part) for part in (level.realm, level.id, level.version))
            self._levels.insert(0, (realm or ("*",), name, version))
            level = level.parent

    def is_source_path(self, name: str) -> bool:
        return any(realm == ("source",) and name in (id or ())[1::2] for realm, id, _ in self._levels)

    def fill(self, values: Mapping[str, str | None]) -> Resource | None:
        resource = None
        for realm_part, id_part, version_part in self._levels:
            realm = realm_part[0] if len(realm_part) == 1 else _join(realm_part, values)
            name = _join(id_part, values) if id_part else None
            if realm == "source" and name is not None:
                name = source_path(name)
            elif not name:
                name = "" if realm == "repository" and id_part else None
            elif realm in _NUMBERED:
                name = plain_number(name)
            resource = Resource(realm, name, _join(version_part, values) if version_part else None, resource)
        return resource

    def _part(self, text: str | None) -> Part | None:
        if text is None:
            return None
        pieces = _STAND_IN.split(text)
        return tuple(self.names[int(piece)] if at % 2 else piece for at, piece in enumerate(pieces))


def source_path(text: str) -> str:
    """The id of a source resource: no outer slashes, and `/` for the root, as in Trac."""
    refuse_backslash(text)
    return plain_path("/" + text.strip("/"))[1:] or "/"


def plain_number(text: str) -> str:
    try:
        return str(int(text))
    except ValueError:
        return text


def _join(part: Part, values: Mapping[str, str | None]) -> str:
    if len(part) == 3:
        return part[0] + (values[part[1]] or "") + part[2]
    return "".join([(values[piece] or "") if at % 2 else piece for at, piece in enumerate(part)])
