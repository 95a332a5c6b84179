"""From a `[trac] database` string to a database that can be read with a time limit, and written in turn."""

from __future__ import annotations

import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import sqlalchemy as sa

from authzmw.errors import InvalidValue
from authzmw.files.capture import signature
from authzmw.files.text import native

T = TypeVar("T")

_READ_WAIT = 3  # a check is waiting
_WRITE_WAIT = 30
_SETTLED_NS = 3_000_000_000


class Sqlite:
    """Never creates the file, and opens it anew each time, so a deleted or replaced one is noticed."""

    def __init__(self, file: Path) -> None:
        self.file, self.place = file, str(file)

        def connect() -> sqlite3.Connection:
            uri = file.absolute().as_uri() + "?mode=rw"
            return sqlite3.connect(uri, uri=True, timeout=_READ_WAIT, isolation_level=None)

        self._engine = sa.create_engine("sqlite://", creator=connect, poolclass=sa.NullPool)

    def read(self, work: Callable[[sa.Connection], T]) -> T:
        with self._engine.connect() as connection:
            return work(connection)

    def fingerprint(self, connection: sa.Connection) -> object:
        """Of the permission table. Timestamps cannot tell two writes apart, so a recent one matches nothing."""
        real = os.path.realpath(self.file)
        signatures = [signature(name) for name in (real, real + "-wal")]
        is_recent = any(time.time_ns() - changed_ns < _SETTLED_NS for changed_ns, *_ in signatures)
        return object() if is_recent else signatures

    @contextmanager
    def writing(self, lock: int) -> Iterator[sa.Connection]:
        with self._engine.begin() as connection:
            connection.exec_driver_sql(f"PRAGMA busy_timeout = {_WRITE_WAIT * 1000}")
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection


class Postgresql:
    """Keeps no state in a session, and sends no start-up options, so that it works through PgBouncer."""

    file = None

    def __init__(self, url: sa.URL) -> None:
        schema = url.query.get("schema")
        self._schema = '"' + schema.replace('"', '""') + '"' if isinstance(schema, str) else None
        self.place = f"the database {url.database}" + (f", schema {self._schema}" if self._schema else "")
        url = url.difference_update_query(["schema"])
        url = url if "+" in url.drivername else url.set(drivername="postgresql+psycopg")
        options: dict[str, object] = {"connect_timeout": _READ_WAIT, "tcp_user_timeout": _READ_WAIT * 1000}
        options |= {"prepare_threshold": None} if url.drivername.endswith("+psycopg") else {}
        try:
            self._engine = sa.create_engine(url, pool_pre_ping=True, pool_timeout=_READ_WAIT, connect_args=options)
        except (ImportError, sa.exc.NoSuchModuleError):
            raise InvalidValue("the PostgreSQL driver is missing: install authzmw[postgresql]") from None
        self._pid = os.getpid()

    def read(self, work: Callable[[sa.Connection], T]) -> T:
        """In a thread that can be left behind: a server that is paused keeps its sockets open and times nothing out.

        Such a thread holds on to its connection, so the pool's size bounds their number.
        """
        outcome: Future[T] = Future()

        def run() -> None:
            try:
                with self._transaction(_READ_WAIT) as connection:
                    result = work(connection)
                outcome.set_result(result)
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=run, name="authzmw-store", daemon=True).start()
        if not wait([outcome], _READ_WAIT).done:
            raise TimeoutError(f"{self.place} did not answer within {_READ_WAIT} seconds")
        return outcome.result()

    def fingerprint(self, connection: sa.Connection) -> object:
        return connection.exec_driver_sql("SELECT sha256(textsend(string_agg(p::text, ''))) FROM permission p").scalar()

    @contextmanager
    def writing(self, lock: int) -> Iterator[sa.Connection]:
        with self._transaction(_WRITE_WAIT) as connection:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({lock})")
            yield connection

    @contextmanager
    def _transaction(self, seconds: int) -> Iterator[sa.Connection]:
        if self._pid != os.getpid():  # connections made before a fork belong to the parent
            self._pid = os.getpid()
            self._engine.dispose(close=False)
        settings = {"statement_timeout": f"{seconds}s"} | ({"search_path": self._schema} if self._schema else {})
        with self._engine.begin() as connection:
            connection.execute(sa.select(*(sa.func.set_config(*pair, True) for pair in settings.items())))
            yield connection


Database = Sqlite | Postgresql


def open_database(database: str, base: Path) -> Database:
    """Trac writes `sqlite:db/trac.db` and `sqlite:/srv/trac.db`. Further leading slashes change nothing."""
    if database.startswith("sqlite:"):
        path = native(database.removeprefix("sqlite:").partition("?")[0])
        if not path.strip("/") or ":memory:" in path:
            raise InvalidValue("an SQLite store needs a file, as in sqlite:permissions.db")
        return Sqlite(base / ("/" + path.lstrip("/") if path.startswith("/") else path))
    try:
        url = sa.make_url(database)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgres", "postgresql"):
        raise InvalidValue("the database is neither sqlite:FILE nor postgres://USER:PASSWORD@HOST/NAME")
    return Postgresql(url)
