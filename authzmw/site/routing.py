"""The site's routes, from its file or implied by it."""

from __future__ import annotations

import re
from typing import Any

from authzmw.core.actions import Actions
from authzmw.core.resource import KNOWN_REALMS
from authzmw.errors import InvalidValue, is_slip, quoted
from authzmw.policies import AuthzPolicy, AuthzSourcePolicy
from authzmw.routes.route import FLAGS, OPTIONS, Route
from authzmw.routes.router import Matcher, compile_route
from authzmw.routes.trac import Project
from authzmw.site.assemble import Assembly
from authzmw.site.sitefile import Value
from authzmw.site.spelling import is_route
from authzmw.svn.perrepository import PerRepository

_HOMES = {
    "BrowserModule": "browser",
    "QueryModule": "query",
    "ReportModule": "report",
    "RoadmapModule": "roadmap",
    "SearchModule": "search",
    "TicketModule": "newticket",
    "TimelineModule": "timeline",
}
_METHODS = ("get", "head", "post", "put", "patch", "delete", "options", "any")


def describe_project(parts: Assembly) -> Project:
    file = parts.settings.file

    def mentioned() -> set[str]:
        names: set[str] = set()
        for policy in parts.chain.policies:
            if isinstance(policy, AuthzPolicy):
                names |= policy.source.get().rules.repositories
            elif isinstance(policy, AuthzSourcePolicy) and not isinstance(policy.source, PerRepository):
                names.update(set(policy.source.get().repositories()) - {policy.module_name})
        return names

    return Project(
        is_trac=parts.settings.trac_environment is not None,
        has_login_form=not parts.settings.is_enabled("trac.web.auth.LoginModule"),
        home=_HOMES.get(file.get("trac", "default_handler").text, "wiki"),
        workflow={
            value.key.rpartition(".")[0]: tuple(value.items())
            for value in file.options("ticket-workflow", ".permissions")
        },
        exists=parts.trac.exists if parts.trac else Project.exists,
        declared_repositories=parts.repositories.names,
        mentioned_repositories=mentioned,
        youngest=parts.repositories.youngest,
        is_directory=parts.repositories.is_directory,
    )


def read_routes(parts: Assembly, project: Project) -> list[Matcher]:
    settings, matchers = parts.settings, []
    for name, header in settings.file.headers.items():
        if not is_route(name):
            continue
        path = name.strip().partition(" ")[2]
        try:
            route = Route(path.strip(), **dict(_argument(v, parts.actions) for v in settings.file.options(name)))
            matchers.append(compile_route(route, project))
        except InvalidValue as error:
            raise header.error(f"in {quoted(name)}, {error}") from None
    is_trac = settings.trac_environment is not None or settings.path.name == "trac.ini"
    implied = {"svn": "files", "policy": "trac", "site": "trac" if is_trac else None}[settings.kind]
    return matchers if matchers or implied is None else [compile_route(Route("/", preset=implied), project)]


def check_actions(route: Route, actions: Actions) -> None:
    for action in (action for named in route.methods.values() for action in named):
        _check_action(action, actions)


def _check_action(action: str, actions: Actions) -> None:
    """An app's own action is welcome. One that is nearly a known one is far more likely a slip."""
    if not actions.is_known(action) and (hint := actions.suggest(action, close=True)):
        raise InvalidValue(
            f"{quoted(action)} is not a defined action. {hint}If not, define it under [extra-permissions]"
        )


def _argument(value: Value, actions: Actions) -> tuple[str, Any]:
    key = value.key.lower()
    if key in FLAGS:
        return key, value.flag()
    for realm in re.findall(r"(?:^|/)([\w.-]+):", value.text) if key == "resource" else ():
        if realm not in KNOWN_REALMS and (meant := [name for name in KNOWN_REALMS if realm.lower() == name]):
            raise value.error(f"no rule for {meant[0]} would match the realm {quoted(realm)}", "Use lower case.")
    if key in OPTIONS:
        return key, value.items() if key == "repositories" else value.text
    try:
        for action in value.items():
            _check_action(action, actions)
    except InvalidValue as error:
        raise value.error(str(error) + ".") from None
    if key in ("path", "self"):
        raise value.error(f"a route has no option {quoted(value.key)}", "Its path stands in the header.")
    if key not in _METHODS and (meant := [name for name in _METHODS if is_slip(key, name)]):
        raise value.error(f"there is no method {quoted(value.key)}", f"Did you mean {meant[0].upper()}?")
    return value.key.upper() if key in _METHODS else value.key, value.text
