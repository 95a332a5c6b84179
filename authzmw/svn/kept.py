"""A file that is kept in a repository, and named by a `file://` URL or by `^/path`."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar
from urllib.parse import quote, unquote

from authzmw.errors import UnreadableFile
from authzmw.files.text import native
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

    def read(self, *options: str) -> bytes:
        """As of the youngest revision, unless `options` choose another or a transaction. Raises `UnreadableFile`."""
        try:
            return svnlook("cat", self.repository, *options, "--", self.path)
        except UnreadableFile as error:
            if any(code in error.cause for code in _ABSENT):
                raise Absent(self.url, 0, "the repository holds no such file", "Commit it there.") from None
            raise UnreadableFile(self.url, 0, error.cause, error.cure) from None


def following(names: Sequence[str], parse: Callable[..., T]) -> tuple[list[str], Callable[..., T]]:
    """The paths to watch for files that may be kept, and what to build from their contents.

    Each commit replaces `db/current`, which starts with the number of the youngest revision.
    """
    kept = [Kept.at(name) if is_url(name) else None for name in names]
    if not any(kept):
        return list(names), parse
    parse_if_new = lru_cache(1)(parse)

    def read(file: Kept | None, data: bytes) -> bytes:
        return data if file is None else file.read("--revision", data.partition(b" ")[0].strip().decode("latin-1"))

    def build(*contents: bytes) -> T:
        return parse_if_new(*map(read, kept, contents))

    return [str(file.repository / "db/current") if file else n for file, n in zip(kept, names, strict=True)], build
