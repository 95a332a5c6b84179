"""Ask Linux whether a file is open for writing. Elsewhere, and on network mounts, the answer is unknown."""

from __future__ import annotations

import contextlib
import os
import signal
import struct
import sys
import threading
from pathlib import Path

_REMOTE = ("nfs", "cifs", "smb", "9p", "fuse", "ceph", "gfs", "ocfs", "lustre", "virtiofs", "afs")
_MODIFY, _CLOSE_WRITE, _MOVED_FROM, _MOVED_TO, _DELETE, _OVERFLOW = 0x2, 0x8, 0x40, 0x80, 0x200, 0x4000
_EVENT = struct.Struct("iIII")


def has_writer(fd: int, path: str) -> bool | None:
    """True or False where the kernel can tell; None where it cannot."""
    if sys.platform != "linux":
        return None
    leased = _by_lease(fd)
    return leased if leased is not None else (_journal.is_open(path) or None)


def written_by_this_process(fd: int) -> bool:
    """Whether this process holds a second descriptor for the file, as with a fresh temporary file."""
    mine = os.fstat(fd)
    for entry in Path("/proc/self/fd").glob("*"):
        with contextlib.suppress(OSError):
            if os.path.samestat(entry.stat(), mine) and entry.lstat().st_mode & 0o200:
                return True
    return False


def _by_lease(fd: int) -> bool | None:
    """A read lease is refused while anyone has the file open for writing. Only its owner may ask."""
    import fcntl

    try:
        # A writer arriving during the lease signals us. SIGIO would kill the process; SIGURG is ignored.
        fcntl.fcntl(fd, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(fd, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(fd, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except BlockingIOError:
        return None if _is_remote(os.fstat(fd).st_dev) else True
    except OSError:
        return None
    return False


def _is_remote(device: int) -> bool:
    """Network file systems refuse leases for reasons of their own."""
    number = f"{os.major(device)}:{os.minor(device)}"
    with contextlib.suppress(OSError):
        for mount in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
            if mount.split()[2] == number:
                return mount.partition(" - ")[2].startswith(_REMOTE)
    return False


class _Journal:
    """For files we do not own: inotify tells which were written to and not closed since we first asked."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._fd = -1
        self._open: set[tuple[int, bytes]] = set()

    def restart(self) -> None:
        """A forked child must not take events from its parent's queue."""
        if self._fd >= 0:
            os.close(self._fd)
        self._lock, self._fd, self._open = threading.Lock(), -1, set()

    def is_open(self, path: str) -> bool:
        import ctypes

        libc = ctypes.CDLL(None)
        directory, name = os.path.split(os.fsencode(os.path.realpath(path)))
        with self._lock:
            if self._fd < 0:
                self._fd = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
            mask = _MODIFY | _CLOSE_WRITE | _MOVED_FROM | _MOVED_TO | _DELETE
            watch = libc.inotify_add_watch(self._fd, directory, mask)
            with contextlib.suppress(OSError):  # the queue is empty, or inotify is not to be had
                while events := os.read(self._fd, 65_536):
                    self._record(events)
            return (watch, name) in self._open

    def _record(self, events: bytes) -> None:
        at = 0
        while at < len(events):
            watch, mask, _, length = _EVENT.unpack_from(events, at)
            at += _EVENT.size + length
            file = (watch, events[at - length : at].rstrip(b"\0"))
            if mask & _OVERFLOW:
                self._open.clear()
            elif mask & _MODIFY:
                self._open.add(file)
            else:
                self._open.discard(file)


_journal = _Journal()
if sys.platform == "linux":
    os.register_at_fork(after_in_child=_journal.restart)
