"""Reading requests to one server. No redirect is followed and no proxy is used, so a password goes nowhere else."""

from __future__ import annotations

import base64
import http.client
import urllib.request
from typing import NamedTuple
from urllib.parse import quote, urlsplit

from authzmw.errors import AuthzError, InvalidValue, quoted

_PATIENCE = 30
_MAX_BODY = 4 * 1024 * 1024


class Account(NamedTuple):
    name: str
    password: str


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes


class Client:
    def __init__(self, url: str) -> None:
        try:
            self.url = parts = urlsplit(url)
            self.port = parts.port or (443 if parts.scheme == "https" else 80)
        except ValueError:
            raise InvalidValue("the address to probe is malformed") from None
        if parts.password is not None:
            raise InvalidValue("leave the password out of the address: doctor asks for it")
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise InvalidValue(f"{quoted(url)} is not an address such as https://svn.example.test/svn")
        kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
        self.origin = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
        self._connection = kind(parts.hostname, self.port, timeout=_PATIENCE)

    def ask(self, method: str, path: str, account: Account | None, by_digest: bool) -> Reply:
        target, headers = (
            quote(path, safe="/!", errors="surrogateescape"),
            {"Depth": "1"} if method == "PROPFIND" else {},
        )
        if account is not None and not by_digest:
            headers["Authorization"] = "Basic " + base64.b64encode(":".join(account).encode()).decode()
        reply = self._send(method, target, headers)
        scheme, _, challenge = reply.headers.get("WWW-Authenticate", "").partition(" ")
        if account is None or scheme.lower() != "digest":
            return reply
        passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
        passwords.add_password(None, self.origin, *account)
        answer = urllib.request.HTTPDigestAuthHandler(passwords).get_authorization(
            urllib.request.Request(self.origin + target, method=method),
            urllib.request.parse_keqv_list(urllib.request.parse_http_list(challenge)),
        )
        return self._send(method, target, headers | {"Authorization": f"Digest {answer}"})

    def close(self) -> None:
        self._connection.close()

    def _send(self, method: str, target: str, headers: dict[str, str], may_retry: bool = True) -> Reply:
        try:
            self._connection.request(method, target, headers=headers)
            response = self._connection.getresponse()
            reply = Reply(response.status, response.headers, response.read(_MAX_BODY))
            if not response.isclosed():
                self.close()
            return reply
        except (OSError, http.client.HTTPException) as error:
            self.close()
            if may_retry and isinstance(error, ConnectionError):  # the server may close a connection that is kept open
                return self._send(method, target, headers, may_retry=False)
            raise AuthzError(f"{self.origin} cannot be probed: {error}") from None
