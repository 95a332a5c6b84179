"""The admin page on a port of loopback, for `authzmw admin`."""

from __future__ import annotations

import hmac
import secrets
from collections.abc import Iterable
from pathlib import Path
from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

from authzmw.admin.app import AdminApp
from authzmw.admin.page import OPERATOR
from authzmw.authorizer import Authorizer, live_site
from authzmw.errors import AuthzError
from authzmw.middleware import wsgi
from authzmw.middleware.wsgi import Environ, StartResponse


class _Handler(WSGIRequestHandler):
    def log_message(self, format: str, *args: object) -> None:
        """The address holds the key."""


class AdminServer(ThreadingMixIn, WSGIServer):
    """Every user of the machine can reach loopback. So they log in, or know the key that `own_url` holds."""

    daemon_threads = True

    def __init__(self, file: Path, port: int, operator: str) -> None:
        authorizer = Authorizer.from_file(file)
        self._page, self._operator, self._key = AdminApp(authorizer), operator, secrets.token_urlsafe(18)
        self.takes_logins = live_site(authorizer).get().settings.takes_passwords
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise AuthzError(f"port {port} cannot be used: {error.strerror}. Choose another with --port") from None
        self.url = f"http://127.0.0.1:{self.server_port}/"
        self.own_url = f"{self.url}{self._key}/"
        self.set_app(self._serve)

    def _serve(self, environ: Environ, start_response: StartResponse) -> Iterable[bytes]:
        # wsgiref copies the process's variables into the environ, and a proxy's header is anyone's here.
        environ = {key: value for key, value in environ.items() if key not in ("REMOTE_USER", OPERATOR, "authzmw.user")}
        environ["REMOTE_ADDR"] = ""
        first, slash, rest = environ["PATH_INFO"][1:].partition("/")
        if hmac.compare_digest(first.encode(), self._key.encode()):
            environ |= {
                "SCRIPT_NAME": "/" + first,
                "PATH_INFO": slash + rest,
                "authzmw.user": self._operator,
                OPERATOR: True,
            }
        elif not self.takes_logins:
            return wsgi.plain(403, "Open the address that authzmw admin printed.")(environ, start_response)
        return self._page(environ, start_response)
