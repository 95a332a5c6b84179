"""From the name that someone logged in with to the name that the rules use."""

from __future__ import annotations

import string
from dataclasses import dataclass

from authzmw.errors import InvalidValue

# ASCII only, as in Apache. Full case mapping would turn the Kelvin sign into the letter k.
_CASES = {
    "lower": str.maketrans(string.ascii_uppercase, string.ascii_lowercase),
    "upper": str.maketrans(string.ascii_lowercase, string.ascii_uppercase),
}


@dataclass(frozen=True)
class Names:
    """`domains` and `realms` are the lower-case ones to strip, or "*" for any."""

    case: str = ""
    domains: frozenset[str] = frozenset()
    realms: frozenset[str] = frozenset()
    as_trac: bool = False  # its ignore_auth_case, which lowers every letter

    def fold(self, user: str | None) -> str:
        """The name "anonymous" is reserved, as in Trac: whoever bears it counts as not logged in."""
        if user is None or user == "anonymous":
            return "anonymous"
        if not isinstance(user, str):
            raise InvalidValue(f"a user is a name or None, not {type(user).__name__}")
        if self.as_trac:
            user = user.lower()
        if self.domains:
            domain, _, name = user.partition("\\")
            if name and ("*" in self.domains or domain.lower() in self.domains):
                user = name
        if self.realms:
            name, _, realm = user.rpartition("@")
            if name and ("*" in self.realms or realm.lower() in self.realms):
                user = name
        if self.case:
            user = user.translate(_CASES[self.case])
        return user or "anonymous"


def as_utf8(name: str) -> str:
    """Servers hand over UTF-8 read as Latin-1; middleware often hands over the text itself."""
    if name.isascii():
        return name
    try:
        return name.encode("latin-1").decode("utf-8")
    except UnicodeError:
        return name
