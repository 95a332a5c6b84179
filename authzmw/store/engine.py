"""From a `[trac] database` string to a SQLAlchemy engine."""

from __future__ import annotations

import sqlite3
from pathlib import Path

import sqlalchemy as sa

from authzmw.errors import InvalidValue
from authzmw.files.text import native

_SQLITE_WAIT = 30
_POSTGRESQL_WAIT = 3


def sqlite_path(database: str, base: Path) -> Path | None:
    """Trac writes `sqlite:db/trac.db` and `sqlite:/srv/trac.db`. Further leading slashes change nothing."""
    if not database.startswith("sqlite:"):
        return None
    path = native(database.removeprefix("sqlite:").partition("?")[0])
    if not path.strip("/") or ":memory:" in path:
        raise InvalidValue("an SQLite store needs a file, as in sqlite:permissions.db")
    return base / ("/" + path.lstrip("/") if path.startswith("/") else path)


def sqlite_engine(path: Path) -> sa.Engine:
    """Never creates the file, and opens it anew each time, so a deleted or replaced one is noticed."""

    def connect() -> sqlite3.Connection:
        uri = path.absolute().as_uri() + "?mode=rw"
        return sqlite3.connect(uri, uri=True, timeout=_SQLITE_WAIT, isolation_level=None)

    return sa.create_engine("sqlite://", creator=connect, poolclass=sa.NullPool)


def postgresql_engine(database: str) -> sa.Engine:
    try:
        url = sa.make_url(database)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgres", "postgresql"):
        raise InvalidValue("the database is neither sqlite:FILE nor postgres://USER:PASSWORD@HOST/NAME")
    options = f"-c statement_timeout={_POSTGRESQL_WAIT * 10_000}"
    if isinstance(schema := url.query.get("schema"), str):
        quoted_name = '"' + schema.replace('"', '""') + '"'
        options += " -c search_path=" + quoted_name.replace("\\", "\\\\").replace(" ", "\\ ")
    url = url.difference_update_query(["schema"])
    if "+" not in url.drivername:
        url = url.set(drivername="postgresql+psycopg")
    limits = {"connect_timeout": _POSTGRESQL_WAIT, "tcp_user_timeout": _POSTGRESQL_WAIT * 1000}
    try:
        return sa.create_engine(url, pool_pre_ping=True, connect_args={"options": options, **limits})
    except (ImportError, sa.exc.NoSuchModuleError):
        raise InvalidValue("the PostgreSQL driver is missing: install authzmw[postgresql]") from None
