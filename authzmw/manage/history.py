"""The stored history: lines of JSON that are only ever added to. docs/history.md describes the format.

An entry is written before its files are replaced, and confirmed after. So whenever a process dies, the files
themselves tell how far it came.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from authzmw.errors import FileError
from authzmw.files.replace import copy_status
from authzmw.files.text import unreadable
from authzmw.manage.entry import Entry
from authzmw.manage.patch import applied, inverse
from authzmw.svn.kept import is_url

FORMAT = 3
STORE = "(store)"  # its rows count as the lines of a file
_ABOUT = "The changes to a site's access rules. Read it with: authzmw history"

Lines = list[str]


class History:
    """`texts` has each file as of the last entry. `now` gives a file's present lines, or None. Raises `FileError`."""

    def __init__(self, path: Path, now: Callable[[str], Lines | None]) -> None:
        self.path, self.entries, self.texts = path, list[Entry](), dict[str, Lines]()
        self._unwritten: list[dict[str, Any]] = []
        try:
            data = path.read_bytes()
        except FileNotFoundError:
            data = b""
        except OSError as error:
            raise unreadable(str(path), error) from None
        self._whole = data.rfind(b"\n") + 1  # what follows was cut off as it was written
        if pending := self._read(data[: self._whole].split(b"\n")[:-1]):
            names = [name for name, hunks in pending.patches.items() if now(name) == applied(self.texts[name], hunks)]
            self.confirm(pending, names)

    def name_of(self, path: str) -> str:
        """Relative where it can be, so that a site can be moved."""
        return path.removeprefix(f"{self.path.parent}/")

    def path_of(self, name: str) -> str:
        return name if name == STORE or is_url(name) else str(self.path.parent / name)

    def meet(self, texts: Mapping[str, Lines]) -> None:
        """Note each file that is new to the history."""
        for name in texts.keys() - self.texts.keys():
            self.texts[name] = texts[name]
            self._unwritten.append({"file": name, "lines": texts[name]})

    def announce(self, entry: Entry) -> None:
        entry.number = self.entries[-1].number + 1 if self.entries else 1
        self._unwritten.append({"entry": entry.as_dict()})

    def confirm(self, entry: Entry, names: Iterable[str]) -> None:
        """`names` are the files that were changed. With none, the entry never happened."""
        self._unwritten.append({"done": (done := list(names))})
        self._take(entry, done)

    def text_after(self, entry: Entry, name: str) -> Lines:
        lines = self.texts[name]
        for later in reversed(self.entries[self.entries.index(entry) + 1 :]):
            lines = applied(lines, inverse(later.patches.get(name, [])))
        return lines

    def save(self, model: Path) -> None:
        """Under the lock. A new history gets the owner and mode of `model`, whose text it holds."""
        head = [] if self._whole else [{"format": FORMAT, "about": _ABOUT}]
        data = "".join(json.dumps(record) + "\n" for record in (*head, *self._unwritten)).encode()
        try:
            with open(self.path, "ab", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                if head:
                    with contextlib.suppress(OSError):
                        copy_status(model, file.fileno())
                    os.fchmod(file.fileno(), os.fstat(file.fileno()).st_mode & 0o666 | 0o200)
                file.truncate(self._whole)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            cure = "Let this user write it, or name another in [authzmw] history_file."
            raise FileError(str(self.path), 0, f"the history cannot be written: {error.strerror}", cure) from None
        self._whole, self._unwritten = self._whole + len(data), []

    def _read(self, lines: list[bytes]) -> Entry | None:
        """Returns the last entry if it is not confirmed."""
        pending = None
        for number, line in enumerate(lines, 1):
            try:
                record = json.loads(line)
                if number == 1:
                    if record["format"] != FORMAT:
                        cause = f"this history has format {record['format']}, and this release reads {FORMAT}"
                        raise FileError(str(self.path), 1, cause, "Upgrade authzmw.")
                elif "file" in record:
                    self.texts[record["file"]] = list(record["lines"])
                elif pending is None:
                    pending = Entry.from_dict(record["entry"])
                    if pending.patches.keys() - self.texts.keys():
                        raise LookupError
                else:
                    self._take(pending, record["done"])
                    pending = None
            except (ValueError, LookupError, TypeError, AttributeError):
                cure = "Restore it from a backup, or move it aside to start a new one."
                raise FileError(str(self.path), number, "the history is damaged here", cure) from None
        return pending

    def _take(self, entry: Entry, names: list[str]) -> None:
        if left := [name for name in entry.patches if name not in names]:
            entry.notes.append(f"It was broken off before {', '.join(left)} changed.")
        entry.patches = {name: entry.patches[name] for name in names}
        for name, hunks in entry.patches.items():
            self.texts[name] = applied(self.texts[name], hunks)
        if names or not left:
            self.entries.append(entry)
