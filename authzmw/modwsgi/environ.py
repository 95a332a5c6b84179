"""What mod_wsgi hands to the hooks."""

from __future__ import annotations

from sys import intern

from authzmw.errors import InvalidValue
from authzmw.routes.door import Environ

LATIN_1_SINCE = (5, 0, 1)  # earlier versions decode a login as UTF-8, and crash the child if it is not

_KEYS = """
    DOCUMENT_ROOT PATH_INFO QUERY_STRING REMOTE_ADDR REMOTE_PORT REQUEST_METHOD REQUEST_URI SCRIPT_NAME
    SERVER_ADDR SERVER_ADMIN SERVER_NAME SERVER_PORT SERVER_PROTOCOL SERVER_SIGNATURE SERVER_SOFTWARE
    HTTP_ACCEPT_ENCODING HTTP_DAV HTTP_HOST HTTP_USER_AGENT
    apache.version mod_ssl.is_https mod_ssl.var_lookup wsgi.errors
    mod_wsgi.application_group mod_wsgi.process_group mod_wsgi.script_reloading mod_wsgi.version
"""


def as_typed(environ: Environ, text: str) -> str:
    """A name, password or realm, the same under every version of mod_wsgi. Raises `InvalidValue`."""
    if text.isascii() or environ.get("mod_wsgi.version", ()) < LATIN_1_SINCE:
        return text
    try:
        return text.encode("latin-1").decode("utf-8")
    except UnicodeError:
        raise InvalidValue("the login is not UTF-8") from None


def usual_keys() -> list[str]:
    """The keys of a Subversion client's request. They stay interned for as long as the list is kept.

    mod_wsgi builds a new environ for every hook. A key that nothing else holds is entered in Python's table of
    interned strings and taken out again every time, while all other threads wait.
    """
    return [intern(key) for key in _KEYS.split()]
