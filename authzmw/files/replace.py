"""Replace a file in one step, and take turns with others who do."""

from __future__ import annotations

import contextlib
import fcntl
import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from authzmw.errors import FileError
from authzmw.files.text import StrPath, native


def home_of(path: StrPath) -> Path:
    return Path(os.path.realpath(native(path))).parent


@contextlib.contextmanager
def locked(directories: Iterable[Path]) -> Iterator[None]:
    """Directories, because a file that is replaced takes its lock with it. One order for all: no deadlock."""
    with contextlib.ExitStack() as stack:
        for directory in sorted(set(directories)):
            stack.callback(os.close, fd := os.open(directory, os.O_RDONLY))
            fcntl.flock(fd, fcntl.LOCK_EX)
        yield


class Replacement:
    """A new version beside `path`, with the owner, mode and ACL of `model`. A symbolic link stays one.

    Write to `file` and call `finish`. Until then, and if anything fails, the old version stays as it is.
    """

    def __init__(self, path: StrPath, model: StrPath | None = None, keeps_owner: bool = True) -> None:
        self._tolerated = () if keeps_owner else (PermissionError,)
        self._target = Path(os.path.realpath(native(path)))
        self._model = self._target if model is None else Path(native(model))
        self._name = self._target.with_name(f".{self._target.name}.{secrets.token_hex(4)}")

    def __enter__(self) -> Replacement:
        has_model = self._model.exists()
        with self._explained():
            fd = os.open(self._name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if has_model else 0o666)
            self.file: BinaryIO = open(fd, "wb")
            if has_model:
                with contextlib.suppress(*self._tolerated):
                    copy_status(self._model, fd)
        return self

    def write(self, data: bytes) -> Replacement:
        with self._explained():
            self.file.write(data)
            self.file.flush()
            os.fsync(self.file.fileno())
        return self

    def finish(self) -> None:
        self.write(b"")
        with self._explained():
            self.file.close()  # a reader waits while a file is open for writing
            os.replace(self._name, self._target)
            fd = os.open(self._target.parent, os.O_RDONLY)
            try:
                os.fsync(fd)
            finally:
                os.close(fd)

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(AttributeError, OSError):
            self.file.close()
        with contextlib.suppress(OSError):
            self._name.unlink()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.__exit__()
            cure = "This user must be able to write in its directory, and to give a file its owner and group."
            raise FileError(str(self._target), 0, f"not saved: {error.strerror}", cure) from None


def copy_status(model: Path, fd: int) -> None:
    status = model.stat()
    os.fchmod(fd, stat.S_IMODE(status.st_mode))
    os.fchown(fd, status.st_uid, status.st_gid)
    with contextlib.suppress(OSError, AttributeError):  # not every system has extended attributes
        for attribute in os.listxattr(model):
            os.setxattr(fd, attribute, os.getxattr(model, attribute))
