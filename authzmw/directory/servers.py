"""Several servers as one: kept connections, and taking over from one that fails."""

from __future__ import annotations

import os
from collections.abc import Callable
from time import monotonic
from typing import TypeVar

from authzmw.directory.config import Address, Config, Down
from authzmw.directory.link import Link
from authzmw.errors import FileError, quoted

T = TypeVar("T")

_KEPT = 4
_REST = 1.0  # after all have failed, for which nobody else need wait for them


class Servers:
    """The one that answered last is asked first."""

    def __init__(self, config: Config) -> None:
        self._config, self._order = config, list(config.addresses)
        self._idle: list[Link] = []
        self._pid = os.getpid()
        self._outage, self._retry_at = Down(""), 0.0

    def ask(self, work: Callable[[Link], T]) -> T:
        """As the service account. A kept connection may have died of idleness, so its server gets a second try."""
        if self._pid != os.getpid():  # connections made before a fork belong to the parent
            self._pid, self._idle = os.getpid(), []
        try:
            link = self._idle.pop()
        except IndexError:
            return self._in_turn(lambda address: self._using(self.connect(address), work))
        try:
            return self._using(link, work)
        except Down:
            self._demote(link.address)
        return self._in_turn(lambda address: self._using(self.connect(address), work))

    def ask_at_length(self, work: Callable[[Link], T], seconds: int) -> T:
        """For the tools' large searches, at a server that has just shown that it answers."""
        self.ask(lambda link: link.read("", ["objectClass"]))
        return self._in_turn(lambda address: work(self.connect(address, max(seconds, self._config.timeout))))

    def accepts(self, dn: str, password: bytes) -> bool:
        """On a connection of its own, since a bind changes whose it is."""
        return self._in_turn(lambda address: Link(self._config, address, self._config.timeout).bind(dn, password))

    def connect(self, address: Address, timeout: int = 0) -> Link:
        config = self._config
        link = Link(config, address, timeout or config.timeout)
        try:
            if config.bind_dn and not link.bind(config.bind_dn, config.password()):
                cure = "Check bind_dn and bind_password_file, and that the account is not locked or expired."
                raise Down(f"{address} refuses the password of {quoted(config.bind_dn)}", cure, "bind_dn")
        except FileError as error:
            raise Down(f"{error.file}: {error.cause}", error.cure, "bind_password_file") from None
        return link

    def _using(self, link: Link, work: Callable[[Link], T]) -> T:
        result = work(link)
        if len(self._idle) < _KEPT:
            self._idle.append(link)
        return result

    def _in_turn(self, attempt: Callable[[Address], T]) -> T:
        if monotonic() < self._retry_at:
            raise Down(self._outage.cause, self._outage.cure, self._outage.option)
        faults = []
        for address in self._order:
            try:
                return attempt(address)
            except Down as fault:
                faults.append(fault)
                self._demote(address)
        cause = "; ".join(sorted({fault.cause for fault in faults}))
        self._outage, self._retry_at = Down(cause, faults[0].cure, faults[0].option), monotonic() + _REST
        raise Down(cause, faults[0].cure, faults[0].option)

    def _demote(self, address: Address) -> None:
        self._idle, self._order = [], sorted(self._order, key=address.__eq__)
