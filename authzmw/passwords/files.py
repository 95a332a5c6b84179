"""One version of a password file."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from hashlib import blake2s

from authzmw.core.names import Names
from authzmw.errors import Notice
from authzmw.files.ini import split_lines
from authzmw.files.text import decode, oddity, refuse_nul
from authzmw.passwords.hashes import scheme_of, verify

_MAX_REMEMBERED = 10_000


class PasswordFile:
    """Remembers verified credentials as keyed digests. They die with this object when the file changes."""

    def __init__(self, data: bytes, name: str) -> None:
        self.hashes: dict[str, str] = {}
        unusable, odd = [], list[Notice]()
        for number, fields in _records(data, name, odd):
            hashed = fields[1] if len(fields) > 1 else ""
            self.hashes.setdefault(fields[0], hashed)  # as in Apache, the first line for a user counts
            if scheme_of(hashed) is None:
                unusable.append(number)
        self.notices = (*odd, *_notices(name, unusable, "htpasswd"))
        self._key = os.urandom(16)
        self._verified: dict[str, bytes] = {}
        self._folded: dict[Names, frozenset[str]] = {}

    def holds(self, name: str, names: Names) -> bool:
        """Whether the rules know one of its users as `name`."""
        if names not in self._folded:
            self._folded[names] = frozenset(map(names.fold, self.hashes))
        return name in self._folded[names]

    def check(self, user: str, password: str | bytes) -> bool | None:
        """None for a user who is not in the file."""
        secret = password.encode("utf-8", "surrogatepass") if isinstance(password, str) else password
        digest = blake2s(self._key + secret).digest()  # BLAKE2 allows a key as a plain prefix
        if self._verified.get(user) == digest:
            return True
        hashed = self.hashes.get(user)
        if hashed is None:
            return None
        if not verify(secret, hashed):
            return False
        if len(self._verified) >= _MAX_REMEMBERED:
            self._verified = {}
        self._verified[user] = digest
        return True

    def spend_time(self, password: bytes) -> None:
        """Work as long for an unknown user as for a known one, so that timing does not tell them apart."""
        verify(password, next(iter(self.hashes.values()), ""))


class DigestFile:
    def __init__(self, data: bytes, name: str) -> None:
        self.hashes: dict[tuple[str, str], str] = {}
        unusable, odd = [], list[Notice]()
        for number, fields in _records(data, name, odd):
            if len(fields) >= 3 and re.fullmatch("[0-9a-f]{32}", fields[2]):
                self.hashes.setdefault((fields[0], fields[1]), fields[2])
            else:
                unusable.append(number)
        self.notices = (*odd, *_notices(name, unusable, "htdigest"))


def _records(data: bytes, name: str, odd: list[Notice]) -> Iterator[tuple[int, list[str]]]:
    """As in Apache, an odd line costs only its own user. A file with no line but damaged ones is refused."""
    text = decode(data, name, vet=False).text
    lines = [(number, raw.strip(" \t")) for number, raw in enumerate(split_lines(text), 1)]
    lines = [(number, line) for number, line in lines if line and line[0] not in "#;"]
    if not any(":" in line and "\0" not in line for _, line in lines):
        refuse_nul(text, name)
    for number, line in lines:
        fields = line.split(":")
        if not fields[0].isascii() and (found := oddity(fields[0])):
            odd.append(Notice(name, number, "password-name", f"{found[0]}, so this user cannot log in", found[1]))
        else:
            yield number, fields


def _notices(name: str, lines: list[int], tool: str) -> tuple[Notice, ...]:
    """One notice for all, and without the text: a damaged line may hold a password."""
    if not lines:
        return ()
    more = f" (and {len(lines) - 1} more)" if len(lines) > 1 else ""
    cause = f"this line{more} holds no hash that can be checked here, so nobody can log in by it"
    return (Notice(name, lines[0], "password-hash", cause, f"Set the password again with {tool}."),)
