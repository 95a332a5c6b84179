"""The functions that mod_wsgi calls. Each answers with a refusal rather than raising."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from authzmw.authorizer import Authorizer, live_site
from authzmw.errors import InvalidValue, Unavailable
from authzmw.files.text import StrPath
from authzmw.files.watched import Fixed
from authzmw.gate import Gate
from authzmw.modwsgi.environ import as_typed, usual_keys
from authzmw.modwsgi.groupnames import LOGGED_IN, PERMITTED, for_apache
from authzmw.routes.door import APACHE, Environ, is_subrequest
from authzmw.routes.route import Route
from authzmw.site.logins import log_in
from authzmw.site.site import LiveSite, Site
from authzmw.site.starting import Starting


class Hooks:
    """`config` is a site's file, a bare access file, or an `Authorizer`. `routes` replace the file's.

    A broken file raises `FileError`. With `retry`, it is logged instead, and all is denied until it is mended.
    """

    def __init__(
        self, config: Authorizer | StrPath, routes: Iterable[Route] | None = None, *, retry: bool = False
    ) -> None:
        self._interned = usual_keys()
        start = partial(self._start, config, None if routes is None else list(routes))
        self._live = (Starting(start) if retry else Fixed(start())).get

    def _start(self, config: Authorizer | StrPath, routes: list[Route] | None) -> LiveSite:
        live = live_site(config)
        self._gate_of: Callable[[Site], Gate] = live.serve(routes)
        return live

    def check_password(self, environ: Environ, user: str, password: str) -> bool | str | None:
        """None for an unknown user, whom Apache passes to the next `AuthBasicProvider`.

        A directory's user who typed another spelling gets the stored one, which Apache then goes on with.
        """
        try:
            user, password = as_typed(environ, user), as_typed(environ, password)
            site = self._live().get(again := is_subrequest(environ))
            found = log_in(site.password_source, site.directory, user, password.encode("utf-8", "surrogatepass"), again)
            return found == user or found
        except (InvalidValue, Unavailable):
            return False

    def get_realm_hash(self, environ: Environ, user: str, realm: str) -> str | None:
        """The user's line in `digest_file`."""
        try:
            digests, key = self._live().get().digest_source, (as_typed(environ, user), as_typed(environ, realm))
            return None if digests is None else digests.insisting(lambda file: file.hashes.get(key))
        except (InvalidValue, Unavailable):
            return None

    def groups_for_user(self, environ: Environ, user: str) -> list[str]:
        """The user's groups, and `PERMITTED` exactly when they may make this request."""
        try:
            site = self._live().get(is_subrequest(environ))
            verdict = self._gate_of(site).judge(as_typed(environ, user), APACHE, environ)
            groups = for_apache(site.chain.groups_of(verdict.visit))
        except (InvalidValue, Unavailable):
            return [LOGGED_IN]
        except Exception as error:  # from a plugin that was asked for the user's groups
            site.chain.report(error)
            return [LOGGED_IN]
        return [PERMITTED if verdict.allowed else LOGGED_IN, *groups]

    def allow_access(self, environ: Environ, host: str | None) -> bool:
        """Whether the request may pass without a login. Never None: under `Satisfy Any` that admits everyone.

        Report-only mode does not apply, since it would then spare everyone the login.
        """
        try:
            site = self._live().get(is_subrequest(environ))
            gate = self._gate_of(site)
            return (replace(gate, report_only=False) if gate.report_only else gate).judge(None, APACHE, environ).allowed
        except Unavailable:
            return False
