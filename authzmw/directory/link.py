"""One connection to one server. The only module that knows ldap3, whose unsafe defaults it undoes."""

from __future__ import annotations

import contextlib
import re
import ssl
import warnings
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from authzmw.directory.config import Address, Config, Down, Fault
from authzmw.errors import quoted
from authzmw.files.capture import Signature, signature

with warnings.catch_warnings():  # it imports two names that pyasn1 has deprecated
    warnings.simplefilter("ignore", DeprecationWarning)
    import ldap3
    from ldap3.core.exceptions import LDAPException, LDAPInvalidFilterError

_PAGING, _PAGE, _MAX_PAGES = "1.2.840.113556.1.4.319", 500, 10_000
_RANGE = re.compile(r"(.+);range=\d+-(\d+|\*)")
_SIZE_LIMIT, _NEEDS_TLS, _NO_SUCH_OBJECT, _BAD_NAME = 4, (8, 13), 32, 34
_REFUSED = (19, 32, 48, 49, 50, 53)  # as servers answer a wrong password, or a locked account
_UNWELL = (3, 51, 52, 80)  # out of time, busy, unavailable, broken
_TLS_CURE = "Give the server a certificate. To send passwords in the clear, set tls = false."


class Entry(NamedTuple):
    """The names of `attributes` are in lower case."""

    dn: str
    attributes: dict[str, list[bytes]]

    def texts(self, name: str) -> list[str]:
        return [value.decode("utf-8", "replace") for value in self.attributes.get(name.lower(), ())]

    def text(self, name: str) -> str:
        return next(iter(self.texts(name)), "")


class CutShort(Fault):
    def __init__(self, address: Address, entries: list[Entry]) -> None:
        cause = f"{address} stopped at its size limit, after {len(entries)} entries"
        super().__init__(cause, "Raise that limit for bind_dn.", "bind_dn")
        self.entries = entries


class Missing(Fault):
    """The entry at which a search starts is not there, or is hidden from us."""


class _Verified(ldap3.Tls):  # type: ignore[misc]
    """Python's own checks of the certificate and the host's name. ldap3's copy of the latter knows no addresses."""

    def __init__(self, context: ssl.SSLContext) -> None:
        super().__init__(validate=ssl.CERT_REQUIRED)
        self._context = context

    def wrap_socket(self, connection: Any, do_handshake: bool = False) -> None:
        connection.socket = self._context.wrap_socket(connection.socket, server_hostname=connection.server.host)


@lru_cache(maxsize=8)
def _context(ca_file: Path | None, version: Signature) -> ssl.SSLContext:
    return ssl.create_default_context(cafile=ca_file)


def trust(ca_file: Path | None) -> ssl.SSLContext:
    """Raises `OSError`."""
    return _context(ca_file, signature(str(ca_file)))


