"""A file that is kept in a repository, and named by a `file://` URL or by `^/path`."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar
from urllib.parse import quote, unquote

from authzmw.errors import UnreadableFile
from authzmw.files.capture import Capture
from authzmw.files.followed import Followed
from authzmw.files.text import native
from authzmw.files.watched import Watched
from authzmw.svn.svnlook import is_repository, svnlook

T = TypeVar("T")

RELATIVE = "^/"
_ABSENT = ("E160013", "E160017")  # nothing there; a directory there


class Absent(UnreadableFile):
    """The repository can be read, and holds no such file."""


def is_url(name: str) -> bool:
    return name.startswith((RELATIVE, "file://"))


def url_in(repository: Path, relative: str) -> str:
    root = os.fsencode(native(os.path.abspath(repository)))
    return f"file://{quote(root)}/{relative.removeprefix(RELATIVE)}"


class Kept(NamedTuple):
    url: str
    repository: Path
    path: str

    @classmethod
    def at(cls, url: str) -> Kept:
        """Raises `UnreadableFile`."""
        host, _, rest = url.removeprefix("file://").partition("/")
        path = Path(os.path.normpath("/" + unquote(rest, errors="surrogateescape").lstrip("/")))
        for repository in path.parents if host in ("", "localhost") else ():
            if is_repository(repository):
                return cls(url, repository, str(path.relative_to(repository)))
        cure = (
            "Write it like file:///srv/svn/admin/access, and let this user read there. A plain file takes a plain path."
        )
        raise UnreadableFile(url, 0, "this URL is not inside a repository", cure)

    @property
    def pulse(self) -> str:
        """The file that changes with each commit."""
        return native(self.repository / "db/current")

    def read(self, *options: str) -> bytes:
        """As of the youngest revision, unless `options` choose another or a transaction. Raises `UnreadableFile`."""
        try:
            return svnlook("cat", self.repository, *options, "--", self.path)
        except UnreadableFile as error:
            if any(code in error.cause for code in _ABSENT):
                raise Absent(self.url, 0, "the repository holds no such file", "Commit it there.") from None
            raise UnreadableFile(self.url, 0, error.cause, error.cure) from None


def watching(names: Sequence[str], parse: Callable[..., T], keep: bool, log: logging.Logger) -> Watched[T]:
    """Follow files of which any may be kept."""
    if any(map(is_url, names)):
        return _Committed(names, parse, keep, log)
    return Watched(names, parse, keep=keep, log=log)


class _Committed(Watched[T]):
    """Each commit renames a new `db/current` into place, so that file is always whole. It starts with the revision."""

    def __init__(self, names: Sequence[str], parse: Callable[..., T], keep: bool, log: logging.Logger) -> None:
        kept = [Kept.at(name) if is_url(name) else None for name in names]
        self._pulses = {file.pulse for file in kept if file}
        parse_if_new = lru_cache(1)(parse)

        def read(file: Kept | None, data: bytes) -> bytes:
            return data if file is None else file.read("--revision", data.partition(b" ")[0].strip().decode("latin-1"))

        paths = [file.pulse if file else name for file, name in zip(kept, names, strict=True)]
        super().__init__(paths, lambda *contents: parse_if_new(*map(read, kept, contents)), keep=keep, log=log)

    def _choices(self, file: Followed) -> Sequence[Capture]:
        return [file.current] if file.path in self._pulses else super()._choices(file)

    def _doubts(self, file: Followed) -> bool:
        return file.path not in self._pulses and super()._doubts(file)
