"""A value built from files, rebuilt whole when they change. No thread: the callers do the looking."""

from __future__ import annotations

import logging
import os
import sys
import threading
from collections.abc import Callable, Sequence
from time import monotonic, sleep
from typing import Generic, Protocol, TypeVar

from authzmw.errors import FileError, Unavailable, UnreadableFile, printable
from authzmw.files.capture import QUIET, Capture, signature
from authzmw.files.text import StrPath, native

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

_POLL = 0.1
_UNATTENDED = 1.0  # after this long without a look, a whole version may have come and gone unseen
_START_PATIENCE = 3.0
# A new process that does not own a file saw no writer open it, so it has only the file's silence to go by.
_START_QUIET = 2.0 if sys.platform == "linux" else QUIET
_RETRY = 0.5
_LARGE = 64 * 1024


class Source(Protocol[T_co]):
    def get(self) -> T_co:
        """The current value, or raise `Unavailable`."""


class Fixed(Generic[T]):
    """A source that never changes."""

    due = float("inf")

    def __init__(self, value: T) -> None:
        self._value = value

    def get(self) -> T:
        return self._value


class Watched(Generic[T]):
    """`build(*contents)` of `paths`. The first build raises `FileError`; later faults make `get` raise.

    With `keep`, a fault leaves the last good value in use. Either way it is logged once.
    Nothing changes before `due`, a time of `monotonic()`.
    """

    def __init__(
        self,
        paths: Sequence[StrPath],
        build: Callable[..., T],
        *,
        keep: bool = False,
        log: logging.Logger | None = None,
    ) -> None:
        self.paths = [os.path.abspath(native(path)) for path in paths]
        self.keep = keep
        self.log = log or logging.getLogger("authzmw")
        self._build = build
        self._lock = threading.Lock()
        self._pending: list[Capture] = []
        self._problem = ""
        self._retry_at = float("inf")
        self._parsing_large = False
        self._remember(self._capture_at_start())
        self._value: T | None = build(*self._contents)
        self.due = self._looked = monotonic()

    def get(self) -> T:
        if monotonic() >= self.due:
            self._refresh()
        value = self._value
        if value is None:
            raise Unavailable(self._problem)
        return value

    def _capture_at_start(self) -> list[Capture]:
        deadline = monotonic() + _START_PATIENCE
        while True:
            captures = [Capture(path) for path in self.paths]
            for capture in captures:
                if capture.error:
                    raise capture.error
                while (
                    capture.writer(ours_counts=False) is None
                    and capture.rest_left(_START_QUIET)
                    and capture.unchanged()
                ):
                    sleep(_POLL / 2)
            busy = [c for c in captures if c.writer(ours_counts=False) or not c.unchanged()]
            if not busy:
                return captures
            if monotonic() > deadline:
                raise _being_written(busy[0].path)
            sleep(_POLL / 2)

    def _refresh(self) -> None:
        # Waiting keeps every thread on current rules, but nobody waits for a long parse.
        while self._parsing_large or not self._lock.acquire(timeout=0.01):
            if self._parsing_large:
                return
        try:
            if monotonic() >= self.due:
                self._look(unattended=monotonic() - self._looked > _UNATTENDED)
                self._looked = monotonic()
                self.due = self._looked + _POLL
        finally:
            self._parsing_large = False
            self._lock.release()

    def _look(self, unattended: bool) -> None:
        if unattended or not self._pending or not all(c.unchanged() for c in self._pending):
            self._pending = []
            same = [signature(path) for path in self.paths] == self._signatures
            if same and not self._fresh and monotonic() < self._retry_at:
                return
            self._pending = [Capture(path) for path in self.paths]
        captures = self._pending
        error = next((capture.error for capture in captures if capture.error), None)
        known = error is None and [capture.data for capture in captures] == self._contents
        if known and not self._problem:
            self._remember(captures)
            return
        if unattended and not self._problem:
            sleep(max(capture.rest_left() for capture in captures))
        busy = [c for c in captures if c.rest_left() or c.writer() or not c.unchanged()]
        if busy:
            if unattended and not self._problem:
                self._fail(_being_written(busy[0].path))
            return
        self._remember(captures)
        if error:
            self._fail(error)
        else:
            self._rebuild()

    def _remember(self, captures: list[Capture]) -> None:
        self._pending = []
        self._signatures = [capture.signature for capture in captures]
        self._contents = [capture.data for capture in captures]
        self._fresh = any(capture.fresh for capture in captures)

    def _rebuild(self) -> None:
        self._parsing_large = sum(map(len, self._contents)) > _LARGE
        try:
            self._value = self._build(*self._contents)
        except Exception as error:  # whatever went wrong, the old rules must not stay in use unnoticed
            self._fail(error)
            return
        self.log.log(
            logging.WARNING if self._problem else logging.INFO,
            "%s: %s",
            printable(self.paths[0]),
            "usable again" if self._problem else "reloaded",
        )
        self._problem, self._retry_at = "", float("inf")

    def _fail(self, error: Exception) -> None:
        problem = str(error) if isinstance(error, FileError) else printable(f"{self.paths[0]}: {error!r}")
        if problem != self._problem:
            effect = "The last good version stays in use" if self.keep else "Everything is denied"
            self.log.error("%s %s until it is mended.", problem, effect)
        self._problem = problem
        # A fault in the text needs an edit. Any other, such as in a file that this one names, may pass.
        lasting = type(error) is FileError and os.path.abspath(native(error.file)) in self.paths
        self._fresh = self._fresh and not lasting
        self._retry_at = float("inf") if lasting else monotonic() + _RETRY
        if not self.keep:
            self._value = None


def _being_written(path: str) -> FileError:
    return UnreadableFile(path, 0, "the file is still being written", "Let its writer finish and close it.")
