"""What a site says about its directory, and what can go wrong with one."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from authzmw.core.accounts import Filled
from authzmw.core.names import Names
from authzmw.errors import AuthzError, FileError
from authzmw.files.text import decode, read_bytes


class Fault(AuthzError):
    """`option` is the one under `[authzmw-ldap]` to look at; with `is_group`, it is one of our groups."""

    def __init__(self, cause: str, cure: str = "", option: str = "url", is_group: bool = False) -> None:
        super().__init__(f"{cause}. {cure}".rstrip())
        self.cause, self.cure, self.option, self.is_group = cause, cure, option, is_group


class Down(Fault):
    """One server is of no use just now. Another may be."""


class Address(NamedTuple):
    host: str
    port: int
    is_ldaps: bool

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"ldap{'s' * self.is_ldaps}://{host}:{self.port}"


class Mapped(NamedTuple):
    group: str
    dn: str


@dataclass(frozen=True)
class Config:
    """docs/directory.md describes each option. Times are in seconds."""

    addresses: tuple[Address, ...]
    base: str
    bind_dn: str = ""
    password_file: Path | None = None
    ca_file: Path | None = None
    tls: bool = True
    login: bool = False
    mapped: tuple[Mapped, ...] = ()
    group_base: str = ""
    user_attributes: tuple[str, ...] = ()
    user_filter: str = ""
    local_users: frozenset[str] = frozenset()
    max_age: float = 60
    grace: float = 0
    timeout: int = 2
    names: Names = field(default_factory=Names)

    @property
    def filled(self) -> Filled:
        return Filled(frozenset(group for group, _ in self.mapped), bool(self.group_base))

    def password(self) -> bytes:
        """Read for each connection, so that a new one needs no restart. Raises `FileError`."""
        if self.password_file is None:
            return b""
        name = str(self.password_file)
        text = decode(read_bytes(name), name, vet=False).text.rstrip("\r\n")
        if not text or "\n" in text:
            raise FileError(name, 0, "this must hold one line, the password of bind_dn", "Write it there.")
        return text.encode("utf-8", "surrogateescape")
