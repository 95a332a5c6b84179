"""The door for Flask: `Authz(app, "site.ini")`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any
from urllib.parse import unquote, urlsplit

from flask import Flask, Response, current_app, g, redirect, request
from werkzeug import exceptions

from authzmw.authorizer import Authorizer
from authzmw.contrib.framework import Entrance
from authzmw.errors import InvalidValue, PermissionDenied, Unavailable
from authzmw.files.text import StrPath
from authzmw.routes.plan import is_for_preflight
from authzmw.routes.route import Route

__all__ = ["Authz"]


class Authz:
    """Judges each request before its view. Views get `g.perm`, and templates `perm`.

    `identify()` returns the user's name or None. Without it, that is the `username` of Flask-Login's
    `current_user`, or else its `get_id()`. With `app` None, call `init_app` later.
    """

    def __init__(
        self,
        app: Flask | None,
        config: Authorizer | StrPath,
        routes: Iterable[Route] | None = None,
        *,
        identify: Callable[[], str | None] | None = None,
        login_url: str | None = None,
    ) -> None:
        self._entrance, self._identify = Entrance(config, routes, login_url), identify or _from_flask_login
        self.authorizer = self._entrance.authorizer
        if app is not None:
            self.init_app(app)

    def init_app(self, app: Flask) -> None:
        app.before_request(self._judge)
        app.after_request_funcs.setdefault(None, []).insert(0, _trim_preflight)  # these run from last to first
        app.register_error_handler(PermissionDenied, lambda error: self._deny())
        app.register_error_handler(Unavailable, lambda error: _raised(exceptions.ServiceUnavailable()))
        app.context_processor(lambda: {"perm": g.perm} if "perm" in g else {})
        app.extensions["authzmw"] = self

    def _judge(self) -> Any:
        outcome = self._entrance.judge(self._identify() or None, request.environ, lambda: request.form.lists())
        g.perm, g.authzmw_is_preflight = outcome.perm, outcome.kind == "preflight"
        if outcome.kind == "unavailable":
            raise exceptions.ServiceUnavailable
        if outcome.kind == "malformed":
            raise exceptions.BadRequest(outcome.refusal)
        return self._deny() if outcome.kind == "denied" else None

    def _deny(self) -> Any:
        if request.environ.get("authzmw.user") is not None:
            return _raised(exceptions.Forbidden())
        login_url, manager = self._entrance.login_url(), getattr(current_app, "login_manager", None)
        try:
            if login_url is None and manager is None:
                raise exceptions.Unauthorized
            answer = manager.unauthorized() if manager and not login_url else None
        except exceptions.HTTPException as error:
            return _raised(error)
        if login_url is not None:
            answer = redirect(login_url.for_request(request.environ) or request.script_root + request.path)
        target = urlsplit(getattr(answer, "location", None) or "")
        if target.netloc in ("", request.host) and unquote(target.path) == request.script_root + request.path:
            self._entrance.warn_of_circle(request.path)
            return _raised(exceptions.Forbidden())
        return answer


def _from_flask_login() -> str | None:
    if not hasattr(current_app, "login_manager"):
        raise InvalidValue("Authz cannot tell who the user is: set up Flask-Login, or pass identify=")
    from flask_login import current_user

    if not current_user.is_authenticated:
        return None
    return str(getattr(current_user, "username", None) or current_user.get_id())


def _raised(error: exceptions.HTTPException) -> Any:
    """As if a view had raised it, so that the app's own error page is used."""
    return current_app.handle_http_exception(error)


def _trim_preflight(response: Response) -> Response:
    if not g.get("authzmw_is_preflight"):
        return response
    response.close()
    return Response(status=response.status, headers=[(k, v) for k, v in response.headers if is_for_preflight(k)])
