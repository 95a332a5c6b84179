"""The directory's answers, for as long as they may be trusted."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from time import monotonic
from typing import Generic, TypeVar

T = TypeVar("T")

_ROOM = 20_000


class Recent(Generic[T]):
    """Threads that want the same missing answer share one question."""

    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[T, float]] = {}
        self._asked: dict[Hashable, Future[T]] = {}
        self._lock, self._pid = threading.Lock(), os.getpid()

    def within(self, seconds: float, key: Hashable) -> T | None:
        known = self._known.get(key)
        return known[0] if known is not None and monotonic() - known[1] < seconds else None

    def renew(self, seconds: float, key: Hashable, ask: Callable[[], tuple[T, float]]) -> T:
        """`ask` gives the answer, and when the oldest search behind it was sent."""
        if self._pid != os.getpid():  # the threads that were asking stayed in the parent
            self._asked, self._lock, self._pid = {}, threading.Lock(), os.getpid()
        with self._lock:
            if (known := self.within(seconds, key)) is not None:
                return known
            mine: Future[T] = Future()
            shared = self._asked.setdefault(key, mine)
        if shared is mine:
            try:
                self._keep(key, answer := ask())
                mine.set_result(answer[0])
            except BaseException as error:
                mine.set_exception(error)
            finally:
                self._asked.pop(key, None)
        return shared.result()

    def _keep(self, key: Hashable, answer: tuple[T, float]) -> None:
        with self._lock:
            if key not in self._known and len(self._known) >= _ROOM:
                del self._known[next(iter(self._known))]
            self._known[key] = answer
