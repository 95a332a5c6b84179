"""`grant`, `revoke`, `group`, `offboard`, `history` and `undo`."""

from __future__ import annotations

import getpass
import os
import shlex
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

from authzmw.audit.places import printed_place, read_place
from authzmw.cli.output import TEXT, file_argument, json_option, load, say, say_json, without_warnings
from authzmw.errors import FileError, InvalidValue, UnreadableFile, quoted, suggestion
from authzmw.manage import groups, rights
from authzmw.manage import offboard as offboarding
from authzmw.manage import undo as undoing
from authzmw.manage.change import Chore, Order, carry_out, history_of
from authzmw.manage.draft import Draft
from authzmw.manage.entry import Entry
from authzmw.manage.patch import shown
from authzmw.manage.roles import Actor, actor_for
from authzmw.site.extras import Extras
from authzmw.site.site import LiveSite, Site, settings_of

_STYLES = {"+": "yellow", "-": "cyan", "?": "bold", " ": "dim"}
_MAX_LINES = 40


def shell_user() -> str:
    try:
        return (os.geteuid() == 0 and os.environ.get("SUDO_USER")) or getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"


def _changing(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        json_option,
        click.option(
            "--as", "user", metavar="USER", type=TEXT, help="Act with the rights of this owner or administrator."
        ),
        click.option("--dry-run", is_flag=True, help="Show the effect, and change nothing."),
        click.option(
            "-m", "--message", "why", metavar="WHY", type=TEXT, default="", help="The reason, for the history."
        ),
    ):
        command = option(command)
    return command


def _do(file: Path, words: list[str], chore: Chore, why: str, dry_run: bool, user: str | None, as_json: bool) -> None:
    with without_warnings():
        site = LiveSite(file, Extras(read_only=dry_run)).get()
        with suppress(UnreadableFile):  # it serves only to notice a misspelt name
            site.open_passwords()

        def actor() -> Actor:
            return Actor(shell_user()) if user is None else actor_for(site.settings, site.chain.visit(user))

        entry = carry_out(site, Order(actor, shlex.join(words), why, shell_user() * bool(user), dry_run), chore)
    _finish(file, entry, dry_run, as_json)


def _finish(file: Path, entry: Entry, dry_run: bool, as_json: bool) -> None:
    if as_json:
        say_json(entry.as_dict())
        return
    show(entry, limit=None if dry_run else _MAX_LINES)
    if dry_run:
        say("This was a dry run: nothing was changed.")
    elif entry.number:
        say(f"Saved as entry {entry.number}. To take it back: authzmw undo {shlex.quote(str(file))} {entry.number}")
    else:
        say("Nothing was changed, since it is so already.")


def show(entry: Entry, limit: int | None, indent: str = "") -> None:
    for name, hunks in entry.patches.items():
        lines = list(shown(hunks))
        say((f"{indent}{name}:", "bold"))
        for line in lines[:limit]:
            say((f"{indent}    {line.expandtabs()}", "dim"))
        if len(lines) > len(lines[:limit]):
            say(f"{indent}    and {len(lines) - len(lines[:limit])} more lines")
    for effect in entry.effects:
        say((f"{indent}{effect.sign} {effect.text}", _STYLES[effect.sign]))
    if entry.patches and not entry.effects:
        say(f"{indent}Nobody gains or loses anything by this.")
    for note in entry.notes:
        say((f"{indent}note: ", "yellow"), note)


@click.command()
@file_argument
@click.argument("subject", type=TEXT)
@click.argument("rights_", metavar="RIGHTS", type=TEXT)
@click.argument("place", type=TEXT)
@_changing
def grant(file: Path, subject: str, rights_: str, place: str, **how: Any) -> None:
    """Give a user or @group RIGHTS at PLACE.

    RIGHTS is r, rw or none; for an AuthzPolicy file also actions, such as WIKI_VIEW,WIKI_MODIFY.
    PLACE is calc:/trunk, /trunk, a descriptor or a pasted URL.
    """
    chore = partial(rights.grant, subject=subject, rights=rights_, place=place)
    _do(file, ["grant", subject, rights_, place], chore, **how)


@click.command()
@file_argument
@click.argument("subject", type=TEXT)
@click.argument("place", type=TEXT)
@_changing
def revoke(file: Path, subject: str, place: str, **how: Any) -> None:
    """Take out the line for a user or @group at PLACE."""
    _do(file, ["revoke", subject, place], partial(rights.revoke, subject=subject, place=place), **how)


