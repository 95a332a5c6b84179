"""The middleware: find the user, ask the routes and the chain, and answer."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from authzmw.authorizer import Authorizer, live_site
from authzmw.core.perm import Perm, Visit
from authzmw.errors import BadRequest, Unavailable
from authzmw.files.text import StrPath
from authzmw.gate import REPORT_ONLY_WARNING, admit
from authzmw.middleware import identity, wsgi
from authzmw.middleware.filtered import Filtered
from authzmw.middleware.forms import read_form
from authzmw.middleware.relay import Relay
from authzmw.middleware.shortcut import Shortcut
from authzmw.middleware.wsgi import App, Environ, StartResponse
from authzmw.routes.request import Request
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
        routes = None if routes is None else list(routes)
        self._site.serve(routes or ())
        site = self._site.get()
        self._router = None if routes is None else site.router_for(routes)
        self._shortcut = Shortcut(site, self._router or site.router)
        self._passwords = None if password_file is None else site.watch_passwords(password_file)
        self._identify, self._realm, self._report_only = identify, realm, report_only
        if site.settings.report_only if report_only is None else report_only:
            site.chain.logs.main.warning(REPORT_ONLY_WARNING)

    def __call__(self, environ: Environ, start_response: StartResponse) -> Iterable[bytes]:
        app: App | None
        try:
            site = self._site.get()
            settings = site.settings
            realm = self._realm or settings.realm
            user = environ.get("REMOTE_USER")
            if type(user) is not str or not user or not user.isascii() or settings.user_header or self._identify:
                user = self._user(environ, site)
            environ["authzmw.user"] = user
            visit = site.chain.visit(user)
            if settings.report_only if self._report_only is None else self._report_only:
                visit.report_only = True
            app = self._admit(environ, site, visit)
        except identity.WrongCredentials:
            app = wsgi.denied("anonymous", realm)
        except BadRequest as error:
            app = wsgi.plain(error.status, f"{error}.")
        except Unavailable:
            app = wsgi.unavailable()
        else:
            if app is not None:
                environ["authzmw.perm"] = Perm(visit)
                return Relay(environ, start_response, visit, realm).run(app)
            app = wsgi.denied(visit.username, realm)
        return app(environ, start_response)

    def _admit(self, environ: Environ, site: Site, visit: Visit) -> App | None:
        """The app that may answer, or None."""
        shortcut, anonymous = self._shortcut, site.settings.anonymous
        if shortcut.site is not site:
            shortcut = self._shortcut = Shortcut(site, self._router or site.router)
        if (anonymous or visit.username != "anonymous") and not visit.report_only:
            if (resource := shortcut.granted(environ, visit.username)) is not None:
                environ["authzmw.resource"], visit.request = resource, "GET " + environ["PATH_INFO"]
                return self.app
        request = Request(environ, environ.get("PATH_INFO") or "", environ.get("SCRIPT_NAME") or "", read_form)
        plan = admit(visit, self._router or site.router, request, anonymous)
        if plan is None:
            return None
        environ["authzmw.resource"] = plan.resource
        return self.app if plan.listing is None else Filtered(self.app, visit, request, plan.listing)

    def _user(self, environ: Environ, site: Site) -> str | None:
        """Where a plain `REMOTE_USER` does not settle it."""
        user = identity.from_server(environ, site.settings)
        if self._identify is not None:
            user = self._identify(environ)
        if not user and "HTTP_AUTHORIZATION" in environ:
            passwords = self._passwords or site.password_source
            user = None if passwords is None else identity.from_basic(environ, passwords)
        return user or None
