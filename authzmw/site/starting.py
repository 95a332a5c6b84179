"""A site that could not start, tried again until it can."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from time import monotonic

from authzmw.errors import FileError, Unavailable
from authzmw.site.site import LiveSite, Site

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

    def get(self) -> Site:
        with self._lock:
            if self._site is None and monotonic() >= self._due:
                try:
                    self._site = self._start()
                except FileError as error:
                    if str(error) != self._problem:
                        logging.getLogger("authzmw").error("%s Everything is denied until it is mended.", error)
                    self._problem, self._due = str(error), monotonic() + _RETRY
            if self._site is None:
                raise Unavailable(self._problem)
        self.get = self._site.get  # type: ignore[method-assign]
        return self._site.get()
