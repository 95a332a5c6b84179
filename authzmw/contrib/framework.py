"""What the doors inside web frameworks share."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

from authzmw.authorizer import Authorizer, live_site
from authzmw.core.perm import Groups, Perm
from authzmw.errors import Unavailable
from authzmw.files.text import StrPath
from authzmw.routes.door import MIDDLEWARE, Environ
from authzmw.routes.fields import Fields
from authzmw.routes.login import LoginUrl
from authzmw.routes.route import Route

Form = Callable[[], Iterable[tuple[str, list[str]]]]

# The framework's own reading of a form is the one that its views get.
_DOOR = replace(
    MIDDLEWARE,
    filters_listings=False,
    parsed_form=lambda environ: Fields(
        [(name, value) for name, values in environ["authzmw.form"]() for value in values]
    ),
)


class Outcome(NamedTuple):
    kind: Literal["allowed", "preflight", "denied", "malformed", "unavailable"]
    perm: Perm
    refusal: str = ""


class Entrance:
    def __init__(self, config: Authorizer | StrPath, routes: Iterable[Route] | None, login_url: str | None) -> None:
        self.authorizer = config if isinstance(config, Authorizer) else Authorizer.from_file(config)
        self._site = live_site(self.authorizer)
        self._gate_of = self._site.serve(routes)
        self._login_url = None if login_url is None else LoginUrl(login_url)

    def judge(self, user: str | None, environ: Environ, form: Form, groups: Groups | None = None) -> Outcome:
        try:
            verdict = self._gate_of(self._site.get()).judge(
                user, _DOOR, environ | {"authzmw.form": form}, groups=groups
            )
        except Unavailable:
            return Outcome("unavailable", Authorizer([]).perm(None))
        perm = Perm(verdict.visit)
        environ |= {"authzmw.user": user, "authzmw.perm": perm, "authzmw.resource": verdict.plan.resource}
        if verdict.allowed:
            return Outcome("preflight" if verdict.plan.is_preflight else "allowed", perm)
        return Outcome("denied", perm) if verdict.status is None else Outcome("malformed", perm, verdict.refusal)

    def login_url(self) -> LoginUrl | None:
        """The site's own, which comes before the framework's."""
        return self._login_url or self._site.get().settings.login_url

    def warn_of_circle(self, path: str) -> None:
        message = f"The login page {path} is denied to visitors. Add [route {path}] with public = true."
        self._site.get().chain.logs.once(logging.WARNING, "login", message)
