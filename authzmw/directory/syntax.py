"""Distinguished names (RFC 4514) and search filters (RFC 4515)."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache

from authzmw.core.accounts import comparable

Rdn = frozenset[tuple[str, str]]
Key = tuple[Rdn, ...]

_PART = re.compile(r' *([A-Za-z][A-Za-z0-9-]*|[0-9.]+) *= *(?:"((?:\\.|[^\\"])*)" *|((?:\\.|[^\\,+])*))([,+]|\Z)', re.S)
_ESCAPE = re.compile(rb"\\([0-9A-Fa-f]{2})|\\(.)", re.S)
_TAG = re.compile(r"#'[01]*'B\Z")
_UNSAFE = re.compile(rb"[^A-Za-z0-9,=._@-]")


@lru_cache(maxsize=16_384)
def key_of(dn: str) -> Key:
    """Equal for two spellings of one name, and empty for what is no name."""
    rdns: list[Rdn] = []
    pairs, at = [], 0
    while found := _PART.match(dn, at):
        pairs.append((found[1].lower(), comparable(_unescaped(found[2] or found[3] or ""))))
        at = found.end()
        if found[4] != "+":
            rdns.append(frozenset(pairs))
            pairs = []
        if not found[4]:
            return tuple(rdns)
    return ()


def is_under(key: Key, top: Key) -> bool:
    return bool(top) and key[-len(top) :] == top


def first_part(dn: str) -> tuple[str, str]:
    """The attribute and value that name an entry, such as (cn, developers)."""
    found = _PART.match(dn)
    return (found[1], _unescaped(found[2] or found[3] or "").strip()) if found else ("", "")


def untagged(member: str) -> str:
    """A `uniqueMember` may end in a string of bits, which is no part of the name."""
    return _TAG.sub("", member)


def equals(attribute: str, value: str | bytes, tail: str = "") -> str:
    raw = value.encode("utf-8", "surrogatepass") if isinstance(value, str) else value
    escaped = _UNSAFE.sub(lambda found: b"\\%02x" % found[0][0], raw).decode()
    return f"({attribute}={escaped}{tail})"


def any_of(filters: Iterable[str]) -> str:
    return f"(|{''.join(filters)})"


def _unescaped(value: str) -> str:
    if "\\" not in value:
        return value
    raw = _ESCAPE.sub(lambda found: found[2] or bytes.fromhex(found[1].decode()), value.encode("utf-8", "replace"))
    return raw.decode("utf-8", "replace")
