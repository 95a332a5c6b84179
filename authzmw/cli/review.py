"""`lint`, `diff`, `test` and `report`."""

from __future__ import annotations

import shutil
import sys
import tempfile
from pathlib import Path

import click

from authzmw.audit.cases import read_cases, run_cases
from authzmw.audit.diff import compare_chains, compare_sites
from authzmw.audit.grid import Grid
from authzmw.audit.lint import lint_site
from authzmw.audit.lint.rank import folded, ranked
from authzmw.audit.places import read_place
from authzmw.cli.output import (
    FOUND,
    OK,
    PATH,
    TEXT,
    file_argument,
    finish_with,
    json_option,
    load,
    output_to,
    say,
    say_finding,
    say_json,
    short,
    without_warnings,
)
from authzmw.core.chain import Chain
from authzmw.errors import FileError, InvalidValue, UnreadableFile
from authzmw.files.bulk import collector_paused
from authzmw.files.text import read_bytes
from authzmw.manage.draft import Draft
from authzmw.manage.owners import vet, vet_options
from authzmw.manage.patch import is_header
from authzmw.manage.roles import Actor, actor_for, owned_places
from authzmw.manage.sheet import lines_of
from authzmw.passwords import PasswordFile
from authzmw.site.detect import detect


@click.command()
@file_argument
@click.option("--password-file", type=PATH, help="The htpasswd file to hold users against.")
@click.option("--ignore", multiple=True, metavar="CODE", help="Leave out one kind of finding.")
@click.option("--all", "unfolded", is_flag=True, help="Show every finding of a kind, however many there are.")
@json_option
def lint(file: Path, password_file: Path | None, ignore: tuple[str, ...], unfolded: bool, as_json: bool) -> None:
    """Find rules that do not do what they seem to."""
    passwords = PasswordFile(read_bytes(password_file), str(password_file)) if password_file else None
    try:
        with without_warnings():
            owned_places((site := load(file)).settings)
            findings = ranked(finding for finding in lint_site(site, passwords) if finding.code not in ignore)
    except UnreadableFile:
        raise
    except FileError as error:
        findings = [error.as_notice()]
    if as_json or unfolded:
        finish_with(findings, as_json)
    shown, left_out = folded(findings)
    for finding in shown:
        say_finding(finding)
    for code, count in left_out.items():
        say((f"and {count} more [{code}]; --all shows them", "dim"))
    sys.exit(FOUND if findings else OK)


@click.command()
@click.argument("old", type=PATH)
@click.argument("new", type=PATH)
@click.option("--fail-on-gain", is_flag=True, help="Exit 1 only if someone gains a right, or might.")
@click.option("--as", "user", metavar="USER", type=TEXT, help="Exit 0 only if this owner or administrator may make it.")
@click.option("--site", "site_file", type=PATH, help="The site's file, whose access file OLD and NEW stand for.")
@json_option
@collector_paused()
def diff(old: Path, new: Path, fail_on_gain: bool, user: str | None, site_file: Path | None, as_json: bool) -> None:
    """Tell who gains and who loses which right where.

    With --as, OLD may be the site's file and NEW a new version of its access file.
    """
    with without_warnings(), tempfile.TemporaryDirectory() as scratch:
        old, new = _readable(old, Path(scratch, "old")), _readable(new, Path(scratch, "new"))
        is_mixed = user is not None and [detect(read_bytes(p), str(p)) == "site" for p in (old, new)] == [True, False]
        if site_file is not None or is_mixed:
            site = load(site_file or old)
            draft = Draft(site, Actor(""))
            before, after = (_standing_in(draft, path) for path in (old, new))
            if user is not None:
                vet(site.settings, actor_for(site.settings, before.visit(user)), before, after)
            found = compare_chains(before, after)
        else:
            was, now = load(old), load(new)
            if user is not None:
                if was.settings.kind != "site":
                    raise click.UsageError("Only a site's file names owners. Give it as OLD, or with --site.")
                vet_options(actor := actor_for(was.settings, was.chain.visit(user)), was.settings, now.settings)
                vet(was.settings, actor, was.chain, now.chain)
            found = compare_sites(was, now)
    if as_json:
        say_json(found.as_dict())
    else:
        for change in found.changes:
            say(("+ " if change.gain else "- ", "bold"), (found.sentence(change), "yellow" if change.gain else "cyan"))
            say((f"    for example {found.illustration(change)}", "dim"))
        for item in found.undecided:
            say(("? ", "bold"), f"could not decide {item.text}")
    sys.exit(FOUND if (found.may_gain if fail_on_gain else found and user is None) else OK)


def _readable(path: Path, copy: Path) -> Path:
    """A pipe, as from <(git show HEAD:access), can be read only once."""
    if path.is_fifo() or path.is_char_device():
        with path.open("rb") as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        return copy
    return path


def _standing_in(draft: Draft, path: Path) -> Chain:
    """The site, were this its access file of that kind. A file with only groups is its groups file, if it has one."""
    data = read_bytes(path)
    if (kind := detect(data, str(path))) == "site":
        return draft.before
    file = draft.policy_file() if kind == "policy" else draft.svn_files().get("")
    if file is None:
        raise InvalidValue(f"the site has no one access file that {path} could stand for")
    has_rules = any(is_header(line) and line.strip() != "[groups]" for line in lines_of(data))
    return draft.version({list(file.contents)[0 if has_rules else -1]: data}, draft.rows)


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
@click.option(
    "--user", "--person", "users", multiple=True, type=TEXT, help="Only this user or @group. May be repeated."
)
@click.option("--place", "places", multiple=True, type=TEXT, help="Only this place and those in it. May be repeated.")
@click.option("--compact", is_flag=True, help="One row for all who have the same rights at a place.")
@json_option
def report(
    file: Path,
    kind: str | None,
    output: Path | None,
    users: tuple[str, ...],
    places: tuple[str, ...],
    compact: bool,
    as_json: bool,
) -> None:
    """Export who may do what, for an access review."""
    from authzmw.audit.report import write_csv, write_html, write_json

    site = load(file)
    site.open_passwords()
    names = [name if name.startswith("@") else site.chain.visit(name).username for name in users]
    grid = Grid(site, also=[name for name in names if not name.startswith("@")])
    grid.limit(names, [read_place(site, place) for place in places])
    kind = "json" if as_json else kind or (output.suffix[1:].lower() if output else "csv")
    is_quiet = not sys.stderr.isatty() or (output is None and sys.stdout.isatty())
    progress = click.progressbar(grid.places(), label="Places", file=sys.stderr, hidden=is_quiet, show_pos=True)
    with output_to(output) as out, progress as rows:
        if kind in ("html", "htm"):
            write_html(grid, out, file.name, rows, compact)
        else:
            (write_json if kind == "json" else write_csv)(grid, out, rows, compact)
