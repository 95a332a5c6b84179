"""A value built from files, rebuilt whole when they change. No thread: every caller looks.

While a version is unproven there are several values, and only what all of them permit may pass.
"""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import inf
from time import monotonic, sleep
from typing import Generic, Protocol, TypeVar

from authzmw.errors import FileError, Unavailable, UnreadableFile, printable
from authzmw.files.capture import Capture, Stamp, signature
from authzmw.files.followed import CAREFUL, Followed
from authzmw.files.text import StrPath, native

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

_PATIENCE = 1.0
_PATIENCE_WITHOUT_RULES = 3.0
_POLL = 0.002
_RETRY = 0.5
_LARGE = 256 * 1024


class Source(Protocol[T_co]):
    """Each method raises `Unavailable` while there is no usable value.

    A follow-up comes just after a look, so it takes the files for unchanged, for half a second at most.
    """

    def look(self, is_follow_up: bool = False) -> Sequence[T_co]:
        """Notice any edit. The last proven value comes first, and unproven ones after it.

        The very same sequence comes back for as long as nothing changes, and never afterwards.
        """

    def agreeing(self, ask: Callable[[T_co], object]) -> Sequence[T_co]:
        """The values as of the last look. If `ask` tells them apart, wait up to a second for a proof."""

    def get(self, is_follow_up: bool = False) -> T_co:
        """The last proven value, after waiting up to a second for a newer one."""


class Fixed(Generic[T]):
    """A source that never changes."""

    def __init__(self, value: T) -> None:
        self._values = (value,)

    def look(self, is_follow_up: bool = False) -> Sequence[T]:
        return self._values

    def agreeing(self, ask: Callable[[T], object]) -> Sequence[T]:
        return self._values

    def get(self, is_follow_up: bool = False) -> T:
        return self._values[0]


@dataclass(frozen=True, slots=True)
class _State(Generic[T]):
    """One object, so that threads see parts that belong together. Times are those of `monotonic()`."""

    values: tuple[T, ...]
    stamps: tuple[Stamp, ...]
    due: float
    hope_until: float  # for an unproven version to be proven; 0 if there is none
    patience: float


