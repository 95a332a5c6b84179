"""`accessof` and `validate`, with the flags, output and exit codes of Subversion's `svnauthz`."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from authzmw.cli.output import TEXT, load, say, without_warnings
from authzmw.core.protocols import rule_files
from authzmw.errors import FileError, InvalidValue, Notice, Unavailable, UnreadableFile
from authzmw.files.text import read_bytes
from authzmw.manage.roles import owned_places
from authzmw.policies import AuthzPolicy, AuthzSourcePolicy
from authzmw.policyfile import PolicyFile
from authzmw.site.detect import detect
from authzmw.site.site import look_at
from authzmw.svn import AccessFile
from authzmw.svn.kept import Kept
from authzmw.svn.rules import RIGHTS
from authzmw.svn.svnlook import svnlook

_INVALID, _MISMATCH = 1, 3
_WANTED = {"rw": "writable", "r": "read only", "no": "no access"}

_targets = click.argument("targets", nargs=-1, required=True, metavar="TARGET | -t TXN REPOS_PATH FILE_PATH")
_transaction = click.option("-t", "--transaction", help="Read FILE_PATH from this transaction, as a commit hook does.")
_groups = click.option("--groups-file", help="Take the groups from this file.")


@click.command()
@_targets
@_transaction
@_groups
@click.option("--username", type=TEXT, help="Left out, the user is anonymous.")
@click.option("--path", type=TEXT, help="Left out, the answer is the most that the user has anywhere.")
@click.option("--repository", type=TEXT, help="The repository's name in the file.")
@click.option("--is", "expected", type=click.Choice(RIGHTS), help="Print nothing; exit 3 if the access is another.")
@click.option("-R", "--recursive", is_flag=True, help="The access that holds for everything below PATH too.")
def accessof(
    targets: tuple[str, ...],
    transaction: str | None,
    groups_file: str | None,
    username: str | None,
    path: str | None,
    repository: str | None,
    expected: str | None,
    recursive: bool,
) -> None:
    """Print rw, r or no, as svnauthz does. Exit 1 for an invalid file."""
    with _invalid_exits():
        data, name = _read(targets, transaction)
        if detect(data, name) == "site" and Path(name).is_file():
            policies = [p for p in look_at(name, needs_chain=False).chain.policies if isinstance(p, AuthzSourcePolicy)]
            if not policies:
                raise InvalidValue(f"{name} has no AuthzSourcePolicy")
            repository = repository or policies[0].module_name
            file = policies[0].file(repository)
        else:
            file = _parse(data, name, targets, transaction, groups_file)
    _warn(file.notices)
    found = file.access(username, path, repository, recursive)
    if path is not None:
        enforced = RIGHTS[file.ruling(file.principals(username), repository or "", path, recursive).level]
        if enforced != found:
            say(f"warning: Subversion overlooks a rule here; authzmw's doors give '{enforced}'.", err=True)
    if expected is None:
        say(found)
    elif expected != found:
        say(f"authzmw: {path or 'Repository'} is '{found}', not {_WANTED[expected]}", err=True)
        sys.exit(_MISMATCH)


@click.command()
@_targets
@_transaction
@_groups
def validate(targets: tuple[str, ...], transaction: str | None, groups_file: str | None) -> None:
    """Check that a file, or a site with all its files, loads. Exit 1 if not."""
    with _invalid_exits(), without_warnings():
        data, name = _read(targets, transaction)
        kind = "svn" if groups_file else detect(data, name)
        if kind == "site" and Path(name).is_file():
            _warn(_site_notices(Path(name)))
        elif kind == "policy":
            _warn(PolicyFile.parse(data, name).notices)
        else:
            _warn(_parse(data, name, targets, transaction, groups_file).notices)


def _site_notices(path: Path) -> Iterator[Notice]:
    site = load(path)
    site.open_passwords()
    owned_places(site.settings)
    yield from (*site.notices, *site.absent_files())
    for notice in (broken := [*site.set_aside_broken(), *site.directory_faults()]):
        say(("authzmw: ", "bold red"), str(notice), err=True)
    try:
        if site.store is not None:
            site.store.get()
    except Unavailable as error:
        raise site.settings.database.error(str(error)) from None
    yield from (notice for file in rule_files(site.chain.policies) for notice in file.notices)
    for policy in site.chain.policies if site.settings.extensions is None else ():
        yield from policy.store_notices() if isinstance(policy, AuthzPolicy) else ()
    for logins in (site.passwords(), site.digests()):
        yield from logins.notices if logins else ()
    if broken:
        sys.exit(_INVALID)


@contextmanager
def _invalid_exits() -> Iterator[None]:
    try:
        yield
    except UnreadableFile:
        raise
    except FileError as error:
        say(("authzmw: ", "bold red"), str(error), err=True)
        sys.exit(_INVALID)


def _warn(notices: Iterable[Notice]) -> None:
    for notice in notices:
        say(("warning: ", "yellow"), str(notice), err=True)


def _parse(data: bytes, name: str, targets: tuple[str, ...], transaction: str | None, groups: str | None) -> AccessFile:
    if groups is None:
        return AccessFile.parse(data, name)
    return AccessFile.parse(data, name, *_read((*targets[:-1], groups), transaction))


def _read(targets: tuple[str, ...], transaction: str | None) -> tuple[bytes, str]:
    if len(targets) != (1 if transaction is None else 2):
        raise click.UsageError("Give one TARGET, or REPOS_PATH and FILE_PATH with --transaction.")
    name = targets[-1]
    if transaction is not None:
        return svnlook("cat", Path(targets[0]), "--transaction", transaction, "--", name), name
    return Kept.at(name).read() if name.startswith("file://") else read_bytes(name), name
