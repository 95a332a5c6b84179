"""Group names as Apache must get them."""

from __future__ import annotations

from collections.abc import Iterable

PERMITTED = "authzmw-permitted"
LOGGED_IN = "authzmw-user"  # mod_wsgi logs an error for an empty list


def for_apache(groups: Iterable[str]) -> list[str]:
    """Apache compares names without case, so none may pass for `PERMITTED`. mod_wsgi wants UTF-8 as Latin-1."""
    return [
        name if name.isascii() else name.encode(errors="replace").decode("latin-1")
        for name in sorted(groups)
        if name.lower() != PERMITTED and "\0" not in name
    ]
