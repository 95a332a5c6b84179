"""`permission`, after `trac-admin permission`."""

from __future__ import annotations

import sys
import textwrap
from pathlib import Path

import click

from authzmw.cli.output import TEXT, file_argument, json_option, say, say_json, without_warnings
from authzmw.errors import FileError, InvalidValue, printable_lines
from authzmw.files.text import read_bytes, read_limited
from authzmw.site.extras import Extras
from authzmw.site.site import LiveSite, Site
from authzmw.store import Permissions
from authzmw.store.csvfile import export_csv, import_csv
from authzmw.store.grants import describe_defaults
from authzmw.store.permissions import writing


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
@click.pass_obj
def add(store: Permissions, user: str, actions: tuple[str, ...]) -> None:
    """Grant ACTIONS to USER. A name that is not in capitals is a group to join."""
    had = store.get().rows
    store.grant(user, *actions)
    for action in actions:
        if (user, action) in had:
            say(f"{user} already has {action}")


@permission.command()
@click.argument("user", type=TEXT)
@click.argument("actions", type=TEXT, nargs=-1, required=True)
@click.pass_obj
def remove(store: Permissions, user: str, actions: tuple[str, ...]) -> None:
    """Revoke ACTIONS from USER. Either may be '*'."""
    store.revoke(user, *actions)


@permission.command("export")
@click.argument("output", default="-")
@click.pass_obj
def export(store: Permissions, output: str) -> None:
    """Write every row as CSV."""
    text = export_csv(store.rows())
    if output == "-" and sys.stdout.isatty():  # rows that came in through Trac may hold anything
        text = printable_lines(text)
    with click.open_file(output, "w", encoding="utf-8", atomic=output != "-") as out:
        out.write(text)


@permission.command("import")
@click.argument("source", default="-")
@click.pass_context
def import_(context: click.Context, source: str) -> None:
    """Add the rows of a CSV file: all of them, or none if one is wrong."""
    is_tracs = context.meta["site"].settings.is_tracs
    data = read_limited(sys.stdin.buffer, "<stdin>") if source == "-" else read_bytes(source)
    for notice in import_csv(context.obj, data, "<stdin>" if source == "-" else source, is_tracs):
        say(("note: ", "yellow"), str(notice), err=True)
