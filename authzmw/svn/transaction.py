"""What a commit that is under way would change."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from authzmw.errors import UnreadableFile, quoted
from authzmw.svn.svnlook import svnlook

_ACTIONS = {"A": "SOURCE_ADD", "D": "SOURCE_DELETE", "U": "SOURCE_EDIT", "_": "SOURCE_EDIT"}
_ORIGIN = "    (from "


class Change(NamedTuple):
    """`path` is spelt as in a descriptor. `origin` is the path that an addition is a copy of."""

    action: str
    path: str
    is_directory: bool
    origin: str | None = None


class Transaction(NamedTuple):
    repository: Path
    name: str

    def author(self) -> str | None:
        return self._look("author").removesuffix("\n") or None

    def changes(self) -> list[Change]:
        """svnlook lists a replacement as a deletion and an addition, and a copy as the addition of its root."""
        found: list[Change] = []
        for line in self._look("changed", "--copy-info").split("\n")[:-1]:
            if line.startswith(_ORIGIN) and found:
                found[-1] = found[-1]._replace(origin=line[len(_ORIGIN) :].rpartition(":r")[0].strip("/") or "/")
            elif line[:1] in _ACTIONS and line[3:4] == " ":
                found.append(Change(_ACTIONS[line[0]], line[4:].rstrip("/") or "/", line[-1] == "/"))
            else:
                raise UnreadableFile(str(self.repository), 0, f"svnlook lists {quoted(line)}, which is no change", "")
        return found

    def _look(self, command: str, *options: str) -> str:
        output = svnlook(command, self.repository, "--transaction", self.name, *options, patience=None)
        return output.decode(errors="surrogateescape")
