"""Make mod_wsgi's own work for each call cheaper.

It builds a new environ for every hook, and Python interns each key. A key that nothing else holds is entered in
Python's table of interned strings and taken out again every time, while all other threads wait.
"""

from __future__ import annotations

from sys import intern

_KEYS = """
    DOCUMENT_ROOT PATH_INFO QUERY_STRING REMOTE_ADDR REMOTE_PORT REQUEST_METHOD REQUEST_URI SCRIPT_NAME
    SERVER_ADDR SERVER_ADMIN SERVER_NAME SERVER_PORT SERVER_PROTOCOL SERVER_SIGNATURE SERVER_SOFTWARE
    HTTP_ACCEPT_ENCODING HTTP_DAV HTTP_HOST HTTP_USER_AGENT
    apache.version mod_ssl.is_https mod_ssl.var_lookup wsgi.errors
    mod_wsgi.application_group mod_wsgi.process_group mod_wsgi.script_reloading mod_wsgi.version
"""


def usual_keys() -> list[str]:
    """The keys of a Subversion client's request. They stay interned for as long as the list is kept."""
    return [intern(key) for key in _KEYS.split()]
