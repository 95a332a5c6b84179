"""The place of one directory in the tree, so that its files need not each walk down from the root."""

from __future__ import annotations

from collections.abc import Container

from authzmw.svn.accessfile import AccessFile
from authzmw.svn.rules import NONE, Section


class Folder:
    """The same for every user: it holds sections, not answers."""

    __slots__ = ("_file", "_inherited", "_path", "_repository", "_with_rules")

    def __init__(self, file: AccessFile, repository: str, path: str) -> None:
        self._file, self._repository, self._path = file, repository, path
        nodes, reached = file.nodes_along(path)
        self._with_rules: Container[str] = nodes[-1].literals if reached else ()
        self._inherited: tuple[Section, ...] | None = None
        if not file.has_globs:
            scopes = dict.fromkeys([repository, ""])
            self._inherited = tuple(n.sections[name] for n in reversed(nodes) for name in scopes if name in n.sections)

    def level(self, who: frozenset[str], name: str) -> int:
        """The level that `AccessFile.ruling` gives the entry `name`."""
        if self._inherited is None or name in self._with_rules:
            return self._file.ruling(who, self._repository, f"{self._path}/{name}")[0]
        for section in self._inherited:
            if (level := section.level(who)) >= 0:
                return level
        return NONE
