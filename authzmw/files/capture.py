"""A file's bytes at one moment, and the evidence that they are the whole file."""

from __future__ import annotations

import os
import stat
import time
from typing import BinaryIO

from authzmw.errors import FileError
from authzmw.files.text import read_limited, unreadable
from authzmw.files.writers import has_writer, written_by_this_process

QUIET = 0.5  # seconds that a file must rest before it counts as finished
_COARSE_CLOCK = 2.5  # a second write this soon after the first may leave the timestamps unchanged

Signature = tuple[int, ...]


def signature(path: str) -> Signature:
    try:
        return _signature(os.stat(path))
    except OSError as error:
        return (error.errno or 0,)


class Capture:
    """Keeps the file open, so that it can still be vouched for after another is renamed over it.

    A file that cannot be read is captured too, as `error`: editors remove a file for a moment as they save.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        self.data = b""
        self.error: FileError | None = None
        self.signature = signature(path)
        self._file: BinaryIO | None = None
        self._taken = time.monotonic()
        self._age = 0.0
        try:
            self._file = open(path, "rb", buffering=0, opener=_without_waiting)  # noqa: SIM115
            self._stat = os.fstat(self._file.fileno())
            if not stat.S_ISREG(self._stat.st_mode):
                raise OSError(0, "Not a regular file")
            self.signature = _signature(self._stat)
            self._age = max(0.0, time.time() - self._stat.st_ctime)
            self.data = read_limited(self._file, path)
        except OSError as error:
            self.error = unreadable(path, error)
        except FileError as error:
            self.error = error
        if self.error:
            self.close()

    @property
    def fresh(self) -> bool:
        """Whether the file could change again without its signature changing."""
        return self.error is None and self._age < _COARSE_CLOCK

    def rest_left(self, quiet: float = QUIET) -> float:
        """Seconds until the file will have been quiet for long enough, if it stays as it is."""
        return max(0.0, quiet - self._age - (time.monotonic() - self._taken))

    def writer(self, *, ours_counts: bool = True) -> bool | None:
        """Whether someone has the file open for writing; None if that cannot be known."""
        if self._file is None:
            return None
        found = has_writer(self._file.fileno(), self.path)
        return False if found and not ours_counts and written_by_this_process(self._file.fileno()) else found

    def unchanged(self) -> bool:
        if self._file is None:
            return signature(self.path) == self.signature
        try:
            self._file.seek(0)
            same = read_limited(self._file, self.path) == self.data
            now, then = os.fstat(self._file.fileno()), self._stat
        except (OSError, FileError):
            return False
        replaced = now.st_nlink < then.st_nlink  # which moves ctime but leaves the content alone
        return same and now.st_mtime_ns == then.st_mtime_ns and (replaced or _signature(now) == self.signature)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    __del__ = close


def _signature(status: os.stat_result) -> Signature:
    return (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _without_waiting(path: str, flags: int) -> int:
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))  # a named pipe would block for ever
