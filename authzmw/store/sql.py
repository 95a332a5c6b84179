"""Trac's own `permission` table, in SQLite or PostgreSQL."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from authzmw.core.protocols import Row
from authzmw.store.engine import postgresql_engine, sqlite_engine, sqlite_path
from authzmw.store.grants import DEFAULT_ROWS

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


class SqlStore:
    """With `create`, a store that does not exist yet is made on first use, with Trac's default grants.

    One that vanishes later is never made again: the defaults could be wider than what it held.
    """

    def __init__(self, database: str, base: Path = Path(), *, create: bool = True) -> None:
        self._file = sqlite_path(database, base)
        self._engine = sqlite_engine(self._file) if self._file else postgresql_engine(database)
        self._may_create = create
        self._pid = os.getpid()

    def rows(self) -> list[Row]:
        with self.connect() as connection:
            return [(subject, name) for subject, name in connection.execute(sa.select(_PERMISSION))]

    def add(self, rows: Iterable[Row]) -> None:
        self._change("INSERT INTO permission VALUES (:username, :action) ON CONFLICT DO NOTHING", rows)

    def remove(self, rows: Iterable[Row]) -> None:
        self._change("DELETE FROM permission WHERE username = :username AND action = :action", rows)

    def connect(self) -> sa.Connection:
        if self._pid != os.getpid():  # connections made before a fork belong to the parent
            self._pid = os.getpid()
            self._engine.dispose(close=False)
        if self._may_create:
            self._create()
            self._may_create = False
        return self._engine.connect()

    def _change(self, statement: str, rows: Iterable[Row]) -> None:
        values = _values(rows)
        with self.connect() as connection, self._exclusive(connection):
            if values:
                connection.execute(sa.text(statement), values)
                _tell_trac(connection)

    def _create(self) -> None:
        if self._file is not None and not self._file.exists():
            self._file.parent.mkdir(exist_ok=True)
            self._file.touch()
        with self._engine.connect() as connection:
            if sa.inspect(connection).has_table("permission"):
                return
            with self._exclusive(connection):
                if not sa.inspect(connection).has_table("permission"):
                    _PERMISSION.create(connection)
                    connection.execute(sa.insert(_PERMISSION), _values(DEFAULT_ROWS))
                    logging.getLogger("authzmw").warning(
                        "Made a new permission store with Trac's default grants: anyone may view everything."
                    )

    @contextmanager
    def _exclusive(self, connection: sa.Connection) -> Iterator[None]:
        """One transaction, with other writers of ours waiting their turn."""
        lock = "BEGIN IMMEDIATE" if self._file else f"SELECT pg_advisory_xact_lock({_TRAC_CACHE_ID})"
        connection.exec_driver_sql(lock)
        yield
        connection.commit()


def _values(rows: Iterable[Row]) -> list[dict[str, str]]:
    return [{"username": subject, "action": name} for subject, name in rows]


def _tell_trac(connection: sa.Connection) -> None:
    inspector = sa.inspect(connection)
    if inspector.has_table("cache") and "generation" in [c["name"] for c in inspector.get_columns("cache")]:
        bump = sa.update(_CACHE).where(_CACHE.c.id == _TRAC_CACHE_ID).values(generation=_CACHE.c.generation + 1)
        if connection.execute(bump).rowcount == 0:
            connection.execute(sa.insert(_CACHE).values(id=_TRAC_CACHE_ID, generation=0, key=_TRAC_CACHE_KEY))
