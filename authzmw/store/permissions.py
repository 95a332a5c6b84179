"""A store as the rest of authzmw sees it: never more than a second old, and checked on the way in."""

from __future__ import annotations

import logging
import re
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from time import monotonic

from authzmw.core.actions import Actions
from authzmw.core.protocols import PermissionStore, Row
from authzmw.errors import InvalidValue, Unavailable, printable, quoted
from authzmw.store.grants import Grants

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_POLL = 0.5
_STALE = 1.0
_PATIENCE = 3.0


class Permissions:
    """`rows`, `grant` and `revoke` are public. All raise `Unavailable` while the store is down."""

    def __init__(
        self, store: PermissionStore, actions: Actions | None = None, log: logging.Logger | None = None
    ) -> None:
        self.store = store
        self.actions = actions or Actions()
        self._log = log or logging.getLogger("authzmw")
        self._lock = threading.Lock()
        self._grants = Grants(frozenset())
        self._fetched: list[tuple[str, ...]] = []
        self._read_at = self._due = float("-inf")
        self._problem = ""

    def get(self) -> Grants:
        if monotonic() >= self._due:
            self._refresh()
        if self._problem:
            raise Unavailable(self._problem)
        return self._grants

    def fresh(self) -> Grants:
        """As of now, for those who go on to change it."""
        self._expire()
        return self.get()

    def rows(self) -> list[Row]:
        """Every (subject, action or group), sorted."""
        return sorted(self.get().rows)

    def grant(self, subject: str, *names: str) -> None:
        """Give `subject` actions, or put it into groups."""
        self.add([(subject, name) for name in names])

    def revoke(self, subject: str, *names: str) -> list[Row]:
        """Remove rows, where `*` stands for any subject or any name. Returns the rows removed."""
        self._expire()
        rows = self.rows()
        doomed: set[Row] = set()
        for name in names:
            found = {row for row in rows if subject in (row[0], "*") and name in (row[1], "*")}
            if not found:
                raise InvalidValue(self._why_absent(subject, name))
            doomed |= found
        self.remove(doomed)
        return sorted(doomed)

    def add(self, rows: Iterable[Row], *, foreign: bool = False) -> None:
        """Add all of `rows`, or none if one is invalid. With `foreign`, an action need not be defined here."""
        rows = list(rows)
        for row in rows:
            self.validate(*row, foreign)
        self._write(self.store.add, rows)

    def remove(self, rows: Iterable[Row]) -> None:
        """Remove exactly these rows; `*` is no wildcard here."""
        self._write(self.store.remove, rows)

    def validate(self, subject: str, name: str, foreign: bool = False) -> None:
        for text in (subject, name):
            if not text or text == "*" or text != text.strip() or _CONTROL.search(text) or len(text) > 255:
                raise InvalidValue(printable(f"{quoted(text)} is not a usable name"))
        if subject.isupper():
            raise InvalidValue(f"{quoted(subject)} is all upper case, which is reserved for actions")
        if name not in self.actions and (not foreign if name.isupper() else name.upper() in self.actions):
            raise InvalidValue(f"{quoted(name)} is not a defined action. {self.actions.suggest(name)}".strip())

    def _why_absent(self, subject: str, name: str) -> str:
        grants = self.get()
        if name in self.actions.expand(grants.held(grants.principals(subject))):
            return f"{quoted(subject)} has {name} through a group or a meta action: remove that instead"
        hint = self.actions.suggest(name) if name not in self.actions else ""
        return f"{quoted(subject)} has not been granted {quoted(name)}. {hint}".strip()

    def _write(self, change: Callable[[list[Row]], object], rows: Iterable[Row]) -> None:
        with writing():
            change(sorted(set(rows)))  # one order for all writers: no deadlock
        self._expire()

    def _expire(self) -> None:
        # Under the lock, so that a read that began before the write cannot pass for a later one.
        locked = self._lock.acquire(timeout=_PATIENCE)
        self._read_at = self._due = float("-inf")
        if locked:
            self._lock.release()

    def _refresh(self) -> None:
        can_go_on = bool(self._problem) or monotonic() - self._read_at < _STALE
        if not self._lock.acquire(timeout=0 if can_go_on else _PATIENCE):
            if not can_go_on:
                self._fail("it does not answer")
            return
        try:
            if (started := monotonic()) >= self._due:
                self._read(started)
        finally:
            self._lock.release()

    def _read(self, started: float) -> None:
        try:
            if (fetched := list(self.store.rows())) != self._fetched:
                rows = frozenset((subject, name) for subject, name in fetched if subject and name)
                self._grants = self._grants if rows == self._grants.rows else Grants(rows)
                self._fetched = [tuple(row) for row in fetched]
        except Exception as error:  # a custom store may raise anything
            self._fail(_summary(error))
            self._due = monotonic() + _POLL
            return
        if self._problem:
            self._log.warning("The permission store is usable again.")
        self._problem, self._read_at, self._due = "", started, started + _POLL

    def _fail(self, cause: str) -> None:
        problem = f"the permission store cannot be read: {cause}"
        if not self._problem:
            self._log.error("Checks are denied, because %s", problem)
        self._problem = problem


@contextmanager
def writing() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a custom store may raise anything
        raise Unavailable(f"the permission store cannot be written: {_summary(error)}") from error


def _summary(error: Exception) -> str:
    cause = getattr(error, "orig", None) or error  # the driver's own words, without the SQL
    return printable(str(cause).strip().partition("\n")[0] or type(cause).__name__)
