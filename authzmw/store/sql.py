"""Trac's own `permission` table, in SQLite or PostgreSQL."""

from __future__ import annotations

import contextlib
import logging
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import sqlalchemy as sa

from authzmw.core.protocols import Row
from authzmw.errors import Unavailable
from authzmw.store.engine import Database, Sqlite, open_database
from authzmw.store.grants import DEFAULT_ROWS, describe_defaults

T = TypeVar("T")

_PERMISSION = sa.Table(
    "permission",
    sa.MetaData(),
    sa.Column("username", sa.Text, primary_key=True),
    sa.Column("action", sa.Text, primary_key=True),
)
_CACHE = sa.table("cache", sa.column("id"), sa.column("generation"), sa.column("key"))
# A running Trac rereads the table only when this row of its `cache` table changes.
_TRAC_CACHE_KEY = "trac.perm.DefaultPermissionStore._all_permissions"
_TRAC_CACHE_ID = 1722364385


class _Table(NamedTuple):
    fingerprint: object
    rows: list[Row]


class NoStore(Unavailable):
    """The database's file, or the table in it, is not there."""


class SqlStore:
    """With `create`, a store that does not exist yet is made on first use, with Trac's default grants.

    This object never makes it a second time: the defaults could be wider than what it held.
    """

    first_rows: Sequence[Row] = DEFAULT_ROWS

    def __init__(self, database: str, base: Path = Path(), *, create: bool = True) -> None:
        self._database = open_database(database, base)
        self.place, self.file = self._database.place, self._database.file
        self._is_new, self._last = create, _Table(object(), [])
        self._log = logging.getLogger("authzmw")

    def rows(self) -> list[Row]:
        """The table is fetched only when its fingerprint has changed."""
        self._last = last = self.read(self._fetch)
        return list(last.rows)

    def _fetch(self, connection: sa.Connection) -> _Table:
        last, fingerprint = self._last, self._database.fingerprint(connection)
        if fingerprint == last.fingerprint:
            return last
        return _Table(fingerprint, [(subject, name) for subject, name in connection.execute(sa.select(_PERMISSION))])

    def add(self, rows: Iterable[Row]) -> None:
        self._change("INSERT INTO permission VALUES (:username, :action) ON CONFLICT DO NOTHING", rows)

    def remove(self, rows: Iterable[Row]) -> None:
        self._change("DELETE FROM permission WHERE username = :username AND action = :action", rows)

    def read(self, work: Callable[[sa.Connection], T]) -> T:
        """Raises `NoStore`, and gives up within a few seconds on a database that does not answer."""
        self._prepare()
        if self._has_file():
            try:
                return self._database.read(work)
            except sa.exc.DBAPIError as error:
                is_about_table = isinstance(error, sa.exc.ProgrammingError) or "no such table" in str(error.orig)
                if not is_about_table or self.exists():
                    raise
        raise self._absence()

    def exists(self) -> bool:
        return self._has_file() and self._database.read(_has_table)

    def make(self) -> bool:
        """False if it is there already."""
        if self.file is None or self.file.exists():
            made = self._fill(self._database)
        else:  # nobody may ever meet a new file that is still empty
            self.file.parent.mkdir(exist_ok=True)
            draft = self.file.with_name(f".{self.file.name}.{os.getpid()}.{threading.get_ident()}")
            try:
                draft.touch()
                made = self._fill(Sqlite(draft)) and _put_in_place(draft, self.file)
            finally:
                draft.unlink(missing_ok=True)
        if made:
            self._log.warning(
                "Made a new permission store, %s, with %s.", self.place, describe_defaults(self.first_rows)
            )
        return made

    def _absence(self) -> NoStore:
        return NoStore(f"{self.place} does not exist, or has no permission table")

    def _has_file(self) -> bool:
        return self.file is None or self.file.exists()

    def _prepare(self) -> None:
        if self._is_new:
            self._first_use()
            self._is_new = False

    def _first_use(self) -> None:
        if not self.exists():
            self.make()

    def _fill(self, database: Database) -> bool:
        with database.writing(_TRAC_CACHE_ID) as connection:
            if _has_table(connection):
                return False
            _PERMISSION.create(connection)
            connection.execute(sa.insert(_PERMISSION), _values(self.first_rows))
        return True

    def _change(self, statement: str, rows: Iterable[Row]) -> None:
        self._prepare()
        if not self.exists():
            raise self._absence()
        with self._database.writing(_TRAC_CACHE_ID) as connection:
            if values := _values(rows):
                connection.execute(sa.text(statement), values)
                _tell_trac(connection)


def _has_table(connection: sa.Connection) -> bool:
    return sa.inspect(connection).has_table("permission")


def _put_in_place(draft: Path, target: Path) -> bool:
    """False if another process was first."""
    with contextlib.suppress(OSError):
        os.link(draft, os.path.realpath(target))
        return True
    if target.exists():
        return False
    os.rename(draft, target)  # this file system has no hard links
    return True


def _values(rows: Iterable[Row]) -> list[dict[str, str]]:
    return [{"username": subject, "action": name} for subject, name in rows]


def _tell_trac(connection: sa.Connection) -> None:
    inspector = sa.inspect(connection)
    if inspector.has_table("cache") and "generation" in [c["name"] for c in inspector.get_columns("cache")]:
        bump = sa.update(_CACHE).where(_CACHE.c.id == _TRAC_CACHE_ID).values(generation=_CACHE.c.generation + 1)
        if connection.execute(bump).rowcount == 0:
            connection.execute(sa.insert(_CACHE).values(id=_TRAC_CACHE_ID, generation=0, key=_TRAC_CACHE_KEY))
