"""`apache-config`, `doctor` and `migrate`."""

from __future__ import annotations

import getpass
import os
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

import click

from authzmw.cli.output import PATH, TEXT, file_argument, finish_with, json_option, load, say, without_warnings
from authzmw.errors import FileError, printable, printable_lines
from authzmw.files.text import read_bytes
from authzmw.modwsgi.generate import SCRIPT_MARK, Access, Login, hook_script, location_block
from authzmw.site.detect import detect

if TYPE_CHECKING:
    from authzmw.doctor.client import Account


@click.command("apache-config", short_help="Write the hook script, and print its <Location> block.")
@file_argument
@click.option("--location", type=TEXT, required=True, help="The URL path to guard, such as /svn.")
@click.option("--script", type=PATH, required=True, help="Where to write the hook script.")
@click.option("--anonymous", is_flag=True, help="Let visitors in without a login where the rules allow them.")
@click.option("--digest", is_flag=True, help="Log in by Digest rather than Basic.")
@click.option("--no-login", is_flag=True, help="For a server where nobody logs in: everyone is a visitor.")
@click.option("--force", is_flag=True, help="Replace a script that this command did not write.")
def apache_config(
    file: Path, location: str, script: Path, anonymous: bool, digest: bool, no_login: bool, force: bool
) -> None:
    """Write the hook script, and print the <Location> block that uses it."""
    site = load(file)
    site.open_passwords()
    settings, script = site.settings, Path(os.path.abspath(script))
    if digest and settings.digest_file is None:
        raise FileError(str(file), 0, "--digest needs a file of hashes", "Set digest_file under [authzmw].")
    login: Login = "basic" if settings.takes_passwords and not digest else "digest" if settings.digest_file else "own"
    anonymous = anonymous or (settings.anonymous and bool(settings.file.get("authzmw", "anonymous").text))
    block = location_block(location, script, Access("none" if no_login else login, settings.realm, anonymous))
    if not force and script.exists() and script.stat().st_size and SCRIPT_MARK.encode() not in script.read_bytes():
        raise FileError(
            str(script), 0, "this file exists and is not a hook script of ours", "Pass --force to replace it."
        )
    script.parent.mkdir(parents=True, exist_ok=True)
    with click.open_file(str(script), "w", encoding="utf-8", atomic=True) as out:
        out.write(hook_script(settings.path))
    click.echo(block, nl=False)
    if login == "own" and not no_login:
        say("note: the site has no password_file, so your own block must say how people log in.", err=True)
        say("      If nobody logs in to this server, run this again with --no-login.", err=True)
    if settings.kind == "svn":
        say(
            "note: a bare access file guards plain files. For repositories, use a site's file with preset = svn.",
            err=True,
        )
    elif not site.router.covers(location):
        say(f"warning: no route covers {location}, so every request there will be denied.", err=True)


@click.command(short_help="Find what in Apache's configuration would open the site.")
@click.argument("config", type=PATH)
@click.argument("file", type=PATH, required=False)
@click.option("--user", help="The user that Apache runs as, if its configuration does not say.")
@click.option("--probe", "url", metavar="URL", type=TEXT, help="Also ask the running server there. It only reads.")
@click.option("--probe-user", metavar="NAME", type=TEXT, help="Probe as this user too; asked for if left out.")
@click.option("--ignore", multiple=True, metavar="CODE", help="Leave out findings of this kind.")
@json_option
def doctor(
    config: Path,
    file: Path | None,
    user: str | None,
    url: str | None,
    probe_user: str | None,
    ignore: tuple[str, ...],
    as_json: bool,
) -> None:
    """Find what in Apache's CONFIG would silently open or break the site.

    FILE is the site's file. Left out, it is the one that each hook script names.
    """
    from authzmw.doctor.client import Client
    from authzmw.doctor.examination import Examination
    from authzmw.doctor.httpdconf import Configuration
    from authzmw.doctor.probe import probe

    if file is not None and detect(read_bytes(config), str(config)) == "site":
        config, file = file, config  # the other commands take the site's file first
    with without_warnings():
        examination = Examination(Configuration(config), file, user)
        findings = examination.findings()
        if url is not None:
            with closing(Client(url)) as client:
                account = _account(unquote(client.url.username) if client.url.username else probe_user)
                findings += dict.fromkeys(probe(examination, client, account))
    finish_with([finding for finding in findings if finding.code not in ignore], as_json)


def _account(name: str | None) -> Account | None:
    from authzmw.doctor.client import Account

    if name is None:
        name = _prompt("User to probe as, or nothing for a visitor only: ", hidden=False)
    if not name:
        say("note: probing as a visitor only.", err=True)
        return None
    return Account(name, _prompt(f"Password for {name}: ", hidden=True))


def _prompt(question: str, hidden: bool) -> str:
    """On standard error, so that --json stays JSON. A script may pipe the answers in."""
    if hidden and sys.stdin.isatty():
        return getpass.getpass(printable(question), sys.stderr)
    click.echo(printable(question), nl=not sys.stdin.isatty(), err=True)
    return sys.stdin.readline().rstrip("\r\n")


@click.command(short_help="Turn a mod_authz_svn set-up into one for authzmw.")
@click.argument("config", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="A new directory, where the site's files will stay.")
def migrate(config: Path, output: Path) -> None:
    """Turn the mod_authz_svn set-up in Apache's CONFIG into one for authzmw. Nothing is changed in place."""
    from authzmw.doctor.migrate import Refusal, migrate

    try:
        with without_warnings():
            done = migrate(config, Path(os.path.abspath(output)))
    except Refusal as refusal:
        say("Nothing was written, because this cannot be carried over:", err=True)
        finish_with(refusal.findings, as_json=False)
    click.echo(printable_lines(done.diff.expandtabs().replace("\r", "")))
    for note in done.notes:
        say(("note: ", "yellow"), str(note))
    click.echo(printable_lines(done.steps), nl=False)
