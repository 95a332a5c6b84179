"""A site's directory: accounts, logins and the roster, each at most `max_age` old."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from hashlib import blake2s
from math import inf
from time import monotonic
from typing import TypeVar

from authzmw.core.accounts import Account, Roster
from authzmw.core.logs import Logs
from authzmw.directory.config import Config, Down, Fault
from authzmw.directory.dialect import Standard, detect
from authzmw.directory.link import Link
from authzmw.directory.lookup import look_up, refuse_if_nobody_shows
from authzmw.directory.mapping import GroupMap
from authzmw.directory.recent import Recent
from authzmw.directory.roster import read_roster
from authzmw.directory.servers import Servers
from authzmw.errors import Unavailable, printable
from authzmw.files.text import UNDECODED

T = TypeVar("T")

_MAX_NAME, _MAX_PASSWORD = 256, 511
_PATIENCE_OF_TOOLS = 30


class Directory:
    """Safe to share between threads. Every answer raises `Unavailable` rather than be wrong."""

    def __init__(self, config: Config, logs: Logs) -> None:
        self.config, self._logs, self._servers = config, logs, Servers(config)
        self._dialect: Recent[Standard] = Recent()
        self._mapping: Recent[GroupMap] = Recent()
        self._roster: Recent[Roster] = Recent()
        self._accounts: Recent[Account] = Recent()
        self._logins: Recent[bool] = Recent()
        self._key = os.urandom(16)
        self._is_down = False

    def account(self, user: str) -> Account:
        return self._accounts.within(self.config.max_age, user) or self._account(user)

    def accepts(self, account: Account, password: bytes) -> bool:
        """A password that was right is remembered as a digest under a random key."""
        if account.barred or not password or len(password) > _MAX_PASSWORD or b"\0" in password:
            return False
        key = (account.dn, blake2s(self._key + password).digest())

        def ask() -> tuple[bool, float]:
            now, is_right = monotonic(), self._servers.accepts(account.dn, password)
            return is_right, now if is_right else -inf

        return self._logins.within(self.config.max_age, key) or self._answer(self._logins, key, ask, self.config.grace)

    def roster(self) -> Roster:
        def ask() -> tuple[Roster, float]:
            dialect, mapping = self._layout()
            work = partial(read_roster, self.config, dialect, mapping)
            return self._servers.ask_at_length(work, _PATIENCE_OF_TOOLS), mapping.as_of

        return self._answer(self._roster, None, ask, grace=0)

    def faults(self) -> Iterator[Fault]:
        """Try each server by itself, for `validate` and `doctor`."""
        for address in self.config.addresses:
            try:
                link = self._servers.connect(address)
                refuse_if_nobody_shows(self.config, dialect := detect(self.config, link), link)
                if self.config.user_filter and not link.search(self.config.base, self.config.user_filter, [], enough=1):
                    yield Fault("nobody matches user_filter, so all are denied", "Correct it.", "user_filter")
                yield from GroupMap(self.config, dialect, link).faults
            except Fault as fault:
                yield fault

    def _account(self, user: str) -> Account:
        config, folded = self.config, self.config.names.fold(user)
        if folded in config.local_users:
            return Account(folded)
        if len(user) > _MAX_NAME or "\0" in user or UNDECODED.search(user):
            return Account(folded, barred="the directory cannot be asked about such a name")

        def ask() -> tuple[Account, float]:
            dialect, mapping = self._layout()
            return self._servers.ask(lambda link: look_up(config, dialect, mapping, link, user)), mapping.as_of

        return self._answer(self._accounts, user, ask, config.grace)

    def _layout(self) -> tuple[Standard, GroupMap]:
        """An answer is as old as the map behind it, so the map is renewed sooner."""
        config, ask = self.config, self._servers.ask
        dialect = self._dialect.renew(inf, None, lambda: (ask(partial(detect, config)), 0))

        def read(link: Link) -> tuple[GroupMap, float]:
            mapping = GroupMap(config, dialect, link)
            return mapping, monotonic() - config.max_age / 2 + 1 if mapping.faults else mapping.as_of

        mapping = self._mapping.renew(config.max_age / 2, None, lambda: ask(read))
        for fault in mapping.faults:
            raise Fault(fault.cause, fault.cure)
        return dialect, mapping

    def _answer(self, recent: Recent[T], key: Hashable, ask: Callable[[], tuple[T, float]], grace: float) -> T:
        def fresh() -> tuple[T, float]:
            answer = ask()
            if self._is_down:
                self._is_down = False
                self._logs.main.warning("The directory answers again.")
            return answer

        try:
            return recent.renew(self.config.max_age, key, fresh)
        except Fault as fault:
            self._tell(fault)
            if grace and (old := recent.within(self.config.max_age + grace, key)):
                return old
            raise Unavailable(printable(f"the directory cannot be read: {fault}")) from None

    def _tell(self, fault: Fault) -> None:
        grace = f" Old answers stand for up to {self.config.grace:g} seconds more." * bool(self.config.grace)
        message = f"Checks are denied, because the directory cannot be read: {fault}{grace}"
        if not isinstance(fault, Down):
            self._logs.once(logging.ERROR, fault.cause, message)
        elif not self._is_down:
            self._is_down = True
            self._logs.main.error("%s", printable(message))
