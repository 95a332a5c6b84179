"""A file's bytes at one moment, and whether anyone had it open for writing then."""

from __future__ import annotations

import contextlib
import os
import signal
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from authzmw.errors import FileError
from authzmw.files.text import native, read_limited, unreadable

# A second write this soon after the first may leave the timestamps unchanged.
_TICK, _TICK_OF_WHOLE_SECONDS = 0.02, 2.5
_REMOTE = ("nfs", "cifs", "smb", "9p", "fuse", "ceph", "gfs", "ocfs", "lustre", "virtiofs", "afs")

Signature = tuple[int, ...]


def signature(path: str | bytes | int) -> Signature:
    try:
        status = os.stat(path)
    except OSError as error:
        return (error.errno or 0,)
    return (status.st_ctime_ns, status.st_mtime_ns, status.st_ino, status.st_size)


class Stamp(NamedTuple):
    """A file's signature at one time."""

    path: bytes
    signature: Signature

    @classmethod
    def of(cls, path: str) -> Stamp:
        name = os.fsencode(native(path))
        return cls(name, signature(name))

    def is_stale(self) -> bool:
        return signature(self.path) != self.signature


class Capture:
    """A file that cannot be read is captured too, as `error`: editors remove a file for a moment as they save.

    `writer` is None where the kernel does not say. `age` is the seconds since the file last changed.
    """

    def __init__(self, path: str, *, own_writer_counts: bool = True) -> None:
        self.data, self.age, self.changed_ns = b"", 0.0, 0
        self.error: FileError | None = None
        self.writer: bool | None = None
        self.signature = signature(path)
        try:
            with open(path, "rb", buffering=0, opener=_without_waiting) as file, _leased(file.fileno()) as writer:
                self.signature, status = signature(file.fileno()), os.fstat(file.fileno())
                if not stat.S_ISREG(status.st_mode):
                    raise OSError(0, "Not a regular file")
                self.changed_ns, self.age = status.st_ctime_ns, max(0.0, time.time() - status.st_ctime)
                self.data = read_limited(file, path)
                if writer and not own_writer_counts and _written_by_this_process(status):
                    writer = False
                after = os.fstat(file.fileno())
                torn = (after.st_mtime_ns, after.st_size) != (status.st_mtime_ns, status.st_size)
                self.writer = torn or writer
        except OSError as error:
            self.error = unreadable(path, error)
        except FileError as error:
            self.error = error

    @property
    def content(self) -> bytes | str:
        """Equal for two captures of the same bytes, or of the same fault."""
        return self.data if self.error is None else str(self.error)

    @property
    def tick(self) -> float:
        """Until the file is this old, it can change again without its signature changing."""
        return _TICK if self.changed_ns % 1_000_000_000 else _TICK_OF_WHOLE_SECONDS


def linked_at(path: str) -> int:
    """When the newest symbolic link on the way to `path` was put in place, in nanoseconds; 0 if there is none."""
    newest = 0
    for step in (Path(path), *Path(path).parents):
        with contextlib.suppress(OSError, RecursionError):
            newest = max(newest, linked_at(os.path.join(step.parent, os.readlink(step))), step.lstat().st_ctime_ns)
    return newest


@contextlib.contextmanager
def _leased(fd: int) -> Iterator[bool | None]:
    """Yields whether the file is open for writing. Linux grants a read lease only if it is not, and keeps
    writers waiting while the lease lasts. Only the file's owner and root may ask.
    """
    if sys.platform != "linux":
        yield None
        return
    import fcntl

    try:
        # A writer arriving during the lease signals us. SIGIO would kill the process; SIGURG is ignored.
        fcntl.fcntl(fd, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(fd, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        yield True if isinstance(error, BlockingIOError) and not _is_remote(os.fstat(fd).st_dev) else None
        return
    try:
        yield False
    finally:
        fcntl.fcntl(fd, fcntl.F_SETLEASE, fcntl.F_UNLCK)


def _is_remote(device: int) -> bool:
    """Network file systems refuse leases for reasons of their own."""
    number = f"{os.major(device)}:{os.minor(device)}"
    with contextlib.suppress(OSError):
        for mount in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
            if mount.split()[2] == number:
                return mount.partition(" - ")[2].startswith(_REMOTE)
    return False


def _written_by_this_process(status: os.stat_result) -> bool:
    """As with a temporary file that the program has filled and still holds."""
    for entry in Path("/proc/self/fd").glob("*"):
        with contextlib.suppress(OSError):
            if os.path.samestat(entry.stat(), status) and entry.lstat().st_mode & 0o200:
                return True
    return False


def _without_waiting(path: str, flags: int) -> int:
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))  # a named pipe would block for ever
