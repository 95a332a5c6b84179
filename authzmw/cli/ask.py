"""`check`, `explain` and `who`."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from authzmw.audit import explain as explaining
from authzmw.audit.grid import Grid
from authzmw.audit.reach import reach_of
from authzmw.cli.output import ERROR, FOUND, OK, TEXT, file_argument, json_option, load, say, say_json, short
from authzmw.core.decision import Decision
from authzmw.errors import AuthzError, InvalidValue

_STYLES = {True: "bold green", False: "bold red", None: "yellow"}


def _question(command: Callable[..., None]) -> click.Command:
    for decorate in reversed(
        [
            file_argument,
            click.argument("user", type=TEXT),
            click.argument("action", type=TEXT),
            click.argument("resource", type=TEXT, default=""),
            click.option("-R", "--recursive", is_flag=True, help="Demand the right on everything below, too."),
            click.option("-H", "--header", "headers", multiple=True, help="A request's header, as 'Name: value'."),
            click.option("--middleware", is_flag=True, help="Judge a request as the middleware does, not as Apache."),
            json_option,
        ]
    ):
        command = decorate(command)
    return click.command()(command)


def _answer(
    file: Path, user: str, action: str, resource: str, headers: tuple[str, ...], **how: bool
) -> explaining.Explanation:
    if not resource and " " in action:
        action, resource = action.split(None, 1) if len(action.split()) > 1 else (action.strip(), "")
    site = load(file)
    given = {name.strip(): value.strip() for name, _, value in (header.partition(":") for header in headers)}
    found = explaining.explain(site, None if user == "-" else user, action, resource, headers=given, **how)
    if found.request is None and not found.allowed and (slip := site.chain.actions.misspelling(action)):
        raise InvalidValue(slip)
    return found


def _exit_code(found: explaining.Explanation) -> int:
    return ERROR if any(decision.error for decision in found.decisions) else OK if found.allowed else FOUND


@_question
def check(as_json: bool, **question: Any) -> None:
    """Say whether USER may do ACTION on RESOURCE.

    USER is a name, or anonymous. RESOURCE is a place such as calc:/trunk, a descriptor or a pasted URL.
    A method and a URL, such as GET /svn/calc/trunk, ask about a request.
    """
    found = _answer(**question)
    if problem := next((decision.error for decision in found.decisions if decision.error), None):
        raise AuthzError(problem)
    if as_json:
        say_json({"allowed": found.allowed})
    else:
        say(_verdict(found.allowed))
    sys.exit(_exit_code(found))


@_question
def explain(as_json: bool, **question: Any) -> None:
    """Like check, with each policy's answer and the deciding line."""
    found = _answer(**question)
    if as_json:
        say_json(found.as_dict())
    else:
        if found.request is not None:
            say(_verdict(found.allowed), f": {found.request}", f" ({found.note})" if found.note else ", which needs:")
        for decision in found.decisions:
            _show(decision)
    sys.exit(_exit_code(found))


@click.command()
@file_argument
@click.argument("action", type=TEXT)
@click.argument("resource", type=TEXT, default="")
@json_option
def who(file: Path, action: str, resource: str, as_json: bool) -> None:
    """List who may do ACTION on RESOURCE."""
    site = load(file)
    found = explaining.who_may(site, action, resource)
    is_action = not explaining.is_request(action, resource)
    if is_action and not (found.users or found.others) and (slip := site.chain.actions.misspelling(action)):
        raise InvalidValue(slip)
    if as_json:
        lists = {name: sorted(getattr(found, name)) for name in ("users", "denied", "groups", "unlisted")}
        say_json({"text": str(found), "anonymous": found.anonymous, "others": found.others, **lists})
    else:
        say(str(found))


@click.command()
@file_argument
@click.argument("user", type=TEXT)
@json_option
def reach(file: Path, user: str, as_json: bool) -> None:
    """List what USER may do, and through which rule."""
    site = load(file)
    visit = site.chain.visit(user)
    rows = reach_of(Grid(site, also=[visit.username]), visit.username)
    if as_json:
        say_json([row.as_dict() for row in rows])
    elif not rows:
        say(f"{visit.username} may do nothing" + f", because {visit.barred}" * bool(visit.barred))
    widths = [min(48, max((len(row.words()[n]) for row in rows), default=0)) for n in range(2)]
    for row in () if as_json else rows:
        (place, rights), answer = row.words(), row.answer
        line = f"{short(answer.file)}:{answer.line}: " if answer.file and answer.line else ""
        via = f" (through {' -> '.join(answer.via[1:])})" if len(answer.via) > 2 else ""
        style = _STYLES[row.cell.level != "none"]
        say(f"{place:<{widths[0]}}  ", (f"{rights:<{widths[1]}}  ", style), (f"{line}{answer.reason}{via}", "dim"))
    sys.exit(OK if any(row.actions for row in rows) else FOUND)


def _verdict(allowed: bool) -> tuple[str, str]:
    return "allowed" if allowed else "denied", _STYLES[allowed]


def _show(decision: Decision) -> None:
    say(_verdict(decision.allowed), f": {decision.question}")
    for answer in decision.answers:
        place = f" at {short(answer.file)}:{answer.line}" if answer.file and answer.line else ""
        say(
            f"  {answer.policy} ",
            (answer.verb, _STYLES[answer.answer]),
            place,
            f": {answer.reason}" * bool(answer.reason),
        )
        for number, text, deciding in explaining.context(answer):
            say((f"    {'>' if deciding else ' '} {number:>4} | {text.expandtabs()}", "bold" if deciding else "dim"))
        if len(answer.via) > 1:
            say("    applies through " + " -> ".join(answer.via))
    if decision.deciding is None:
        say("  " + decision.reason)
