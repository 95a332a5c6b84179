"""`permission`, after `trac-admin permission`."""

from __future__ import annotations

import sys
import textwrap
from pathlib import Path

import click

from authzmw.cli.output import TEXT, file_argument, json_option, load, say, say_json
from authzmw.errors import FileError
from authzmw.files.text import read_bytes, read_limited
from authzmw.store import Permissions
from authzmw.store.csvfile import export_csv, import_csv


@click.group()
@file_argument
@click.pass_context
def permission(context: click.Context, file: Path) -> None:
    """List and change the grants in the permission store."""
    context.obj = load(file).store
    if context.obj is None:
        cure = "Add DefaultPermissionPolicy to permission_policies in a site's file."
        raise FileError(str(file), 0, "there is no permission store", cure)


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
    with click.open_file(output, "w", encoding="utf-8", atomic=output != "-") as out:
        out.write(text)


@permission.command("import")
@click.argument("source", default="-")
@click.pass_obj
def import_(store: Permissions, source: str) -> None:
    """Add the rows of a CSV file: all of them, or none if one is wrong."""
    data = read_limited(sys.stdin.buffer, "<stdin>") if source == "-" else read_bytes(source)
    import_csv(store, data, "<stdin>" if source == "-" else source)
