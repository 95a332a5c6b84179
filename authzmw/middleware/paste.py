"""The PasteDeploy entry point: `use = egg:authzmw`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from authzmw.errors import InvalidValue, suggestion
from authzmw.middleware.guard import AuthzMiddleware
from authzmw.middleware.wsgi import App
from authzmw.site.sitefile import Value

_OPTIONS = ("config", "password_file", "realm", "login_url", "report_only")


def filter_app_factory(app: App, global_conf: Mapping[str, str], **options: str) -> AuthzMiddleware:
    """`config` is the site's file or an access file. Relative paths start at the PasteDeploy file."""
    for name in options:
        if name not in _OPTIONS:
            raise InvalidValue(f"the authzmw filter has no option {name}. {suggestion(name, _OPTIONS)}".strip())
    if not options.get("config"):
        raise InvalidValue("the authzmw filter needs config = the site's file or an access file")
    here = Path(global_conf.get("here", "."))
    flag = Value("report_only", options.get("report_only", ""), Path(global_conf.get("__file__", here)))
    return AuthzMiddleware(
        app,
        here / options["config"],
        password_file=here / options["password_file"] if options.get("password_file") else None,
        realm=options.get("realm"),
        login_url=options.get("login_url") or None,
        report_only=flag.flag() if flag.text else None,
    )