class Link:
    """For one thread at a time. Everything raises `Down` or another `Fault`."""

    def __init__(self, config: Config, address: Address, timeout: int) -> None:
        self.address, self._timeout = address, timeout
        with self._explained():
            tls = _Verified(trust(config.ca_file)) if config.tls or address.is_ldaps else None
            server = ldap3.Server(
                address.host, address.port, address.is_ldaps, get_info=ldap3.NONE, tls=tls, connect_timeout=timeout
            )
            self._connection = connection = ldap3.Connection(
                server,
                receive_timeout=timeout,
                auto_referrals=False,  # it would send the password wherever a referral points
                auto_range=False,  # it would not notice a later part failing
                auto_escape=False,
                check_names=False,
                read_only=True,
                return_empty_attributes=False,
            )
            connection.open(read_server_info=False)
            if tls and not address.is_ldaps and not connection.start_tls(read_server_info=False):
                raise Down(f"{address} does not offer TLS", _TLS_CURE)

    def bind(self, dn: str, password: bytes) -> bool:
        if not dn or not password:  # that is an anonymous bind, which some servers call a success
            return False
        connection = self._connection
        connection.authentication, connection.user, connection.password = ldap3.SIMPLE, dn, password
        with self._explained():
            try:
                connection.bind(read_server_info=False)
            finally:
                connection.password = connection.request = None
        code = connection.result["result"]
        if code in _NEEDS_TLS:
            raise Down(f"{self.address} takes no password without TLS", "Remove tls = false.", "tls")
        if code and code not in (*_REFUSED, _BAD_NAME):
            raise Down(f"{self.address} answers a login with {connection.result['description']}", "See its log.")
        return not code

    def read(self, dn: str, attributes: Sequence[str], only_if: str = "(objectClass=*)") -> Entry | None:
        try:
            return next(iter(self.search(dn, only_if, attributes, scope=ldap3.BASE)), None)
        except Missing:
            return None

    def search(
        self, base: str, query: str, attributes: Sequence[str], *, scope: str = ldap3.SUBTREE, enough: int = 0
    ) -> list[Entry]:
        """All that match, or `enough` of them. References to other servers are not followed."""
        entries: list[Entry] = []
        paging = {"paged_size": _PAGE} if scope != ldap3.BASE and not enough else {}
        for _ in range(_MAX_PAGES):
            with self._explained():
                self._connection.search(
                    base, query, scope, ldap3.DEREF_NEVER, list(attributes) or ["1.1"], enough, **paging
                )
            result = self._connection.result
            entries += [
                Entry(
                    found["dn"], {name.lower(): list(values or ()) for name, values in found["raw_attributes"].items()}
                )
                for found in self._connection.response or ()
                if found["type"] == "searchResEntry"
            ]
            if enough and len(entries) >= enough:
                return entries
            self._refuse_failure(result, base, entries)
            if not (cookie := (result.get("controls") or {}).get(_PAGING, {}).get("value", {}).get("cookie")):
                return [self._whole(entry) for entry in entries] if scope != ldap3.BASE else entries
            paging["paged_cookie"] = cookie
        raise Down(f"{self.address} sends pages without end")

    def close(self) -> None:
        with contextlib.suppress(AttributeError, OSError):
            self._connection.socket.close()

    __del__ = close

    def _whole(self, entry: Entry) -> Entry:
        """Windows sends a long list of values in parts, such as `member;range=0-1499`."""
        for key in [key for key in entry.attributes if ";range=" in key]:
            values, part = entry.attributes.pop(key), _RANGE.fullmatch(key)
            while part is not None and part[2] != "*":
                more = self.read(entry.dn, [f"{part[1]};range={int(part[2]) + 1}-*"])
                key = next((name for name in (more.attributes if more else ()) if _RANGE.fullmatch(name)), key)
                if more is None or key == part[0]:
                    part = None
                else:
                    values, part = values + more.attributes[key], _RANGE.fullmatch(key)
            if part is None:
                raise Fault(f"{self.address} sent only some of the members of {quoted(entry.dn)}", "Try again.")
            entry.attributes[part[1]] = values
        return entry

    def _refuse_failure(self, result: dict[str, Any], base: str, entries: list[Entry]) -> None:
        code, search = result["result"], f"a search of {quoted(base)}"
        if code == _SIZE_LIMIT:
            raise CutShort(self.address, entries)
        if code in (_NO_SUCH_OBJECT, _BAD_NAME):
            cure = "Check its spelling, and that bind_dn may read it."
            raise Missing(f"{self.address} shows no entry {quoted(base)}", cure, "base")
        if code in _UNWELL:
            raise Down(f"{self.address} broke off {search} with {result['description']}", "See its log.")
        if result.get("referrals"):
            raise Fault(f"{self.address} refers {search} to another server", "Check base, or name that server.", "base")
        if code:
            cure = "Set bind_dn to an account that may search there."
            raise Fault(f"{self.address} refuses {search} with {result['description']}", cure, "bind_dn")

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Fault:
            raise
        except LDAPInvalidFilterError:
            raise Fault(
                "user_filter is no search filter", "Write it like (employeeType=staff).", "user_filter"
            ) from None
        except Exception as error:  # its decoder raises anything when the answer is not LDAP
            self.close()
            raise self._in_words(str(error) if isinstance(error, LDAPException | OSError) else "") from None

    def _in_words(self, text: str) -> Down:
        address, lower = self.address, text.lower()
        if "mismatch" in lower:
            cure = "Use a name that the certificate holds."
            return Down(f"the certificate of {address} is not for {address.host}", cure)
        if found := re.search(r"certificate verify failed: ([\w -]+)", text):
            cure = "Set ca_file to the certificate of the authority that signed it, or renew it."
            return Down(f"the certificate of {address} is not trusted: {found[1].strip()}", cure, "ca_file")
        if "timed out" in lower or "temporarily unavailable" in lower:
            return Down(
                f"{address} did not answer within {self._timeout} seconds", "Check the server and the firewall."
            )
        if "refused" in lower:
            return Down(f"nothing listens at {address}", "Check the host and port, and that the server runs.")
        if "invalid server address" in lower:
            return Down(f"there is no host {address.host}", "Check its spelling.")
        if "starttls failed" in lower:
            return Down(f"{address} does not offer TLS", _TLS_CURE)
        cure = "Check that the port goes with the URL: 636 with ldaps://, 389 with ldap://."
        return Down(f"{address} broke off the connection", cure)
