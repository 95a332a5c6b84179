"""The middleware: find the user, ask the gate, and word its verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from authzmw.authorizer import Authorizer, live_site
from authzmw.core.perm import Perm
from authzmw.errors import Unavailable
from authzmw.files.text import StrPath
from authzmw.middleware import identity, wsgi
from authzmw.middleware.filtered import Filtered
from authzmw.middleware.relay import Relay
from authzmw.middleware.wsgi import App, Environ, StartResponse
from authzmw.routes.door import MIDDLEWARE
from authzmw.routes.route import Route
from authzmw.site.site import Site


class AuthzMiddleware:
    """Guards `app` by `config`: a site's file, a bare access file, or an `Authorizer`.

    `routes` replace the file's. `identify(environ)` returns the user's name or None, in place of
    `REMOTE_USER`. The other arguments override the options of the same name under `[authzmw]`.
    """

    def __init__(
        self,
        app: App,
        config: Authorizer | StrPath,
        routes: Iterable[Route] | None = None,
        *,
        identify: Callable[[Environ], str | None] | None = None,
        password_file: StrPath | None = None,
        realm: str | None = None,
        report_only: bool | None = None,
    ) -> None:
        self.app = app
        self.authorizer = config if isinstance(config, Authorizer) else Authorizer.from_file(config)
        self._site = live_site(self.authorizer)
        self._gate_of = self._site.serve(routes, report_only)
        self._passwords = None if password_file is None else self._site.get().watch_passwords(password_file)
        self._identify, self._realm = identify, realm

    def __call__(self, environ: Environ, start_response: StartResponse) -> Iterable[bytes]:
        try:
            site = self._site.get()
            realm = self._realm or site.settings.realm
            user = environ["authzmw.user"] = self._user(environ, site)
            verdict = self._gate_of(site).judge(user, MIDDLEWARE, environ)
        except identity.WrongCredentials:
            return wsgi.denied("anonymous", realm)(environ, start_response)
        except Unavailable:
            return wsgi.unavailable()(environ, start_response)
        visit, plan = verdict.visit, verdict.plan
        if verdict.status is not None:
            return wsgi.plain(verdict.status, f"{verdict.refusal}.")(environ, start_response)
        if not verdict.allowed:
            return wsgi.denied(visit.username, realm)(environ, start_response)
        environ["authzmw.perm"], environ["authzmw.resource"] = Perm(visit), plan.resource
        app = self.app if plan.listing is None else Filtered(self.app, visit, verdict.request, plan.listing)
        return Relay(environ, start_response, visit, realm).run(app)

    def _user(self, environ: Environ, site: Site) -> str | None:
        user = identity.from_server(environ, site.settings)
        if self._identify is not None:
            user = self._identify(environ)
        if not user and "HTTP_AUTHORIZATION" in environ:
            passwords = self._passwords or site.password_source
            user = None if passwords is None else identity.from_basic(environ, passwords)
        return user or None
