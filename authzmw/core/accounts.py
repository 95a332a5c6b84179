"""What a directory of people tells the chain, and the tools."""

from __future__ import annotations

import unicodedata
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from authzmw.core.groups import NO_GROUPS
from authzmw.core.names import Names


class Account(NamedTuple):
    """`name` is for the rules. `stored` is the directory's own spelling, and empty for someone whom it lacks.

    `paths` has, for each of `groups`, the directory's groups that lead to it. `barred` says why all is denied.
    """

    name: str
    stored: str = ""
    groups: frozenset[str] = NO_GROUPS
    paths: Mapping[str, tuple[str, ...]] = {}
    barred: str = ""
    dn: str = ""


@dataclass(frozen=True, eq=False)
class Roster:
    """The whole directory at one moment. `accounts` is by `comparable` spelling."""

    accounts: Mapping[str, Account] = field(default_factory=dict)
    groups: frozenset[str] = NO_GROUPS
    names: Names = field(default_factory=Names)

    def account(self, name: str) -> Account:
        if not self.accounts:
            return Account(name)
        folded = self.names.fold(name)
        return self.accounts.get(comparable(name)) or self.accounts.get(comparable(folded)) or Account(name)

    def members(self) -> set[str]:
        """Those who are in one of our groups."""
        return {account.name for account in self.accounts.values() if account.groups}

    def barred(self) -> set[str]:
        return {account.name for account in self.accounts.values() if account.barred}


NOBODY = Roster()


class Filled(NamedTuple):
    """The groups that a directory fills: `names`, and with `any_name` whichever else it has."""

    names: frozenset[str] = NO_GROUPS
    any_name: bool = False

    def covers(self, group: str) -> bool:
        return self.any_name or group in self.names


NONE_FILLED = Filled()


class AccountSource(Protocol):
    """Both methods raise `Unavailable`. Two sources with equal `config` give the same answers."""

    @property
    def config(self) -> Hashable: ...

    def account(self, user: str) -> Account: ...

    def roster(self) -> Roster: ...


def comparable(text: str) -> str:
    """Without what directories overlook in a name: case, width and spare spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())