@click.command()
@file_argument
@click.argument("verb", metavar="list|add|remove", type=click.Choice(["list", "add", "remove"]))
@click.argument("name", metavar="[GROUP", type=TEXT, required=False)
@click.argument("members", metavar="[MEMBER...]]", type=TEXT, nargs=-1)
@_changing
def group(file: Path, verb: str, name: str | None, members: tuple[str, ...], **how: Any) -> None:
    """List groups, or change their members.

    add makes a group that is new. remove with no MEMBER removes a group that no rule uses.
    """
    if verb == "list":
        _list_groups(file, name, how["user"], how["as_json"])
    elif name is None:
        raise click.UsageError(f"Name the GROUP to {verb}.")
    else:
        change = groups.add_members if verb == "add" else groups.remove_members
        _do(file, ["group", verb, name, *members], partial(change, label=name, members=members), **how)


def _list_groups(file: Path, name: str | None, user: str | None, as_json: bool) -> None:
    site = load(file)
    every = groups.groups_in(
        Draft(site, Actor("") if user is None else actor_for(site.settings, site.chain.visit(user)))
    )
    found = [group for group in every if name is None or name.removeprefix("@") in (group.name, group.label)]
    if name is not None and not found:
        raise InvalidValue(f"there is no group {quoted(name)}. {suggestion(name, (g.label for g in every))}".strip())
    if as_json:
        say_json([{"group": group.label, "source": group.home, "members": group.members} for group in found])
    for own in () if as_json else found:
        say(
            (own.label, "bold"),
            f" = {', '.join(own.members)}",
            (f"  [{own.home.rpartition('/')[2].strip('()')}]", "dim"),
        )


@click.command()
@file_argument
@click.argument("person", metavar="USER", type=TEXT)
@_changing
def offboard(file: Path, person: str, **how: Any) -> None:
    """Take USER out of every group, rule and password file."""
    _do(file, ["offboard", person], partial(offboarding.offboard, typed=person), **how)


@click.command()
@file_argument
@click.argument("number", metavar="[ENTRY]", type=click.IntRange(1), required=False)
@_changing
def undo(file: Path, number: int | None, **how: Any) -> None:
    """Take back an ENTRY of the history, or the latest command.

    If an editor has broken an access file, this puts back its last recorded text.
    """
    try:
        with without_warnings():
            load(file)
    except FileError as error:
        if number is not None or how["user"] is not None:
            raise
        entry = undoing.restore(
            settings_of(file).history_file, error, Entry(shell_user(), "undo", how["why"]), how["dry_run"]
        )
        _finish(file, entry, how["dry_run"], how["as_json"])
    else:
        _do(file, ["undo", *[str(number)] * bool(number)], partial(undoing.undo, number=number), **how)


@click.command()
@file_argument
@click.option("--user", "--person", metavar="USER", type=TEXT, help="Only changes by, or to the rights of, this user.")
@click.option("--place", type=TEXT, help="Only changes that bear on this place.")
@click.option("-n", "--limit", type=click.IntRange(1), help="Only the latest so many.")
@json_option
def history(file: Path, user: str | None, place: str | None, limit: int | None, as_json: bool) -> None:
    """Show who changed what, when, why and to what effect."""
    site: Site | None
    try:
        with without_warnings():
            site = load(file)
        settings, where = site.settings, None if place is None else read_place(site, place)
    except FileError as error:
        settings, where, site = settings_of(file), None if place is None else printed_place(place), None
        say(("warning: ", "yellow"), f"{error} To put back the last recorded text: authzmw undo", err=True)
    with without_warnings():
        found = history_of(Draft(site, Actor(""))) if site else undoing.history_on_disk(settings.history_file)
    name, undone = user and settings.names.fold(user), undoing.undone_by(found)
    entries = [entry for entry in reversed(found.entries) if entry.concerns(name, where)][:limit]
    if as_json:
        say_json([entry.as_dict() for entry in entries])
        sys.exit()
    for entry in entries:
        who = entry.who + f" (by {entry.by})" * bool(entry.by)
        state = f"  (undone by {undone[entry.number]})" if entry.number in undone else ""
        say((f"{entry.number}  ", "bold"), f"{entry.time}  {who}  ", (entry.what, "bold"), state)
        if entry.why:
            say(f"    why: {entry.why}")
        show(entry, _MAX_LINES, "    ")
    if not entries:
        say("No such change is on record.", err=True)
