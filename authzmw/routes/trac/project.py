"""What the preset must be told about a site, because its URLs do not say it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from authzmw.core.resource import Resource
from authzmw.errors import BadRequest, quoted
from authzmw.routes.fields import NO_FIELDS, Fields


def _unknown(*_: object) -> None:
    return None


@dataclass(frozen=True)
class Project:
    """Each function answers None, or nothing, when it cannot know.

    `is_trac` means that Trac itself is behind us. It leaves out of logs, diffs and lists what the user
    may not see, so those pages need only what Trac demands. Another app is not trusted to.
    """

    is_trac: bool = False
    has_login_form: bool = False  # or someone in front of us asks for the login
    home: str = "wiki"
    workflow: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    exists: Callable[[Resource], bool | None] = _unknown
    declared_repositories: Callable[[], Mapping[str, str]] = dict
    mentioned_repositories: Callable[[], Collection[str]] = tuple
    youngest: Callable[[str], str | None] = _unknown
    is_directory: Callable[[str, str, str | None], bool | None] = _unknown


class Page:
    """One reading of a request: the path after the first segment, and the fields."""

    __slots__ = ("_sources", "project", "rest", "writes")

    def __init__(self, project: Project, rest: str, writes: bool, *sources: Fields) -> None:
        self.project, self.rest, self.writes = project, rest, writes
        self._sources = () if sources == (NO_FIELDS,) else sources

    def __contains__(self, name: str) -> bool:
        return any(name in fields for fields in self._sources)

    def filled(self, name: str) -> bool:
        return any(fields.filled(name) for fields in self._sources)

    def get(self, name: str, from_path: str = "") -> str:
        """Trac lets the path win over a field, and other apps the field. So they must agree."""
        if not self._sources:
            return from_path
        values = {value for fields in self._sources if (value := fields.get(name)) is not None}
        if len(values | {from_path} if from_path else values) > 1:
            raise BadRequest(f"the field {quoted(name)} is given twice or contradicts the path")
        return values.pop() if values else from_path

    def number(self, name: str, from_path: str = "") -> int | None:
        text = self.get(name, from_path) if self._sources else from_path
        try:
            return int(text) if text else None
        except ValueError:
            raise BadRequest(f"{quoted(name)} must be a number") from None
