"""The middleware: find the user, ask the gate, and word its verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from inspect import iscoroutinefunction

from authzmw.authorizer import Authorizer, live_site
from authzmw.core.perm import Perm
from authzmw.errors import InvalidValue, Unavailable
from authzmw.files.text import StrPath
from authzmw.middleware import identity, wsgi
from authzmw.middleware.denial import Denials, message, unavailable
from authzmw.middleware.filtered import Filtered
from authzmw.middleware.relay import Relay
from authzmw.middleware.wsgi import App, Environ, StartResponse
from authzmw.routes.door import MIDDLEWARE
from authzmw.routes.login import LoginUrl
from authzmw.routes.route import Route
from authzmw.site.site import Site

_TRACS_LOGIN = LoginUrl("/login?referer={url}", is_mounted=True)
_NOT_ASGI = (
    "AuthzMiddleware is for WSGI, and this is ASGI. Use the a2wsgi recipe in docs/middleware.md: "
    "WSGIMiddleware(AuthzMiddleware(ASGIMiddleware(app), config))"
)


class AuthzMiddleware:
    """Guards `app` by `config`: a site's file, a bare access file, or an `Authorizer`.

    `routes` replace the file's. `identify(environ)` returns the user's name or None, in place of `REMOTE_USER`.
    `on_denied` is a WSGI app that answers in place of a 401 or 403. The other arguments override the options of
    the same name under `[authzmw]`.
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
        login_url: str | None = None,
        on_denied: App | None = None,
    ) -> None:
        if any(map(iscoroutinefunction, (app, type(app).__call__))):
            raise InvalidValue(_NOT_ASGI)
        self.app = app
        self.authorizer = config if isinstance(config, Authorizer) else Authorizer.from_file(config)
        self._site = live_site(self.authorizer)
        self._gate_of = self._site.serve(routes, report_only, has_other_login=password_file is not None)
        self._passwords = None if password_file is None else self._site.get().watch_passwords(password_file)
        self._identify, self._realm, self._on_denied = identify, realm, on_denied
        self._login_url = None if login_url is None else LoginUrl(login_url)
        self._denials_of = lru_cache(1)(self._denials)

    def __call__(self, environ: Environ, start_response: StartResponse, *more: object) -> Iterable[bytes]:
        if more:
            raise InvalidValue(_NOT_ASGI)
        try:
            site = self._site.get()
            denials = self._denials_of(site)
            user = environ["authzmw.user"] = self._user(environ, site)
            verdict = self._gate_of(site).judge(user, MIDDLEWARE, environ)
        except identity.WrongCredentials:
            environ["authzmw.user"], environ["authzmw.perm"] = None, Perm(site.chain.visit(None))
            again = Denials(self._realm or site.settings.realm, None, self._on_denied)
            return again.answer(environ, is_visitor=True)(environ, start_response)
        except Unavailable:
            return unavailable(environ)(environ, start_response)
        visit, plan = verdict.visit, verdict.plan
        environ["authzmw.perm"], environ["authzmw.resource"] = Perm(visit), plan.resource
        if verdict.status is not None:
            return message(environ, verdict.status, f"{verdict.refusal}.")(environ, start_response)
        if not verdict.allowed:
            return denials.answer(environ, visit.username == "anonymous")(environ, start_response)
        app = self.app if plan.listing is None else Filtered(self.app, visit, verdict.request, plan.listing)
        return Relay(environ, start_response, visit, denials).run(wsgi.bodiless(app) if plan.is_preflight else app)

    def _user(self, environ: Environ, site: Site) -> str | None:
        user = identity.from_server(environ, site.settings)
        if self._identify is not None:
            user = self._identify(environ)
        if not user and "HTTP_AUTHORIZATION" in environ and (self._passwords or site.settings.takes_passwords):
            user = identity.from_basic(environ, self._passwords or site.password_source, site)
        if not user and self._identify is None and "HTTP_COOKIE" in environ:
            user = identity.from_tracs_cookie(environ, site)
        return user or None

    def _denials(self, site: Site) -> Denials:
        settings = site.settings
        has_passwords = bool(self._passwords or settings.takes_passwords)
        tracs = _TRACS_LOGIN if settings.trac_environment and not has_passwords else None
        login_url = self._login_url or settings.login_url
        realm = (self._realm or settings.realm) if has_passwords or login_url is None else None
        return Denials(realm, login_url or tracs, self._on_denied)
