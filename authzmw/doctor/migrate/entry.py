"""Who gets in at a location under mod_authz_svn, in the terms of our block.

That module answers before the Require lines do. Those decide only whether a login is demanded, and, where it is
not authoritative, whom to admit after all.
"""

from __future__ import annotations

from dataclasses import replace

from authzmw.doctor.directive import Directive
from authzmw.doctor.locations import Location, requirements_in
from authzmw.doctor.migrate.refusal import refusal
from authzmw.errors import Notice
from authzmw.modwsgi.generate import Access, Login, section

_BY_HAND = "Simplify it, or write the block by hand and ask doctor."
_WITHOUT_USER = ("all", "env", "expr", "forward-dns", "host", "ip", "local", "method", "ssl", "ssl-verify-client")


def entry_at(location: Location, login: Login, realm: str, notes: list[Notice]) -> Access:
    """Raises `Refusal`."""
    choices, is_any = location.requirements(), location.satisfy_any() is not None
    lets_visitors = location.value("authzsvnanonymous") != "off"
    if not choices and login != "none":
        cause = "there is a login but no Require line, which Apache answers with status 500"
        raise refusal(location.own, cause, "Add one, or run migrate on the main file if that has it.")
    if all(choice.words == ["all", "granted"] for choice in choices):
        access = Access(login, realm, anonymous=True, login_methods="")
    elif login == "none":
        raise refusal(choices[0], "with no login, a limit by Require cannot be joined with the rules", _BY_HAND)
    elif len(choices) == 1 and choices[0].is_limit:
        access = Access(login, realm, True, _login_methods(choices[0]), also=_kept(requirements_in(choices[0]), notes))
        access = replace(access, also=section(choices[0].text[1:-1], access.also)) if access.also else access
    else:
        access = Access(login, realm, is_any and lets_visitors, also=_kept(choices, notes))
    if access.anonymous and not lets_visitors:
        at = location.last("authzsvnanonymous") or location.own
        raise refusal(at, "today the rules do not judge visitors here at all", "Turn it on, or demand a login.")
    if access.anonymous:
        _refuse_host_limits(location)
        if not is_any and any(_needs_no_user(line) for choice in choices for line in choice.find("require")):
            raise refusal(choices[0], "our block for visitors would let them past this limit", _BY_HAND)
    if (line := location.last("authzsvnnoauthwhenanonymousallowed")) and line.words == ["on"]:
        cause = "from now on, credentials are checked also where anonymous may go"
        notes.append(line.finding("logins", cause, "Under Apache 2.4 this line answers them with status 500."))
    if location.value("authzsvnauthoritative") == "off":
        access = _not_authoritative(location, access, choices, notes)
    return access


def _login_methods(limit: Directive) -> str:
    methods = "|".join([*limit.args, *["HEAD"] * ("GET" in limit.args)])
    if not methods.replace("|", "").replace("-", "").isalpha():
        raise refusal(limit, "these are not plain methods", _BY_HAND)
    return f"^({methods})$" if limit.name == "limit" else f"^(?!({methods})$)"


def _kept(choices: list[Directive], notes: list[Notice]) -> list[str]:
    """The lines that ask for more than a login."""
    for choice in choices:
        if choice.is_limit or choice.find("limit", "limitexcept"):
            raise refusal(choice, "methods are limited in more than one way here", _BY_HAND)
        if _admits_without_user(choice):
            raise refusal(choice, "this lets some visitors in without a login, and not others", _BY_HAND)
    if any(choice.words == ["valid-user"] for choice in choices):
        return []
    for line in (line for choice in choices for line in (choice, *choice.walk()) if line.name == "require"):
        if line.words != ["valid-user"] and not _needs_no_user(line):
            cause = f"mod_authz_svn never asks {line.text} about a user whom the rules admit; from now on it counts"
            notes.append(line.finding("stricter", cause, "Remove it from the new block if that locks people out."))
    lines = [line for choice in choices for line in _spelt(choice)]
    return section("RequireAny", lines) if len(choices) > 1 else lines


def _needs_no_user(line: Directive) -> bool:
    return next((word for word in line.words if word != "not"), "") in _WITHOUT_USER


def _admits_without_user(choice: Directive) -> bool:
    if choice.name == "require":
        return _needs_no_user(choice) and choice.words != ["all", "denied"]
    return (any if choice.name == "requireany" else all)(map(_admits_without_user, requirements_in(choice)))


def _spelt(choice: Directive) -> list[str]:
    if choice.name == "require":
        return [choice.text]
    inner = [line for part in requirements_in(choice) for line in _spelt(part)]
    return section("Require" + choice.name.removeprefix("require").capitalize(), inner)


def _refuse_host_limits(location: Location) -> None:
    limits = location.host_limits()
    lines = limits.own("order", "allow", "deny") if limits else []
    is_open = any(line.name == "allow" and "all" in line.words for line in lines)
    for line in lines:
        if line.name == "deny" or (line.words == ["allow,deny"] and not is_open):
            raise refusal(line, "our block for visitors needs Order, Deny and Satisfy for itself", _BY_HAND)


def _not_authoritative(location: Location, access: Access, choices: list[Directive], notes: list[Notice]) -> Access:
    at = location.last("authzsvnauthoritative") or location.own
    if access.anonymous or not access.also:
        raise refusal(at, "whom the rules refuse is admitted all the same, so they hide nothing", "Remove the line.")
    notes[:] = [note for note in notes if note.code != "stricter"]
    cause = "the Require lines go on admitting whom the rules refuse"
    notes.append(at.finding("stray-require", cause, "doctor will point that out; a rule in the access file is safer."))
    if any(_needs_no_user(line) for choice in choices for line in choice.find("require")):
        raise refusal(at, "a limit by network cannot be joined with this", _BY_HAND)
    return replace(access, also=(), otherwise=access.also)
