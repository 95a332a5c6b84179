"""The door for Django: a middleware, a backend for `has_perm`, and `perm` for templates."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any
from urllib.parse import unquote, urlsplit

from django.conf import settings
from django.core import exceptions
from django.core.signals import setting_changed
from django.http import HttpResponse, HttpResponseRedirect
from django.template import Library

from authzmw.authorizer import live_site
from authzmw.contrib.framework import Entrance
from authzmw.core.actions import VERBS
from authzmw.core.perm import Groups, Perm
from authzmw.core.resource import Resource
from authzmw.errors import PermissionDenied, Unavailable, suggestion
from authzmw.routes.plan import is_for_preflight

__all__ = ["AuthzBackend", "AuthzMiddleware", "context"]

_OPTIONS = ("CONFIG", "ROUTES", "GROUPS")

register = Library()


class AuthzMiddleware:
    """Judges each request by `settings.AUTHZMW`, after `AuthenticationMiddleware`. Views get `request.perm`."""

    def __init__(self, get_response: Callable[[Any], Any]) -> None:
        self.get_response = get_response
        _entrance()

    def __call__(self, request: Any) -> Any:
        if not hasattr(request, "user"):
            raise exceptions.ImproperlyConfigured("Put authzmw's middleware after AuthenticationMiddleware.")
        environ = _environ(request)
        outcome = _entrance().judge(_name(request.user), environ, lambda: request.POST.lists(), _groups(request.user))
        request.perm = outcome.perm
        request.META |= {key: value for key, value in environ.items() if key.startswith("authzmw.")}
        if outcome.kind == "unavailable":
            return _unavailable()
        if outcome.kind == "malformed":
            raise exceptions.BadRequest(outcome.refusal)
        if outcome.kind == "denied":
            return _deny(request)
        response = self.get_response(request)
        if outcome.kind == "preflight":  # anyone can forge one, and a view answers every method with its page
            headers = {name: value for name, value in response.items() if is_for_preflight(name)}
            return HttpResponse(status=response.status_code, headers=headers)
        return response

    def process_exception(self, request: Any, error: Exception) -> Any:
        if isinstance(error, PermissionDenied):
            return _deny(request)
        return _unavailable() if isinstance(error, Unavailable) else None


class AuthzBackend:
    """In `AUTHENTICATION_BACKENDS`, it answers `user.has_perm("WIKI_VIEW", "wiki:Start")`. It logs nobody in."""

    def authenticate(self, request: Any, **credentials: Any) -> None:
        return None

    def get_user(self, user_id: Any) -> None:
        return None

    def has_perm(self, user: Any, action: str, target: object = None) -> bool:
        """Django's own permissions, such as `app.change_page`, are left to the other backends."""
        is_ours = (action.isupper() or action in VERBS) and isinstance(target, Resource | str | None)
        if not is_ours or (user.is_authenticated and not user.is_active):
            return False
        try:
            chain = live_site(_entrance().authorizer).get().chain
        except Unavailable:
            return False
        return action in on(Perm(chain.visit(_name(user), _groups(user))), target)


def context(request: Any) -> dict[str, Perm]:
    """The context processor."""
    return {"perm": request.perm} if hasattr(request, "perm") else {}


@register.filter  # type: ignore[untyped-decorator]
def on(perm: Perm, target: Any) -> Perm:
    """`{% if "WIKI_MODIFY" in perm|on:page %}`, for a `Resource` or a descriptor."""
    return perm(target)


@cache
def _entrance() -> Entrance:
    options = getattr(settings, "AUTHZMW", {})
    for name in options:
        if name not in _OPTIONS:
            raise exceptions.ImproperlyConfigured(f"AUTHZMW has no option {name}. {suggestion(name, _OPTIONS)}".strip())
    if not options.get("CONFIG") or not isinstance(options.get("GROUPS", False), bool):
        raise exceptions.ImproperlyConfigured('Set AUTHZMW = {"CONFIG": the site\'s file}. GROUPS is True or False.')
    return Entrance(options["CONFIG"], options.get("ROUTES"), None)


setting_changed.connect(lambda **change: _entrance.cache_clear(), weak=False)


def _name(user: Any) -> str | None:
    return str(user.get_username()) if user.is_authenticated and user.is_active else None


def _groups(user: Any) -> Groups | None:
    if not settings.AUTHZMW.get("GROUPS"):
        return None
    return lambda: user.groups.values_list("name", flat=True) if _name(user) else ()


def _environ(request: Any) -> dict[str, Any]:
    """Django has decoded the path, and under ASGI there never was an environ."""
    paths = {"PATH_INFO": request.path_info, "SCRIPT_NAME": request.path.removesuffix(request.path_info)}
    as_wsgi = {name: path.encode(errors="surrogateescape").decode("latin-1") for name, path in paths.items()}
    return {**request.META, **as_wsgi, "wsgi.input_terminated": True}


def _deny(request: Any) -> Any:
    from django.contrib.auth.views import redirect_to_login  # it needs the apps to be loaded

    if _name(request.user) is not None:
        raise exceptions.PermissionDenied
    if login_url := _entrance().login_url():
        response = HttpResponseRedirect(login_url.for_request(_environ(request)) or request.path)
    else:
        response = redirect_to_login("/" + request.get_full_path().lstrip("/"))
    target = urlsplit(response.url)
    if not target.netloc and unquote(target.path) == request.path:
        _entrance().warn_of_circle(request.path_info)
        raise exceptions.PermissionDenied
    return response


def _unavailable() -> Any:
    return HttpResponse("The access rules cannot be read just now.", status=503, content_type="text/plain")
