"""What Trac's policies and URLs need to know from the rest of a Trac database."""

from __future__ import annotations

from typing import Any

import sqlalchemy as sa

from authzmw.core.protocols import Loader
from authzmw.core.resource import Resource
from authzmw.errors import Unavailable
from authzmw.store.sitestore import SiteStore
from authzmw.store.sql import NoStore, SqlStore

_QUERIES = {
    "wiki": "SELECT readonly FROM wiki WHERE name = :id ORDER BY version DESC LIMIT 1",
    "milestone": "SELECT name FROM milestone WHERE name = :id",
    "ticket": "SELECT reporter, owner FROM ticket WHERE id = :number",
    # A reply to comment 2 is stored as "2.5".
    "comment": "SELECT author FROM ticket_change WHERE ticket = :parent_number AND field = 'comment'"
    " AND (oldvalue = :id OR oldvalue LIKE :reply)",
    "attachment": "SELECT author FROM attachment WHERE type = :parent_realm AND id = :parent AND filename = :id",
}


class TracData:
    """Answers None and empty when the database holds a permission table only."""

    def __init__(self, store: SqlStore) -> None:
        self._store = store
        self._is_trac: bool | None = None

    def loaders(self) -> dict[str, Loader]:
        return dict.fromkeys(_QUERIES, self.load)

    def load(self, resource: Resource) -> dict[str, Any] | None:
        parent = resource.parent
        rows = self._query(
            _QUERIES[resource.realm],
            id=resource.id,
            number=_number(resource),
            reply=f"%.{_number(resource)}",
            parent=parent and parent.id,
            parent_number=_number(parent),
            parent_realm=parent and parent.realm,
        )
        return rows[0] if rows else None

    def exists(self, resource: Resource) -> bool | None:
        found = self.load(resource)
        return found is not None if self._is_trac else None

    def logged_in(self, cookie: str, address: str | None) -> str | None:
        """Whose `trac_auth` cookie that is. With `address`, it counts only from where it was given out."""
        rows = self._query("SELECT name, ipnr FROM auth_cookie WHERE cookie = :cookie", cookie=cookie)
        return next((row["name"] for row in rows if address in (None, row["ipnr"])), None)

    def repositories(self) -> dict[str, dict[str, str]]:
        """Those added with trac-admin, by name: each with its `dir` or `alias`."""
        by_id: dict[int, dict[str, str]] = {}
        for row in self._query("SELECT id, name, value FROM repository"):
            by_id.setdefault(row["id"], {})[row["name"]] = row["value"]
        return {found["name"]: found for found in by_id.values() if "name" in found}

    def _query(self, statement: str, **values: object) -> list[dict[str, Any]]:
        def ask(connection: sa.Connection) -> list[dict[str, Any]]:
            if self._is_trac is None:
                self._is_trac = {"system", "ticket_change", "wiki"} <= set(sa.inspect(connection).get_table_names())
            rows = connection.execute(sa.text(statement), values).mappings() if self._is_trac else ()
            return [dict(row) for row in rows]

        try:
            return [] if self._is_trac is False else self._store.read(ask)
        except NoStore:
            if self._is_trac is None and isinstance(self._store, SiteStore) and self._store.is_unused():
                return []
            raise
        except (sa.exc.SQLAlchemyError, OSError) as error:
            raise Unavailable(f"Trac's database cannot be read: {type(error).__name__}") from error


def _number(resource: Resource | None) -> int:
    text = (resource and resource.id) or ""
    return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else -1
