"""Group names as Apache must get them."""

from __future__ import annotations

from functools import lru_cache

PERMITTED = "authzmw-permitted"
LOGGED_IN = "authzmw-user"  # mod_wsgi logs an error for an empty list


@lru_cache(maxsize=256)
def for_apache(groups: frozenset[str]) -> tuple[str, ...]:
    """Apache compares names without case, so none may pass for `PERMITTED`. mod_wsgi wants UTF-8 as Latin-1."""
    return tuple(
        name if name.isascii() else name.encode(errors="replace").decode("latin-1")
        for name in sorted(groups)
        if name.lower() != PERMITTED and "\0" not in name
    )
