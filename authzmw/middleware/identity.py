"""Who is asking."""

from __future__ import annotations

import base64
import ipaddress
import re
from collections.abc import Mapping

from authzmw.core.names import as_utf8
from authzmw.files.kinds import Newest
from authzmw.middleware.wsgi import Environ
from authzmw.passwords import PasswordFile
from authzmw.site.logins import log_in
from authzmw.site.settings import Settings
from authzmw.site.site import Site

_MAX_CREDENTIALS = 4096
_TRACS_COOKIE = re.compile(r"(?:^|;) *trac_auth=([0-9A-Za-z]+) *(?=;|$)")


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
    return as_utf8(name) if name and isinstance(name, str) else None


def from_basic(environ: Environ, passwords: Newest[PasswordFile] | None, site: Site) -> str | None:
    """None if the request carries no Basic credentials."""
    scheme, _, encoded = environ["HTTP_AUTHORIZATION"].strip().partition(" ")
    if scheme.lower() != "basic":
        return None
    try:
        raw_name, colon, password = base64.b64decode(encoded[:_MAX_CREDENTIALS].strip(), validate=True).partition(b":")
    except ValueError:
        raise WrongCredentials from None
    typed = as_utf8(raw_name.decode("latin-1"))
    name = log_in(passwords, site.directory, typed, password) if colon else False
    if name is None and passwords is not None:
        passwords.look()[-1].spend_time(password)
    if not name:
        raise WrongCredentials
    if name != "anonymous":
        environ["REMOTE_USER"] = (raw_name if name == typed else name.encode()).decode("latin-1")
        environ["AUTH_TYPE"] = "Basic"
    return name


def from_tracs_cookie(environ: Environ, site: Site) -> str | None:
    """The name that Trac stored at the login, under Trac's own conditions. Raises `Unavailable`."""
    if site.settings.trac_environment is None or site.trac is None:
        return None
    cookie = ["", *_TRACS_COOKIE.findall(environ["HTTP_COOKIE"])][-1]  # the last one counts, as in Trac
    address = environ.get("REMOTE_ADDR", "") if site.settings.tracs_flag("check_auth_ip") else None
    name = site.trac.logged_in(cookie, address) if cookie else None
    return name and as_utf8(name)


def _is_trusted(address: str, settings: Settings) -> bool:
    try:
        peer = ipaddress.ip_address(address)
    except ValueError:
        return False
    peer = getattr(peer, "ipv4_mapped", None) or peer
    return any(peer in network for network in settings.trusted_proxies)
