"""`export` and `pre-commit`, for servers that do not ask our hooks."""

from __future__ import annotations

import io
import os
import re
import sys
from contextlib import redirect_stderr, suppress
from pathlib import Path

import click

from authzmw.cli.output import (
    ERROR,
    FOUND,
    OK,
    PATH,
    TEXT,
    file_argument,
    load,
    say,
    say_finding,
    text,
    without_warnings,
)
from authzmw.errors import AuthzError, FileError, UnreadableFile
from authzmw.files.bulk import collector_paused
from authzmw.manage.commit import refusals
from authzmw.site.extras import Extras
from authzmw.site.site import LiveSite
from authzmw.svn.transaction import Transaction

_SHOWN = 20


@click.command(short_help="Write the rules as a plain file for svnserve.")
@file_argument
@click.option("-o", "--output", type=PATH, help="The file to keep up to date. Left out, it is printed.")
@click.option("--repository", type=TEXT, metavar="NAME", help="Only this one's rules, in sections without its name.")
@click.option("--exact-names", is_flag=True, help="The server's logins allow only names as the site spells them.")
@click.option("-q", "--quiet", is_flag=True, help="Say nothing unless the file is replaced or something fails.")
def export(file: Path, output: Path | None, repository: str | None, exact_names: bool, quiet: bool) -> None:
    """Write the whole chain as a plain file for svnserve and mod_authz_svn.

    It never grants more than the chain, and names each rule that it had to narrow. If it fails, the old file stays.
    """
    from authzmw.manage.export import Order, export_of, refresh

    order, output = Order(os.path.abspath(file), repository, exact_names), None if str(output) == "-" else output
    with without_warnings():
        done, is_new = (export_of(load(file), order), True) if output is None else refresh(order, output)
    for notice in done.notices if is_new or not quiet else ():
        say_finding(notice, err=True)
    for notice in done.broken:
        say(("authzmw: ", "bold red"), f"{notice} That repository is closed in the export.", err=True)
    if output is None:
        click.echo(done.data, nl=False)
    elif is_new or not quiet:
        say(f"Wrote {output}." if is_new else f"{output} is up to date.")
    sys.exit(FOUND if done.broken else OK)


@click.command("pre-commit", short_help="Judge a commit, from a repository's pre-commit hook.")
@file_argument
@click.argument("repos", type=PATH)
@click.argument("txn")
@click.option("--repository", type=TEXT, metavar="NAME", help="Its name in the rules, if not that of its directory.")
@collector_paused()
def pre_commit(file: Path, repos: Path, txn: str, repository: str | None) -> None:
    """Judge every path that the transaction TXN changes in REPOS. Exit 0 only if its author may make it."""
    repos = Path(os.path.abspath(repos))
    try:
        with redirect_stderr(io.StringIO()):  # the committer reads it, and logs quote rules
            site = LiveSite(file, Extras(read_only=True, keeps_logs=True)).get()
            found = refusals(site, Transaction(repos, txn), text(repos.name) if repository is None else repository)
    except AuthzError as error:
        _tell(f"The commit is refused, because it cannot be judged: {_without_rules(error)}")
        _tell(f"An administrator can look into that with: authzmw validate {file}")
        sys.exit(ERROR)
    for line in found[:_SHOWN]:
        _tell(f"refused: {line}")
    if len(found) > _SHOWN:
        _tell(f"and {len(found) - _SHOWN} more")
    sys.exit(FOUND if found else OK)


def _tell(line: str) -> None:
    """A server drops the whole message if it does not fit its own locale, which for Debian's Apache is ASCII."""
    say(line if _server_reads_utf8() else re.sub(r"[^\0-\x7f]", lambda c: f"{{U+{ord(c[0]):04X}}}", line), err=True)


def _server_reads_utf8() -> bool:
    """A hook is not handed the server's environment, but may be able to look it up."""
    environment = dict(os.environb)
    environment.pop(b"LC_CTYPE", None)  # Python sets that where there is no locale
    with suppress(OSError):
        pairs = Path(f"/proc/{os.getppid()}/environ").read_bytes().split(b"\0")
        environment = dict(pair.partition(b"=")[::2] for pair in pairs) | environment
    locale = next(filter(None, map(environment.get, (b"LC_ALL", b"LC_CTYPE", b"LANG"))), b"")
    return locale.lower().replace(b"-", b"").endswith(b"utf8")


def _without_rules(fault: AuthzError) -> str:
    error = fault.__cause__ if isinstance(fault.__cause__, FileError) else fault
    if isinstance(error, UnreadableFile):
        return str(error)
    if isinstance(error, FileError):
        return f"{error.file}{f':{error.line}' * bool(error.line)} has a fault."
    return "the access rules, or the directory or store behind them, cannot be read."
