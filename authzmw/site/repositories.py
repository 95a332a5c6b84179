"""The repositories that a site declares, and what can be learnt from those on this machine."""

from __future__ import annotations

import os
from collections.abc import Callable
from math import inf
from pathlib import Path
from time import monotonic
from typing import NamedTuple

from authzmw.core.resource import Resource
from authzmw.errors import UnreadableFile
from authzmw.files.text import native
from authzmw.routes.paths import below
from authzmw.site import git
from authzmw.site.settings import Settings
from authzmw.svn.svnlook import changed_paths, is_repository, svnlook

Declared = dict[str, dict[str, str]]

_FRESH = 0.5


class _Place(NamedTuple):
    root: Path
    scope: str
    is_git: bool = False


class Repositories:
    """From `[repositories]`, `[trac] repository_dir`, `[svn] parent_path` and Trac's database."""

    def __init__(self, settings: Settings, stored: Callable[[], Declared] = dict) -> None:
        file = settings.file
        self._stored = stored if settings.is_enabled("trac.versioncontrol.api.DbRepositoryProvider") else dict
        self._parent = file.get("svn", "parent_path").path()
        self._base = settings.trac_environment or settings.path.parent
        self._declared: Declared = {}
        if default := file.get("trac", "repository_dir").text:
            self._declared[""] = {"dir": default}
        for key in file.sections.get("repositories", ()):
            if key.endswith((".dir", ".alias")) or "." not in key:  # a bare name is an alias too
                value = file.get("repositories", key)
                # Trac reads these names in lower case, like any option; other sites keep theirs as written.
                written = key if settings.trac_environment else value.key
                name, _, attribute = (written if "." in key else f"{written}.alias").rpartition(".")
                self._declared.setdefault(name, {})[attribute.lower()] = value.text
        self.may_have_scopes = bool(self._declared or settings.trac_environment)
        self.are_declared = self.may_have_scopes or self._parent is not None
        self.has_only_the_default = self._parent is None and set(self._declared) == {""}
        self._recent: tuple[float, Declared] = (-inf, {})

    def names(self) -> dict[str, str]:
        """Each name that a URL may use, with the repository it stands for."""
        found = {name: info.get("alias", name) or "" for name, info in self._all().items()}
        if self._parent is not None and self._parent.is_dir():
            found |= {entry.name: entry.name for entry in self._parent.iterdir() if entry.name not in found}
        return found

    def root(self, name: str) -> Path | None:
        """The directory of the Subversion repository that holds it."""
        place = self._place(name, self._all())
        return None if place is None or place.is_git else place.root

    def changeset(self, resource: Resource) -> list[str] | None:
        """The loader for changesets: the paths that one changes, from the repository's scope on."""
        place = self._place((resource.parent and resource.parent.id) or "", self._all())
        if place is None:
            return None
        paths = (git.changed_paths if place.is_git else changed_paths)(place.root, resource.id or "")
        if paths is None:
            return None
        inside = [found or "/" for path in paths if (found := below(place.scope, "/" + path)) is not None]
        return inside if inside or not paths else None

    def scope(self, name: str) -> str:
        """Where the repository starts inside Subversion's own, such as `/shop`; empty at its root."""
        asked_at, declared = self._recent
        if monotonic() - asked_at > _FRESH:  # this is asked for every check
            self._recent = (monotonic(), declared := self._all())
        return place.scope if name in declared and (place := self._place(name, declared)) else ""

    def youngest(self, name: str) -> str | None:
        place = self._place(name, self._all())
        if place is None or place.is_git:
            return (place and (git.git(place.root, "rev-parse", "HEAD") or "").strip()) or None
        if place.scope:
            return svnlook("history", place.root, "--limit", "1", "--", place.scope).decode().splitlines()[2].split()[0]
        return svnlook("youngest", place.root).decode().strip()

    def is_directory(self, name: str, path: str, revision: str | None) -> bool | None:
        place = self._place(name, self._all())
        if place is not None and place.is_git and revision is not None:
            kind = git.git(place.root, "cat-file", "-t", "--end-of-options", f"{revision}:{path}")
            return None if kind is None else kind.strip() == "tree"
        if place is None or revision is None or not revision.isdigit():
            return None
        try:
            svnlook("filesize", place.root, "--revision", revision, "--", f"{place.scope}/{path}")
        except UnreadableFile as error:
            return True if "E160017" in error.cause else None
        return False

    def _all(self) -> Declared:
        """Where both have a name, Trac takes the database's."""
        stored = {name: info for name, info in self._stored().items() if info.get("dir") or "alias" in info}
        return {name: info for name, info in self._declared.items() if info.get("dir") or "alias" in info} | stored

    def _place(self, name: str, declared: Declared) -> _Place | None:
        if directory := declared.get(name, {}).get("dir"):
            start = Path(os.path.normpath(self._base / directory))
            if (start / "HEAD").is_file() or (start / ".git").is_dir():
                return _Place(start if (start / "HEAD").is_file() else start / ".git", "", is_git=True)
            root = next((above for above in (start, *start.parents) if is_repository(above)), None)
            return None if root is None else _Place(root, str(start).removeprefix(str(root)))
        is_entry = name not in ("", ".", "..") and "/" not in name
        if self._parent is not None and is_entry and is_repository(self._parent / name):
            return _Place(self._parent / native(name), "")
        return None
