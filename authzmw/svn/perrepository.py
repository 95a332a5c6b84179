"""An access file in each repository, as with AuthzSVNReposRelativeAccessFile."""

from __future__ import annotations

import contextlib
import logging
import threading
from collections.abc import Callable, Mapping
from time import monotonic
from typing import NamedTuple, Protocol, TypeVar

from authzmw.errors import FileError, Notice, Unavailable, quoted
from authzmw.files.capture import Stamp
from authzmw.files.watched import Fixed, Source
from authzmw.svn.accessfile import AccessFile

T = TypeVar("T")

_MAX_LOADED = 100_000  # only files that exist are loaded
_MAX_FAILED = 2000
_RETRY = 0.5


class _Failure(NamedTuple):
    retry_at: float
    stamp: Stamp | None
    problem: str


class Files(Protocol):
    @property
    def share_groups(self) -> bool: ...

    def of(self, repository: str) -> list[str]: ...

    def candidates(self) -> list[str]: ...

    def is_absent(self, candidate: str) -> bool: ...


class PerRepository:
    """Loads each repository's file on first use. A missing or broken one closes only that repository."""

    def __init__(
        self,
        files: Files,
        load: Callable[[list[str]], Source[AccessFile]],
        log: Callable[[int, str, str], None],
    ) -> None:
        self.files = files
        self._load, self._log = load, log
        self._lock = threading.Lock()
        self._loaded: dict[str, Source[AccessFile]] = {}
        self._set_aside: set[str] = set()
        self._failed: dict[str, _Failure] = {}

    def source(self, repository: str) -> Source[AccessFile]:
        """Just looked at."""
        source = self._loaded.get(repository) or self._first_use(repository)
        source.look()
        return source

    def names(self) -> list[str]:
        """The repositories that have a file now."""
        return [name for name in self._with_a_file() if name not in self._set_aside]

    def _with_a_file(self) -> list[str]:
        return [name for name in self.files.candidates() if not self._lacks_file(name)]

    def _lacks_file(self, repository: str) -> bool:
        return repository not in self._loaded and self.files.is_absent(repository)

    def absent(self) -> list[Notice]:
        """The repositories that are known to exist, and hold no file."""
        cure, closed = "Commit one there.", filter(self._lacks_file, self.files.candidates())
        cause = "there is no such file, so the repository {} is closed"
        return [Notice(self.files.of(name)[0], 0, "no-file", cause.format(quoted(name)), cure) for name in closed]

    def set_aside_broken(self) -> list[Notice]:
        """For tools that report each such file and go on. `names` leaves those out until the next call."""
        broken = {}
        for name in self._with_a_file():
            try:
                with contextlib.suppress(KeyError, Unavailable):
                    self._loaded[name].look()
                    continue
                self._loaded[name] = self._open(name)
            except FileError as error:
                broken[name] = error.as_notice()
        self._set_aside = set(broken)
        return list(broken.values())

    def _open(self, repository: str) -> Source[AccessFile]:
        names = self.files.of(repository)
        if "\\" in repository:
            cause = f"the repository {quoted(repository)} has a backslash in its name, so it stays closed"
            raise FileError(names[0], 0, cause, "Rename it.")
        return self._load(names)

    def with_files(self, files: Mapping[str, AccessFile]) -> PerRepository:
        other = PerRepository(self.files, self._load, self._log)
        other._loaded = self._loaded | {name: Fixed(file) for name, file in files.items()}
        other._set_aside = self._set_aside
        return other

    def _first_use(self, repository: str) -> Source[AccessFile]:
        if repository in ("", ".", "..") or any(character in repository for character in "/\0"):
            raise Unavailable("there is no access file without a repository's name")
        failure, now = self._failed.get(repository), None
        try:
            now = Stamp.of(self.files.of(repository)[0])
            if failure is not None and monotonic() < failure.retry_at and failure.stamp == now:
                raise Unavailable(failure.problem)
            source = self._open(repository)
        except FileError as error:
            # Anyone can ask for a repository that does not exist, so those share one log line.
            self._log(logging.ERROR, str(error) if error.line else "missing", f"{error} Access is denied.")
            self._keep(self._failed, _MAX_FAILED, repository, _Failure(monotonic() + _RETRY, now, str(error)))
            raise Unavailable(str(error)) from error
        self._keep(self._loaded, _MAX_LOADED, repository, source)
        return source

    def _keep(self, table: dict[str, T], limit: int, repository: str, value: T) -> None:
        with self._lock:
            if len(table) >= limit:
                del table[next(iter(table))]
            table[repository] = value
