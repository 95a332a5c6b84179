"""`permission`, after `trac-admin permission`."""

from __future__ import annotations

import shlex
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path

import click

from authzmw.cli.chores import shell_user
from authzmw.cli.output import TEXT, file_argument, json_option, output_to, say, say_json, without_warnings
from authzmw.errors import FileError, InvalidValue, printable_lines
from authzmw.files.text import read_bytes, read_limited
from authzmw.manage.change import Order, carry_out
from authzmw.manage.draft import Draft
from authzmw.manage.roles import Actor
from authzmw.manage.stored import refuse_idle_groups
from authzmw.site.extras import Extras
from authzmw.site.site import LiveSite, Site
from authzmw.store import Permissions
from authzmw.store.csvfile import export_csv, import_csv
from authzmw.store.grants import describe_defaults
from authzmw.store.permissions import writing

_why = click.option("-m", "--message", "why", metavar="WHY", type=TEXT, default="", help="The reason, for the history.")


@click.group()
@file_argument
@click.pass_context
def permission(context: click.Context, file: Path) -> None:
    """List and change the grants in the permission store."""
    reads = context.invoked_subcommand in ("list", "export")
    site = context.meta["site"] = LiveSite(file, Extras(read_only=reads, needs_chain=False)).get()
    context.obj = site.store
    if site.store is None:
        cure = "Set database = sqlite:permissions.db under [trac] in a site's file."
        if site.settings.policies.line:
            cure = "Add DefaultPermissionPolicy at the end of permission_policies."
        raise FileError(str(file), 0, "there is no permission store", cure)


@permission.command()
@click.pass_context
def init(context: click.Context) -> None:
    """Make a new store, with the default grants, in place of one that is lost."""
    site: Site = context.meta["site"]
    if site.sql is None or site.store is None or site.store.store is not site.sql or site.settings.trac_environment:
        raise InvalidValue("this store belongs to Trac or to a plugin, so it is theirs to make")
    with writing(), without_warnings():
        made = site.sql.make()
    if not made:
        raise InvalidValue(f"{site.sql.place} holds a store already, and it was left as it is")
    say(f"Made {site.sql.place}, with {describe_defaults(site.sql.first_rows)}.")


@permission.command("list")
@click.argument("user", type=TEXT, required=False)
@json_option
@click.pass_obj
def list_(store: Permissions, user: str | None, as_json: bool) -> None:
    """Every row, or all that USER may do by the store."""
    grants = store.get()
    rows = store.rows()
    if user is not None:
        rows = [(user, action) for action in sorted(store.actions.expand(grants.held(grants.principals(user))))]
    if as_json:
        say_json([{"user": subject, "action": name} for subject, name in rows])
        return
    width = max([4, *(len(subject) for subject, _ in rows)])
    say((f"{'User':<{width}}  Action", "bold"))
    for subject, name in rows:
        say(f"{subject:<{width}}  {name}")
    if sys.stdout.isatty():  # in a pipe, a search for an action should find grants only
        click.echo("\nAvailable actions:\n" + textwrap.indent(textwrap.fill(", ".join(store.actions)), " "))


@permission.command()
@click.argument("user", type=TEXT)
@click.argument("actions", type=TEXT, nargs=-1, required=True)
@_why
def add(user: str, actions: tuple[str, ...], why: str) -> None:
    """Grant ACTIONS to USER. A name that is not in capitals is a group to join."""

    def change(draft: Draft, store: Permissions) -> None:
        refuse_idle_groups(draft, actions)
        store.grant(user, *actions)
        for action in actions:
            if (user, action) in draft.rows:
                say(f"{user} already has {action}")

    _change(["add", user, *actions], why, change)


@permission.command()
@click.argument("user", type=TEXT)
@click.argument("actions", type=TEXT, nargs=-1, required=True)
@_why
def remove(user: str, actions: tuple[str, ...], why: str) -> None:
    """Revoke ACTIONS from USER. Either may be '*'."""
    _change(["remove", user, *actions], why, lambda draft, store: store.revoke(user, *actions))


@permission.command("export")
@click.argument("output", default="-")
@click.pass_obj
def export(store: Permissions, output: str) -> None:
    """Write every row as CSV."""
    text = export_csv(store.rows())
    if output == "-" and sys.stdout.isatty():  # rows that came in through Trac may hold anything
        text = printable_lines(text)
    with output_to(Path(output)) as out:
        out.write(text)


@permission.command("import")
@click.argument("source", default="-")
@_why
def import_(source: str, why: str) -> None:
    """Add the rows of a CSV file: all of them, or none if one is wrong."""
    data = read_limited(sys.stdin.buffer, "<stdin>") if source == "-" else read_bytes(source)

    def change(draft: Draft, store: Permissions) -> None:
        notices = import_csv(store, data, "<stdin>" if source == "-" else source, draft.site.settings.is_tracs)
        draft.notes += map(str, notices)

    _change(["import", source], why, change)


def _change(words: list[str], why: str, change: Callable[[Draft, Permissions], object]) -> None:
    order = Order(lambda: Actor(shell_user()), shlex.join(["permission", *words]), why, insists=True)
    site = click.get_current_context().meta["site"]
    for note in carry_out(site, order, lambda draft: draft.store and change(draft, draft.store)).notes:
        say(("note: ", "yellow"), note, err=True)
