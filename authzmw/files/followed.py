"""One file over time: is what it holds now the whole of it, and if that is in doubt, what did it hold before?

A version is *proven* when the kernel says that its writer is done or, where it cannot tell, after a long rest.
"""

from __future__ import annotations

from copy import copy
from math import inf
from time import monotonic
from typing import NamedTuple

from authzmw.files.capture import Capture, linked_at, signature
from authzmw.files.journal import Trail, journal

# Seconds of rest that prove a version:
MOMENT = 0.25  # when the kernel's word leaves room only for a write that is in flight
_GONE = 0.5  # when the file is missing or unreadable
_FIRST = 2.0  # when the kernel cannot tell, and there is no earlier version to go on with
CAREFUL = 5.0  # when the kernel cannot tell

_ROUND = 0.5  # between readings of the journal, so that its queue does not fill
_REREAD = 0.02
_UNATTENDED = 1.5  # after this long without a look, a version may have come and gone
_KEPT = 3


class _Passing(NamedTuple):
    """An unproven version that has been replaced, and for how long it was seen."""

    capture: Capture
    lasted: float


class Followed:
    """Not for several threads at once. Until `due`, `look` learns nothing unless the signature has changed.

    `missed` means that the last finished version may be one that this process never saw.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        self._trail = journal.follow(path)
        self._proven: Capture | None = None
        self._passing: list[_Passing] = []
        self._finish = -1
        self._looked = self._seen = self._watched_since = monotonic()
        self.is_proven, self.missed = False, True
        self._capture()

    def look(self) -> None:
        self._trail = journal.follow(self.path)
        has_news = not self.is_proven and self._trail.finish != self._finish
        if has_news or monotonic() >= self._reread or signature(self.path) != self.current.signature:
            self._capture(self.current)
        else:
            self._finish = self._trail.finish if self.is_proven else self._finish
            self._looked = monotonic()

    @property
    def due(self) -> float:
        return min(self._reread, self._looked + _ROUND) if self.is_proven else 0.0

    @property
    def has_writer(self) -> bool:
        return self._rest == inf

    @property
    def blindness(self) -> str:
        """Why the kernel cannot vouch for the present version; empty if it can, or its word may be on the way."""
        is_blind = self._rest == CAREFUL and not self.is_proven and monotonic() - self._watched_since > MOMENT
        return self._trail.blind if is_blind and self.current.data else ""

    def versions(self) -> list[Capture]:
        """The last proven version first and the present one last. None at all while one is `missed`."""
        if self.missed:
            return []
        earlier = [*([self._proven] if self._proven else []), *(passing.capture for passing in self._passing)]
        says_nothing = self.has_writer and not self.current.data
        return earlier if says_nothing and earlier else [*earlier, self.current]

    def _capture(self, last: Capture | None = None) -> None:
        before = copy(self._trail)
        self.current = capture = Capture(self.path, own_writer_counts=self._proven is not None)
        self._trail = journal.follow(self.path)
        after, now = copy(self._trail), monotonic()
        if last is not None and (last.signature, last.content) != (capture.signature, capture.content):
            self._pass(last)
            self._seen = now
        elif last is not None and self.is_proven:
            self._prove(before)
            return
        # Emptying a file moves its timestamps only afterwards, so there they prove nothing.
        trust_clock = capture.data or capture.writer is False
        self.changed_at = min(self._seen, now - capture.age) if trust_clock else self._seen
        self._rest, rested = self._rest_needed(before, after), now - self.changed_at
        if rested >= self._rest:
            self._prove(before)
            return
        unseen = after.finish != self._finish
        if self.is_proven or (unseen and not self.missed):
            unattended = after.state != "writing" and now - self._looked > _UNATTENDED
            self.missed, self._watched_since = capture.error is None and (unseen or unattended), now
        if self.missed and not self.has_writer and max(rested, now - self._watched_since) >= _FIRST:
            self.missed = False  # no word will come, and what has been seen since is the best there is
        self.is_proven, self._finish = False, self._finish if after.state in ("finished", "touched") else after.finish
        self._looked, self._reread = now, now + _REREAD

    def _rest_needed(self, before: Trail, after: Trail) -> float:
        capture = self.current
        if capture.error is not None:
            return _GONE if self._proven else 0
        if capture.writer is not None:  # a file that is being made is empty before its writer counts
            return inf if capture.writer else 0 if capture.data else MOMENT
        if after.state == "writing" or after.writes != before.writes:
            return inf
        # Events vouch only for a change that they told of: a write through another link or machine causes none.
        told = before.finish != self._finish or (self._proven is not None and capture.data == self._proven.data)
        if capture.data and told and after.state in ("finished", "touched"):
            return 0 if after.state == "finished" and not after.holders else MOMENT
        if capture.data and linked_at(self.path) >= capture.changed_ns:
            return 0
        return CAREFUL if self._proven or self._passing else _FIRST

    def _prove(self, before: Trail) -> None:
        self._proven, self._passing, self._finish = self.current, [], before.finish
        self.is_proven, self.missed, self._looked = True, False, monotonic()
        capture = self.current
        if capture.error is not None:  # the cause may pass without a change to the file
            self._reread = self._looked + _ROUND
        else:
            self._reread = inf if max(capture.age, self._looked - self._seen) > capture.tick else 0

    def _pass(self, last: Capture) -> None:
        """Keep an unproven version that may have been whole, so that the next one's first half cannot undo it."""
        if not self.is_proven and not self.current.data.startswith(last.data):
            self._passing = [p for p in self._passing if p.capture.data != last.data]
            self._passing.append(_Passing(last, self._looked - self._seen))
        known = [self.current, *([self._proven] if self._proven else []), *(p.capture for p in self._passing)]
        self._passing = [
            passing
            for passing in self._passing[-_KEPT:]
            if passing.lasted >= MOMENT or not any(_continues(other, passing.capture) for other in known)
        ]


def _continues(longer: Capture, shorter: Capture) -> bool:
    return len(longer.data) > len(shorter.data) and longer.data.startswith(shorter.data)
