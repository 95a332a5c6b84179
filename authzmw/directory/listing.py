"""A search that gets past a server's size limit, which slapd enforces even on pages."""

from __future__ import annotations

from collections.abc import Sequence

from authzmw.directory.link import CutShort, Entry, Link
from authzmw.directory.syntax import any_of, equals

_MAX_SPLITS = 200


def list_all(link: Link, base: str, query: str, attributes: Sequence[str], by: str) -> list[Entry]:
    """Where the server stops short, ask again for each way in which `by` starts, and for the rest.

    Raises `CutShort` if that cannot be done.
    """

    def split(narrowed: str, start: str, depth: int) -> dict[str, Entry]:
        try:
            return {entry.dn: entry for entry in link.search(base, f"(&{query}{narrowed})", [*attributes, by])}
        except CutShort as cut:
            names = [name.lower() for entry in cut.entries for name in entry.texts(by)]
            rests = [name[len(start) :] for name in names if name.startswith(start)]
            heads = sorted({start + rest[: len(rest) - len(rest.lstrip()) + 1] for rest in rests if rest.strip()})
            if not heads or depth > _MAX_SPLITS:
                raise
            found = split(f"{narrowed}(!{any_of(equals(by, head, '*') for head in heads)})", start, depth + 1)
            for head in heads:
                found |= split(narrowed + equals(by, head, "*"), head, depth + 1)
            if any(entry.dn not in found for entry in cut.entries):  # as when `by` has no matching by substring
                raise
            return found

    return list(split("", "", 0).values())
