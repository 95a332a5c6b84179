"""Two kinds of file that are followed with more, and with less, care than an access file."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import TypeVar

from authzmw.files.capture import Capture
from authzmw.files.followed import MOMENT, Followed
from authzmw.files.text import StrPath, native
from authzmw.files.watched import Watched, contents

T = TypeVar("T")
A = TypeVar("A")


class _NotYetFollowed(BaseException):
    """Passes through the build, which has to start again."""


class Proven(Watched[T]):
    """For the site's file, whose halves are never built: `build(content, read)` may open logs and databases.

    The files that it asks `read` for are followed from then on.
    """

    def _results(self) -> list[T | Exception]:
        while True:
            try:
                return super()._results()
            except _NotYetFollowed:
                continue

    def _choices(self, file: Followed) -> Sequence[Capture]:
        return file.versions()[:1]

    def _make(self, captures: Sequence[Capture]) -> T:
        by_path = {file.path: capture for file, capture in zip(self._files, captures, strict=True)}

        def read(path: StrPath) -> bytes:
            name = os.path.abspath(native(path))
            if name not in by_path:
                self._files.append(Followed(name))
                raise _NotYetFollowed
            return contents(by_path[name])

        return self._build(contents(captures[0]), read)


class Newest(Watched[T]):
    """For password files. Half of one admits nobody new, so whatever the file holds counts at once."""

    def insisting(self, ask: Callable[[T], A], is_follow_up: bool = False) -> A:
        """`ask(value)`. A refusal is asked again if the file, which may have been half-written, goes on."""
        values = self.look(is_follow_up)
        answer = ask(values[-1])
        for later in () if answer else self._awaited():
            if later and later[-1] is not values[-1] and (answer := ask((values := later)[-1])):
                break
        return answer

    def _choices(self, file: Followed) -> Sequence[Capture]:
        return [file.current]

    def _doubts(self, file: Followed) -> bool:
        return not file.is_proven

    def _hope(self, file: Followed, patience: float) -> float:
        return file.changed_at + (patience if file.has_writer or file.current.error else MOMENT)

    def _explain_doubt(self, file: Followed, is_final: bool) -> None:
        """Nothing is held back, so there is nothing to explain."""
