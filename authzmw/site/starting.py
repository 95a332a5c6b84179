"""A site that could not start, tried again until it can."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from time import monotonic
from typing import Generic, TypeVar

from authzmw.errors import FileError, Unavailable
from authzmw.files.capture import Stamp

T = TypeVar("T")

_RETRY = 0.5


class Starting(Generic[T]):
    """Apache and Trac start processes at any time. One that meets a broken file must act as its elders do:
    deny, say so once, and recover.
    """

    def __init__(self, start: Callable[[], T], log: logging.Logger | None = None) -> None:
        self._start, self._log = start, log or logging.getLogger("authzmw")
        self._site: T | None = None
        self._lock = threading.Lock()
        self._problem, self._due = "", 0.0
        self._blamed = Stamp(b"", ())

    def get(self) -> T:
        return self._site or self._try()

    def _try(self) -> T:
        with self._lock:
            if self._site is None and (monotonic() >= self._due or self._blamed.is_stale()):
                try:
                    self._site = self._start()
                except FileError as error:
                    if str(error) != self._problem:
                        self._log.error("%s Everything is denied until it is mended.", error)
                    self._problem, self._due = str(error), monotonic() + _RETRY
                    self._blamed = Stamp.of(error.file)
            if self._site is None:
                raise Unavailable(self._problem)
            return self._site
