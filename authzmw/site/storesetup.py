"""The site's SQL store: where it is, what a new one grants, and what its record says of the site."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

from authzmw.core.protocols import Row
from authzmw.errors import InvalidValue
from authzmw.site.settings import USE_THE_PLUGIN, Settings
from authzmw.store.grants import DEFAULT_ROWS
from authzmw.store.record import Record

if TYPE_CHECKING:
    from authzmw.store.sql import SqlStore

_OVER_SOURCE = ("BROWSER_VIEW", "CHANGESET_VIEW", "FILE_VIEW", "LOG_VIEW")


def open_store(settings: Settings, log: logging.Logger, read_only: bool) -> SqlStore:
    """Nothing is read or made yet."""
    from authzmw.store.sitestore import SiteStore
    from authzmw.store.sql import SqlStore

    url, base = settings.database_url, settings.database_base
    try:
        if settings.trac_environment is not None:
            return SqlStore(url, base, create=False)
        store = SiteStore(url, base, Record(settings.path), list(settings.access_files), log, read_only)
    except InvalidValue as error:
        if url.startswith("mysql"):
            cause = "the database is MySQL, and neither sqlite nor postgres, so only Trac can read it"
            raise settings.database.error(cause, USE_THE_PLUGIN) from None
        raise settings.database.error(str(error)) from None
    store.first_rows = first_rows(settings, serves_source=False)
    return store


def first_rows(settings: Settings, serves_source: bool) -> list[Row]:
    """Trac's default grants, less those that would undo one of the site's files or that nobody asked for."""
    order = settings.policies.items()
    before_store = order[: order.index("DefaultPermissionPolicy")] if "DefaultPermissionPolicy" in order else order
    if settings.svn_file:
        over_source = settings.unmatched == "next" and "AuthzSourcePolicy" in before_store
    elif settings.policy_file:
        over_source = "AuthzPolicy" in before_store or not serves_source
    else:
        over_source = bool(settings.policies.line) or not serves_source
    return [(subject, action) for subject, action in DEFAULT_ROWS if over_source or action not in _OVER_SOURCE]


def refuse_lost_section(settings: Settings) -> None:
    """With the policies left unsaid, losing a file's section would hand its places to the store."""
    record = Record(settings.path)
    for section in () if settings.policies.line else record.files():
        if section not in settings.access_files:
            cause = f"this site had an access file under [{section}], and without it the store would decide"
            raise settings.policies.error(cause, "Put it back, or list the policies in [trac] permission_policies.")
