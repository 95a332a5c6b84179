"""`apache-config` and `doctor`."""

from __future__ import annotations

import os
from pathlib import Path

import click

from authzmw.cli.output import PATH, TEXT, file_argument, finish_with, json_option, load, say, without_warnings
from authzmw.errors import FileError
from authzmw.files.text import read_bytes
from authzmw.modwsgi.generate import SCRIPT_MARK, hook_script, location_block
from authzmw.site.detect import detect


@click.command("apache-config")
@file_argument
@click.option("--location", type=TEXT, required=True, help="The URL path to guard, such as /svn.")
@click.option("--script", type=PATH, required=True, help="Where to write the hook script.")
@click.option("--anonymous", is_flag=True, help="Let visitors in without a login where the rules allow them.")
@click.option("--digest", is_flag=True, help="Log in by Digest rather than Basic.")
@click.option("--force", is_flag=True, help="Replace a script that this command did not write.")
def apache_config(file: Path, location: str, script: Path, anonymous: bool, digest: bool, force: bool) -> None:
    """Write the hook script, and print the <Location> block that uses it."""
    site = load(file)
    site.open_passwords()
    settings, script = site.settings, Path(os.path.abspath(script))
    if digest and settings.digest_file is None:
        raise FileError(str(file), 0, "--digest needs a file of hashes", "Set digest_file under [authzmw].")
    login = "basic" if settings.password_file and not digest else "digest" if settings.digest_file else None
    anonymous = anonymous or (settings.anonymous and bool(settings.file.get("authzmw", "anonymous").text))
    block = location_block(location, script, settings.realm, login, anonymous)
    if not force and script.exists() and script.stat().st_size and SCRIPT_MARK.encode() not in script.read_bytes():
        raise FileError(
            str(script), 0, "this file exists and is not a hook script of ours", "Pass --force to replace it."
        )
    script.parent.mkdir(parents=True, exist_ok=True)
    with click.open_file(str(script), "w", encoding="utf-8", atomic=True) as out:
        out.write(hook_script(settings.path))
    click.echo(block, nl=False)
    if login is None:
        say("note: the site has no password_file, so your own block must say how people log in.", err=True)
    if settings.kind == "svn":
        say(
            "note: a bare access file guards plain files. For repositories, use a site's file with preset = svn.",
            err=True,
        )
    elif not site.router.covers(location):
        say(f"warning: no route covers {location}, so every request there will be denied.", err=True)


@click.command()
@click.argument("config", type=PATH)
@click.argument("file", type=PATH, required=False)
@click.option("--user", help="The user that Apache runs as, if its configuration does not say.")
@json_option
def doctor(config: Path, file: Path | None, user: str | None, as_json: bool) -> None:
    """Find what in Apache's CONFIG would silently open or break the site.

    FILE is the site's file. Left out, it is the one that each hook script names.
    """
    from authzmw.doctor import examine

    if file is not None and detect(read_bytes(config), str(config)) == "site":
        config, file = file, config  # the other commands take the site's file first
    with without_warnings():
        findings = examine(config, file, user)
    finish_with(findings, as_json)