class Watched(Generic[T]):
    """`build(*contents)` of `paths`. The first build raises `FileError`.

    With `keep`, a later fault leaves the last good value in use. Either way it is logged once.
    """

    def __init__(
        self,
        paths: Sequence[StrPath],
        build: Callable[..., T],
        *,
        keep: bool = False,
        log: logging.Logger | None = None,
    ) -> None:
        self.keep, self.log = keep, log or logging.getLogger("authzmw")
        self._build = build
        self._files = [Followed(os.path.abspath(native(path))) for path in paths]
        self._lock = threading.Lock()
        self._built: dict[tuple[bytes | str, ...], T | Exception] = {}
        self._good: list[T] = []  # the last proven value that could be built
        self._fault: Exception | None = None
        self._said: dict[str, str] = {}
        self._retry_at = inf
        self._blamed: list[Stamp] = []  # another file, on which the last build failed
        self._started = self._parsing_large = False
        self._state: _State[T] = self._assess()
        self._parsing_large = False
        if not any(self._awaited()):
            raise self._fault or UnreadableFile(self._files[0].path, 0, "it keeps changing", "Try again.")
        self._started = True

    def look(self, is_follow_up: bool = False) -> Sequence[T]:
        return self._check(is_follow_up).values or self._last_of(self._awaited(), bool)

    def agreeing(self, ask: Callable[[T], object]) -> Sequence[T]:
        state = self._state
        if monotonic() >= state.due:  # a caller that never looks still follows the file
            state = self._refresh()
        if len(state.values) == 1:
            return state.values
        return self._last_of(self._awaited(), lambda values: len({ask(value) for value in values}) == 1)

    def get(self, is_follow_up: bool = False) -> T:
        state = self._check(is_follow_up)
        if state.values and not state.hope_until:
            return state.values[0]
        return self._last_of(self._awaited(), lambda values: False)[0]

    def _check(self, is_follow_up: bool = False) -> _State[T]:
        state = self._state
        if monotonic() >= state.due:
            return self._refresh()
        for path, stamp in () if is_follow_up else state.stamps:
            if signature(path) != stamp:
                return self._refresh()
        return state

    def _awaited(self) -> Iterator[tuple[T, ...]]:
        """The values now, and after each change for as long as waiting is worthwhile."""
        start, state = monotonic(), self._state
        yield state.values
        while monotonic() < min(start + state.patience, state.hope_until):
            sleep(_POLL)
            last, state = state, self._check()
            if state.values is not last.values:
                yield state.values

    def _last_of(self, awaited: Iterator[tuple[T, ...]], will_do: Callable[[tuple[T, ...]], bool]) -> tuple[T, ...]:
        for values in awaited:
            if values and will_do(values):
                break
        if not values:
            raise Unavailable(self._describe(self._fault))
        return values

    def _refresh(self) -> _State[T]:
        # Waiting keeps every thread on current rules, but nobody waits for a long parse.
        while (self._parsing_large and self._state.values) or not self._lock.acquire(timeout=0.01):
            if self._parsing_large and self._state.values:
                return self._state
        try:
            for file in self._files:
                file.look()
            self._state = self._assess()
            return self._state
        finally:
            self._parsing_large = False
            self._lock.release()

    def _assess(self) -> _State[T]:
        results = self._results()
        doubted = [file for file in self._files if self._doubts(file)]
        patience = _PATIENCE if results else _PATIENCE_WITHOUT_RULES
        hope_until = max((self._hope(file, patience) for file in doubted), default=0.0)
        values = self._usable(results, doubted)
        if self._started:
            values = self._state.values if list(map(id, values)) == list(map(id, self._state.values)) else values
            self._tell(doubted, is_final=monotonic() >= hope_until)
        stamps = (*(Stamp(os.fsencode(file.path), file.current.signature) for file in self._files), *self._blamed)
        return _State(values, stamps, min(self._retry_at, *(file.due for file in self._files)), hope_until, patience)

    def _results(self) -> list[T | Exception]:
        """Each combination of the files' versions, built or failed: the proven one first."""
        known, self._built = self._built, {}
        if monotonic() >= self._retry_at or any(stamp.is_stale() for stamp in self._blamed):
            known = {key: value for key, value in known.items() if not isinstance(value, Exception)}
            self._retry_at, self._blamed = inf, []
        results = []
        for captures in product(*map(self._choices, self._files)):
            key = tuple(capture.content for capture in captures)
            if key not in known:
                self._parsing_large = sum(map(len, key)) > _LARGE
                known[key] = self._attempt(captures)
            self._built[key] = known[key]
            results.append(known[key])
        self._built = self._built or known
        return results

    def _attempt(self, captures: Sequence[Capture]) -> T | Exception:
        try:
            return self._make(captures)
        except Exception as error:  # whatever went wrong, the old rules must not stay in use unnoticed
            # A fault in the text needs an edit. Any other, such as in a file that this one names, may pass.
            own = [file.path for file in self._files]
            if type(error) is not FileError or os.path.abspath(native(error.file)) not in own:
                self._retry_at = monotonic() + _RETRY
                self._blamed = [Stamp.of(error.file)] if isinstance(error, FileError) else []
            return error

    def _usable(self, results: list[T | Exception], doubted: list[Followed]) -> tuple[T, ...]:
        if not results:
            cause, cure = "the file is still being written", "Let its writer finish and close it."
            self._fault = UnreadableFile(doubted[0].path, 0, cause, cure)
            return ()
        first, last = results[0], results[-1]
        if not isinstance(first, Exception):
            if self._good and self._good[0] is not first and "fault" not in self._said:
                self.log.info("%s: reloaded", printable(self._files[0].path))
            self._good = [first]
        # Text that breaks off while its writer is at work is no fault.
        counted = [first] if doubted and all(file.has_writer for file in doubted) else [last, first]
        self._fault = next((result for result in counted if isinstance(result, Exception)), None)
        if self._fault is not None and not (self.keep and self._good):
            return ()
        built = [*self._good, *(result for result in results if not isinstance(result, Exception))]
        return tuple({id(value): value for value in built}.values())

    def _tell(self, doubted: list[Followed], is_final: bool) -> None:
        if self._fault is not None and is_final:
            effect = "The last good version stays in use" if self.keep and self._good else "Everything is denied"
            self._once("fault", logging.ERROR, f"{self._describe(self._fault)} {effect} until it is mended.")
        elif self._fault is None and self._said.pop("fault", ""):
            self.log.warning("%s: usable again", printable(self._files[0].path))
        for file in doubted:
            self._explain_doubt(file, is_final)
        if not doubted:
            self._said.pop("writer", None)

    def _explain_doubt(self, file: Followed, is_final: bool) -> None:
        if file.blindness and "blind" not in self._said:
            message = (
                f"{file.path}: the kernel cannot tell whether the file is finished, because {file.blindness}. "
                f"What such an edit grants counts after {CAREFUL:g} seconds of rest."
            )
            self._once("blind", logging.WARNING, message)
        elif file.has_writer and is_final and self._fault is None:
            message = f"{file.path}: the file is open for writing. What the edit grants counts once it is closed."
            self._once("writer", logging.WARNING, message)

    def _once(self, topic: str, level: int, message: str) -> None:
        if self._said.get(topic) != message:
            self._said[topic] = message
            self.log.log(level, "%s", printable(message))

    def _describe(self, fault: Exception | None) -> str:
        return str(fault) if isinstance(fault, FileError) else printable(f"{self._files[0].path}: {fault!r}")

    # What a kind of file may do in its own way:

    def _choices(self, file: Followed) -> Sequence[Capture]:
        return file.versions()

    def _doubts(self, file: Followed) -> bool:
        return file.missed or not all(version.content == file.current.content for version in file.versions())

    def _hope(self, file: Followed, patience: float) -> float:
        return file.changed_at + patience

    def _make(self, captures: Sequence[Capture]) -> T:
        return self._build(*map(contents, captures))


def contents(capture: Capture) -> bytes:
    if capture.error is not None:
        raise capture.error
    return capture.data
