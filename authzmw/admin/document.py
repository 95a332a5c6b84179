"""An access file as the editor reads and saves it."""

from __future__ import annotations

import contextlib
import fcntl
import hashlib
import os
import re
import stat
import tempfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from authzmw.errors import FileError
from authzmw.files.text import UNDECODED, decode, read_bytes

_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


def version_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class Document:
    """The file as it is on disk now. Raises `FileError`."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.data = read_bytes(path)
        self.version = version_of(self.data)
        self._decoded = decode(self.data, path)
        self._lines = _LINE.findall(self._decoded.text)
        self.text = "".join(map(_shown, self._lines))

    def encode(self, edited: str) -> bytes:
        """`edited` in the file's encoding and line ends. A line that was not touched keeps its very bytes."""
        originals: dict[str, deque[str]] = {}
        for line in self._lines:
            originals.setdefault(_shown(line), deque()).append(line)
        ending = "\r\n" if 2 * self._decoded.text.count("\r\n") > self._decoded.text.count("\n") else "\n"
        lines = [
            originals[line].popleft() if originals.get(line) else line.replace("\n", ending)
            for line in map(_shown, _LINE.findall(edited))
        ]
        return self._decoded.mark + "".join(lines).encode(self._decoded.encoding, "surrogateescape")

    def save(self, data: bytes) -> None:
        """Replace the file in one step, and keep what it held as NAME.bak. A symbolic link stays one."""
        target = Path(os.path.realpath(self.path))
        try:
            with _locked(target.parent):
                self._refuse_if_changed()
                with _beside(target, data) as new, _beside(target, self.data) as previous:
                    self._refuse_if_changed()  # an editor in a shell takes no lock, so look again at the last moment
                    os.replace(previous, f"{target}.bak")
                    os.replace(new, target)
        except OSError as error:
            cure = "The server's user must be able to write in its directory, and to give a file its owner and group."
            raise FileError(self.path, 0, f"not saved: {error.strerror}", cure) from None

    def _refuse_if_changed(self) -> None:
        if read_bytes(self.path) != self.data:
            raise FileError(self.path, 0, "not saved: someone else has changed the file", "Open it again.")


def _shown(line: str) -> str:
    """As a browser's text area holds it: LF line ends, and no bytes from a legacy code page."""
    bare = line.rstrip("\r\n")
    return UNDECODED.sub("\ufffd", bare) + "\n" * (bare != line)


@contextlib.contextmanager
def _locked(directory: Path) -> Iterator[None]:
    fd = os.open(directory, os.O_RDONLY)
    try:
        fcntl.flock(fd, fcntl.LOCK_EX)
        yield
        os.fsync(fd)
    finally:
        os.close(fd)


@contextlib.contextmanager
def _beside(model: Path, data: bytes) -> Iterator[str]:
    """A finished temporary file with `model`'s owner, mode and extended attributes, which hold its ACL."""
    status = model.stat()
    fd, name = tempfile.mkstemp(dir=model.parent, prefix=f".{model.name}.")
    try:
        with open(fd, "wb") as file:
            file.write(data)
            file.flush()
            os.fchown(fd, status.st_uid, status.st_gid)
            os.fchmod(fd, stat.S_IMODE(status.st_mode))
            with contextlib.suppress(OSError, AttributeError):  # not every system has them
                for attribute in os.listxattr(model):
                    os.setxattr(fd, attribute, os.getxattr(model, attribute))
            os.fsync(fd)
        yield name
    finally:
        Path(name).unlink(missing_ok=True)
