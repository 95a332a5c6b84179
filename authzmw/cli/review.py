"""`lint`, `diff`, `test` and `report`."""

from __future__ import annotations

import io
import shutil
import sys
import tempfile
from pathlib import Path

import click

from authzmw.audit.cases import read_cases, run_cases
from authzmw.audit.diff import compare_sites
from authzmw.audit.grid import Grid
from authzmw.audit.lint import lint_site
from authzmw.cli.output import (
    FOUND,
    OK,
    PATH,
    file_argument,
    finish_with,
    json_option,
    load,
    say,
    say_json,
    short,
    without_warnings,
)
from authzmw.errors import FileError, UnreadableFile
from authzmw.files.bulk import collector_paused
from authzmw.files.text import read_bytes
from authzmw.passwords import PasswordFile
from authzmw.site.site import Site


@click.command()
@file_argument
@click.option("--password-file", type=PATH, help="The htpasswd file to hold users against.")
@click.option("--ignore", multiple=True, metavar="CODE", help="Leave out one kind of finding.")
@json_option
def lint(file: Path, password_file: Path | None, ignore: tuple[str, ...], as_json: bool) -> None:
    """Find rules that do not do what they seem to."""
    passwords = PasswordFile(read_bytes(password_file), str(password_file)) if password_file else None
    try:
        with without_warnings():
            findings = [finding for finding in lint_site(load(file), passwords) if finding.code not in ignore]
    except UnreadableFile:
        raise
    except FileError as error:
        findings = [error.as_notice()]
    finish_with(findings, as_json)


@click.command()
@click.argument("old", type=PATH)
@click.argument("new", type=PATH)
@click.option("--fail-on-gain", is_flag=True, help="Exit 1 only if someone gains a right, or might.")
@json_option
@collector_paused()
def diff(old: Path, new: Path, fail_on_gain: bool, as_json: bool) -> None:
    """Tell who gains and who loses which right where."""
    with without_warnings(), tempfile.TemporaryDirectory() as scratch:
        found = compare_sites(_version(old, Path(scratch, "old")), _version(new, Path(scratch, "new")))
    if as_json:
        say_json(found.as_dict())
    else:
        for change in found.changes:
            say(("+ " if change.gain else "- ", "bold"), (found.sentence(change), "yellow" if change.gain else "cyan"))
            say((f"    for example {found.illustration(change)}", "dim"))
        for item in found.undecided:
            say(("? ", "bold"), f"could not decide {item.text}")
    sys.exit(FOUND if (found.may_gain if fail_on_gain else found) else OK)


def _version(path: Path, copy: Path) -> Site:
    """A pipe, as from <(git show HEAD:access), can be read only once."""
    if path.is_fifo() or path.is_char_device():
        with path.open("rb") as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        path = copy
    return load(path)


@click.command()
@click.argument("cases", type=PATH)
@click.option("--file", type=PATH, help="The rules to test, in place of the table's 'file =' line.")
@click.option("--fail-on-unreached", is_flag=True, help="Also exit 1 if no case reaches some rule.")
@json_option
def test(cases: Path, file: Path | None, fail_on_unreached: bool, as_json: bool) -> None:
    """Run a table of expected answers.

    \b
    file = site.ini
    harry      FILE_VIEW  source:trunk/a.c  allow
    anonymous  GET        /svn/calc/trunk   deny
    """
    table = read_cases(cases)
    if (subject := file or table.subject) is None:
        raise FileError(str(cases), 0, "it does not say which rules to test", "Add 'file = site.ini', or pass --file.")
    outcome = run_cases(load(subject), table)
    passed = len(table.cases) - len(outcome.failures)
    if as_json:
        failures = [case._asdict() | {"found": found.as_dict()} for case, found in outcome.failures]
        say_json({"passed": passed, "failures": failures, "unreached": [r._asdict() for r in outcome.unreached]})
    else:
        for case, found in outcome.failures:
            reason = found.note or next(d.reason for d in found.decisions if d.allowed == found.allowed)
            verdict = "is allowed, not denied" if found.allowed else "is denied, not allowed"
            say((f"{cases}:{case.line}: ", "bold red"), f"{case.user} {case.action} {case.target} {verdict}: {reason}")
        for rule in outcome.unreached:
            say((f"{short(rule.file)}:{rule.line}: ", "yellow"), f"no case reached {rule.text}")
        say(f"cases: {passed} right, {len(outcome.failures)} wrong; rules not reached: {len(outcome.unreached)}")
    sys.exit(FOUND if outcome.failures or (fail_on_unreached and outcome.unreached) else OK)


@click.command()
@file_argument
@click.option(
    "--format", "kind", type=click.Choice(["csv", "html", "json"]), help="By default, as OUTPUT ends, or csv."
)
@click.option("-o", "--output", type=PATH, help="Write here rather than to standard output.")
@json_option
def report(file: Path, kind: str | None, output: Path | None, as_json: bool) -> None:
    """Export who may do what, for an access review."""
    from authzmw.audit.report import write_csv, write_html, write_json

    site = load(file)
    site.open_passwords()
    grid = Grid(site)
    kind = "json" if as_json else kind or (output.suffix[1:].lower() if output else "csv")
    if output is None and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    with click.open_file(str(output or "-"), "w", encoding="utf-8", atomic=output is not None) as out:
        if kind in ("html", "htm"):
            write_html(grid, out, file.name)
        else:
            (write_json if kind == "json" else write_csv)(grid, out)
