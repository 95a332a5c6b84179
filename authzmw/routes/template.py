"""A descriptor with placeholders. Its structure is fixed first, so no value can add a level or a version."""

from __future__ import annotations

import re

from authzmw.core.resource import Resource
from authzmw.errors import InvalidValue, quoted
from authzmw.routes.paths import plain_path, refuse_backslash

_PLACEHOLDER = re.compile(r"\{(\??[\w.-]+)\}")
_STAND_IN = re.compile(r"Q(\d+)placeholderQ")
# Apps read these ids with int(), which takes 01, +1 and 1_0 for numbers too.
_NUMBERED = frozenset({"changeset", "comment", "report", "ticket"})

Values = dict[str, str | None]
Part = str | list[str]  # one placeholder's name, "" for nothing, or text and names alternating


class Template:
    def __init__(self, text: str) -> None:
        self.names: list[str] = _PLACEHOLDER.findall(text)
        numbers = iter(range(len(self.names)))
        marked = _PLACEHOLDER.sub(lambda _: f"Q{next(numbers)}placeholderQ", text)
        if "{" in marked or "}" in marked:
            raise InvalidValue(f"{quoted(text)} has a malformed placeholder: write {{name}} or {{?name}}")
        self._levels: list[tuple[str | list[str], Part, Part]] = []
        self.source_paths: set[str] = set()  # the names that stand in the id of a source
        level = Resource.parse(marked)
        while level is not None:
            realm = self._pieces(level.realm) if _STAND_IN.search(level.realm) else level.realm
            self._levels.insert(0, (realm, self._part(level.id), self._part(level.version)))
            if realm == "source":
                self.source_paths.update(self._pieces(level.id or "")[1::2])
            level = level.parent

    def fill(self, values: Values) -> Resource | None:
        resource = None
        for realm, id_part, version_part in self._levels:
            if not isinstance(realm, str):
                realm = _join(realm, values)
            name = values.get(id_part) if isinstance(id_part, str) else _join(id_part, values)
            version = values.get(version_part) if isinstance(version_part, str) else _join(version_part, values)
            if realm == "source" and id_part:
                name = source_path(name or "")
            elif not name:
                name = "" if realm == "repository" and id_part else None
            elif realm in _NUMBERED:
                name = plain_number(name)
            resource = Resource(realm, name, version, resource)
        return resource

    def _part(self, text: str | None) -> Part:
        if text is None:
            return ""
        pieces = self._pieces(text)
        return pieces[1] if _STAND_IN.fullmatch(text) else pieces

    def _pieces(self, text: str) -> list[str]:
        return [self.names[int(piece)] if at % 2 else piece for at, piece in enumerate(_STAND_IN.split(text))]


def source_path(text: str) -> str:
    """The id of a source resource: no outer slashes, and `/` for the root, as in Trac."""
    refuse_backslash(text)
    return plain_path("/" + text.strip("/"))[1:] or "/"


def plain_number(text: str) -> str:
    try:
        return str(int(text))
    except ValueError:
        return text


def _join(pieces: list[str], values: Values) -> str:
    return "".join([(values.get(piece) or "") if at % 2 else piece for at, piece in enumerate(pieces)])
