"""What Linux's inotify has told this process about the writers of the files that it follows.

It watches directories, because a file that has just been made or renamed into place has no watch of its own yet.
"""

from __future__ import annotations

import itertools
import os
import sys
import threading
from dataclasses import dataclass
from typing import Any, Literal
from weakref import WeakValueDictionary

# "touched" is a change that no open file can have made, such as that of `touch -c -m`.
State = Literal["unknown", "writing", "finished", "touched"]

_serial = itertools.count(1)


@dataclass
class Trail:
    """One file's events. `finish` is a new number whenever a version was, or may have been, finished.

    The kernel merges equal events that follow each other, so `holders` is an estimate and proves nothing alone.
    """

    state: State = "unknown"
    finish: int = 0
    writes: int = 0
    holders: int = 0
    opened: bool = True  # since the last finish
    blind: str = "no event told of the change, as on a network file system"

    def begin(self, state: State) -> None:
        self.state, self.finish, self.holders, self.opened = state, next(_serial), 0, state != "finished"


class Journal:
    def __init__(self) -> None:
        self._inotify: Any = None
        self.restart()

    def restart(self) -> None:
        """A forked child must not take events from its parent's queue."""
        if self._inotify is not None:
            self._inotify.close()
        self._inotify, self._lock = None, threading.Lock()
        self._trails: WeakValueDictionary[tuple[int, str], Trail] = WeakValueDictionary()

    def follow(self, path: str) -> Trail:
        """The file's trail, up to date. It is kept up for as long as someone holds it."""
        if sys.platform != "linux":
            return Trail(blind="only Linux tells of writers")
        from inotify_simple import INotify, flags, masks

        directory, name = os.path.split(os.path.realpath(path))
        wanted = flags.OPEN | flags.MODIFY | flags.CREATE | flags.DELETE | masks.CLOSE | masks.MOVE
        with self._lock:
            try:
                if self._inotify is None:
                    self._inotify = INotify()
                watch = self._inotify.add_watch(directory, wanted | flags.EXCL_UNLINK)
            except OSError as error:
                return Trail(blind=f"inotify cannot watch its directory ({error.strerror})")
            for event in self._inotify.read(timeout=0):
                if event.mask & flags.Q_OVERFLOW:
                    for lost in self._trails.values():
                        lost.begin("unknown")
                        lost.blind = "inotify lost track among the events of busy files, such as logs, beside it"
                elif (known := self._trails.get((event.wd, event.name))) is not None:
                    _record(known, event.mask, flags)
            if (trail := self._trails.get((watch, name))) is None:
                trail = self._trails[watch, name] = Trail()
                trail.begin("unknown")
            return trail


def _record(trail: Trail, mask: int, flags: Any) -> None:
    if mask & flags.OPEN:
        trail.holders, trail.opened = trail.holders + 1, True
    elif mask & flags.CLOSE_NOWRITE:
        trail.holders = max(0, trail.holders - 1)
        if trail.state == "writing" and not trail.holders:
            trail.state = "unknown"
    elif mask & flags.MODIFY:
        trail.writes += 1
        trail.state = "writing" if trail.holders else "unknown" if trail.opened else "touched"
        trail.blind = "it changed while other programs were opening it"
    elif mask & flags.CLOSE_WRITE and trail.state == "finished":  # opened for writing, and left as it was
        trail.holders, trail.opened = 0, False
    elif mask & (flags.CLOSE_WRITE | flags.MOVED_TO):
        trail.begin("finished")
    else:  # made, removed or renamed away
        trail.writes += 1
        trail.state, trail.holders, trail.opened = "writing" if mask & flags.CREATE else "unknown", 0, True


journal = Journal()
if sys.platform == "linux":
    os.register_at_fork(after_in_child=journal.restart)
