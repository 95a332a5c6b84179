"""The functions that mod_wsgi calls. Each answers with a refusal rather than raising."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from authzmw.authorizer import Authorizer, live_site
from authzmw.core.perm import Perm, Visit
from authzmw.errors import BadRequest, InvalidValue, Unavailable
from authzmw.files.text import StrPath
from authzmw.files.watched import Fixed
from authzmw.gate import REPORT_ONLY_WARNING, admit
from authzmw.modwsgi.environ import usual_keys
from authzmw.modwsgi.groupnames import LOGGED_IN, PERMITTED, for_apache
from authzmw.modwsgi.shortcut import Shortcut
from authzmw.routes.request import Environ, Request
from authzmw.routes.route import Route
from authzmw.routes.router import Router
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
        self._shortcut = Shortcut(self._live, self._router_of)

    def _start(self, config: Authorizer | StrPath, routes: list[Route] | None) -> LiveSite:
        live = live_site(config)
        live.serve(routes or ())
        site = live.get()
        self._router = None if routes is None else site.router_for(routes)
        if site.settings.report_only:
            site.chain.logs.main.warning(REPORT_ONLY_WARNING)
        return live

    def check_password(self, environ: Environ, user: str, password: str) -> bool | None:
        """None for an unknown user, whom Apache passes to the next `AuthBasicProvider`."""
        try:
            passwords = self._live().get().password_source
            return None if passwords is None else passwords.insisting(lambda file: file.check(user, password))
        except Unavailable:
            return False

    def get_realm_hash(self, environ: Environ, user: str, realm: str) -> str | None:
        """The user's line in `digest_file`."""
        try:
            digests = self._live().get().digest_source
            return None if digests is None else digests.insisting(lambda file: file.hashes.get((user, realm)))
        except Unavailable:
            return None

    def groups_for_user(self, environ: Environ, user: str) -> list[str]:
        """The user's groups, and `PERMITTED` exactly when they may make this request."""
        try:
            return self._shortcut.groups(environ, user) or self._groups(self._live().get(), environ, user)
        except (InvalidValue, Unavailable):
            return [LOGGED_IN]

    def allow_access(self, environ: Environ, host: str | None) -> bool:
        """Whether the request may pass without a login. Never None: under `Satisfy Any` that admits everyone.

        Report-only mode does not apply, since it would then spare everyone the login.
        """
        try:
            site = self._live().get()
            if site.settings.anonymous and self._shortcut.groups(environ, None):
                return True
            return self._admits(site, site.chain.visit(None), environ, site.settings.anonymous)
        except Unavailable:
            return False

    def _router_of(self, site: Site) -> Router:
        return self._router or site.router

    def _groups(self, site: Site, environ: Environ, user: str) -> list[str]:
        try:
            visit = site.chain.visit(user)
            visit.report_only = site.settings.report_only
            permitted = self._admits(site, visit, environ, anonymous=True)
            return [PERMITTED if permitted else LOGGED_IN, *_real_groups(visit)]
        except Unavailable:
            raise
        except Exception as error:  # from a plugin that was asked for the user's groups
            site.chain.report(error)
            return [LOGGED_IN]

    def _admits(self, site: Site, visit: Visit, environ: Environ, anonymous: bool) -> bool:
        path = environ.get("SCRIPT_NAME", "")
        if environ.get("SERVER_PROTOCOL") != "INCLUDED":  # in a subrequest, PATH_INFO repeats the tail
            path += environ.get("PATH_INFO", "")
        try:
            return admit(visit, self._router_of(site), Request(environ, path), anonymous) is not None
        except BadRequest as error:
            visit.request = f"{environ.get('REQUEST_METHOD')} {path[:200]}"
            site.chain.logs.refusal(visit, str(error))
            return False


def _real_groups(visit: Visit) -> list[str]:
    chain, perm = visit.chain, Perm(visit)
    groups = set(chain.provided_groups(perm)) if chain.providers else set()
    for policy in chain.policies:
        if hasattr(policy, "groups_of"):
            groups.update(policy.groups_of(perm))
    return for_apache(groups)
