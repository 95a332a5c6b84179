"""The repositories that a site declares, and what can be learnt from those on this machine."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from authzmw.core.resource import Resource
from authzmw.errors import UnreadableFile
from authzmw.site.settings import Settings
from authzmw.svn.svnlook import changed_paths, svnlook

Declared = dict[str, dict[str, str]]


class Repositories:
    """From `[repositories]`, `[trac] repository_dir`, `[svn] parent_path` and Trac's database."""

    def __init__(self, settings: Settings, stored: Callable[[], Declared] = dict) -> None:
        file = settings.file
        self._stored = stored
        self._parent = file.get("svn", "parent_path").path()
        self._base = settings.trac_environment or settings.path.parent
        self._declared: Declared = {}
        if default := file.get("trac", "repository_dir").text:
            self._declared[""] = {"dir": default}
        for value in file.options("repositories", (".dir", ".alias")):
            # Trac reads these names in lower case, like any option; other sites keep theirs as written.
            name, _, attribute = (value.key.lower() if settings.trac_environment else value.key).rpartition(".")
            self._declared.setdefault(name, {})[attribute.lower()] = value.text

    def names(self) -> dict[str, str]:
        """Each name that a URL may use, with the repository it stands for."""
        found = {name: info.get("alias", name) or "" for name, info in self._all().items()}
        if self._parent is not None and self._parent.is_dir():
            found |= {entry.name: entry.name for entry in self._parent.iterdir() if entry.name not in found}
        return found

    def changeset(self, resource: Resource) -> list[str] | None:
        """The loader for changesets: the paths that one changes."""
        place = self._directory((resource.parent and resource.parent.id) or "")
        return changed_paths(place, resource.id or "") if place else None

    def youngest(self, name: str) -> str | None:
        place = self._directory(name)
        return svnlook("youngest", place).decode().strip() if place else None

    def is_directory(self, name: str, path: str, revision: str | None) -> bool | None:
        place = self._directory(name)
        if place is None or revision is None or not revision.isdigit():
            return None
        try:
            svnlook("filesize", place, "--revision", revision, "--", path)
        except UnreadableFile as error:
            return True if "E160017" in error.cause else None
        return False

    def _all(self) -> Declared:
        return {n: info for n, info in (self._stored() | self._declared).items() if "dir" in info or "alias" in info}

    def _directory(self, name: str) -> Path | None:
        place = None
        if declared := self._all().get(name, {}).get("dir"):
            place = self._base / declared
        elif self._parent is not None and name in self.names():
            place = self._parent / name
        return place if place is not None and (place / "format").is_file() else None
