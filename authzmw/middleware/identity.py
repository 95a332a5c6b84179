"""Who is asking."""

from __future__ import annotations

import base64
import ipaddress
from collections.abc import Mapping

from authzmw.files.kinds import Newest
from authzmw.middleware.wsgi import Environ
from authzmw.passwords import PasswordFile
from authzmw.site.settings import Settings

_MAX_CREDENTIALS = 4096


class WrongCredentials(Exception):
    """Answered with 401 even where anonymous may read, so that a mistyped password is noticed."""


def from_server(environ: Environ, settings: Settings) -> str | None:
    """The name that something in front of us has verified."""
    name = environ.get("REMOTE_USER")
    if not name and isinstance(identity := environ.get("repoze.who.identity"), Mapping):
        name = identity.get("repoze.who.userid")
    if settings.user_header and settings.user_header in environ:
        if _is_trusted(environ.get("REMOTE_ADDR", ""), settings):
            name = name or environ[settings.user_header]
        else:
            del environ[settings.user_header]  # the app must not believe it either
    if isinstance(name, bytes):
        name = name.decode("latin-1")
    elif isinstance(name, int) and not isinstance(name, bool):
        name = str(name)
    return _as_utf8(name) if name and isinstance(name, str) else None


def from_basic(environ: Environ, passwords: Newest[PasswordFile]) -> str | None:
    """None if the request carries no Basic credentials."""
    scheme, _, encoded = environ["HTTP_AUTHORIZATION"].strip().partition(" ")
    if scheme.lower() != "basic":
        return None
    try:
        raw_name, colon, password = base64.b64decode(encoded[:_MAX_CREDENTIALS].strip(), validate=True).partition(b":")
    except ValueError:
        raise WrongCredentials from None
    wsgi_name = raw_name.decode("latin-1")
    name = _as_utf8(wsgi_name)
    verdict = passwords.insisting(lambda file: file.check(name, password)) if colon else False
    if verdict is None:
        passwords.look()[-1].spend_time(password)
    if not verdict:
        raise WrongCredentials
    if name != "anonymous":
        environ["REMOTE_USER"], environ["AUTH_TYPE"] = wsgi_name, "Basic"
    return name


def _as_utf8(name: str) -> str:
    """Servers hand over UTF-8 read as Latin-1; middleware often hands over the text itself."""
    if name.isascii():
        return name
    try:
        return name.encode("latin-1").decode("utf-8")
    except UnicodeError:
        return name


def _is_trusted(address: str, settings: Settings) -> bool:
    try:
        peer = ipaddress.ip_address(address)
    except ValueError:
        return False
    peer = getattr(peer, "ipv4_mapped", None) or peer
    return any(peer in network for network in settings.trusted_proxies)
