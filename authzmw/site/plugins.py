"""Find a policy, store or provider by the name that the site's file gives."""

from __future__ import annotations

import pkgutil
from collections.abc import Iterable
from typing import Any

from authzmw.errors import quoted, suggestion
from authzmw.site.sitefile import Value


def is_plugin(name: str, group: str) -> bool:
    from importlib.metadata import entry_points

    return "." in name or ":" in name or name in entry_points(group=f"authzmw.{group}").names


def load_plugin(name: str, group: str, where: Value, also_known: Iterable[str] = ()) -> Any:
    """`package.module:Name`, `package.module.Name`, or an entry point in `authzmw.<group>`.

    A class is called with no arguments; anything else is used as it is.
    """
    from importlib.metadata import entry_points

    points = entry_points(group=f"authzmw.{group}")
    if not is_plugin(name, group):
        cure = suggestion(name, [*also_known, *points.names]) or "Give a dotted name, or install its package."
        raise where.error(f"{quoted(name)} in {where.key} is not known", cure)
    try:
        found = points[name].load() if name in points.names else pkgutil.resolve_name(name)
        return found() if isinstance(found, type) else found
    except Exception as error:  # importing runs the plugin's code
        cause = f"{quoted(name)} cannot be loaded: {type(error).__name__}: {error}"
        raise where.error(cause, "Check the name, and that this Python can import it.") from error
