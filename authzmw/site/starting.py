"""A site that could not start, tried again until it can."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from time import monotonic

from authzmw.errors import FileError, Unavailable
from authzmw.files.capture import Stamp
from authzmw.site.site import LiveSite

_RETRY = 0.5


class Starting:
    """Apache starts children at any time. One that meets a broken file must act as its elders do:
    deny, say so once, and recover.
    """

    def __init__(self, start: Callable[[], LiveSite]) -> None:
        self._start = start
        self._site: LiveSite | None = None
        self._lock = threading.Lock()
        self._problem, self._due = "", 0.0
        self._blamed = Stamp(b"", ())

    def get(self) -> LiveSite:
        return self._site or self._try()

    def _try(self) -> LiveSite:
        with self._lock:
            if self._site is None and (monotonic() >= self._due or self._blamed.is_stale()):
                try:
                    self._site = self._start()
                except FileError as error:
                    if str(error) != self._problem:
                        logging.getLogger("authzmw").error("%s Everything is denied until it is mended.", error)
                    self._problem, self._due = str(error), monotonic() + _RETRY
                    self._blamed = Stamp.of(error.file)
            if self._site is None:
                raise Unavailable(self._problem)
            return self._site
