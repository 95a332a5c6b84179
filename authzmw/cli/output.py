"""What the commands share: loading, printing, and their exit codes."""

from __future__ import annotations

import codecs
import io
import json
import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import IO, TYPE_CHECKING, NoReturn

import click

from authzmw.errors import Notice, printable
from authzmw.files.replace import Replacement
from authzmw.site.site import Site, look_at

if TYPE_CHECKING:
    from rich.console import Console

OK, FOUND, ERROR = 0, 1, 2


def text(value: str) -> str:
    """A name from the command line. In an ASCII locale its UTF-8 arrives undecoded, and would match no rule."""
    return value.encode("utf-8", "surrogateescape").decode("utf-8")


TEXT = click.types.convert_type(text)
PATH = click.Path(path_type=Path, readable=False)

file_argument = click.argument("file", type=PATH)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def load(file: Path) -> Site:
    return look_at(file)


@contextmanager
def without_warnings() -> Iterator[None]:
    """For commands that print a file's notices themselves."""
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def say(*parts: str | tuple[str, str], err: bool = False) -> None:
    """One line. A part may be (text, style). Names in it stay text: no markup, no control characters."""
    pieces = [(printable(part), "") if isinstance(part, str) else (printable(part[0]), part[1]) for part in parts]
    if (sys.stderr if err else sys.stdout).isatty():
        from rich.text import Text

        _console(err).print(Text.assemble(*pieces), soft_wrap=True)
    else:
        click.echo("".join(piece for piece, _ in pieces), err=err)


@cache
def _console(err: bool) -> Console:
    from rich.console import Console

    return Console(stderr=err, highlight=False)


def say_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def finish_with(findings: Sequence[Notice], as_json: bool) -> NoReturn:
    if as_json:
        say_json([asdict(finding) for finding in findings])
    for finding in () if as_json else findings:
        say_finding(finding)
    sys.exit(FOUND if findings else OK)


def say_finding(finding: Notice, err: bool = False) -> None:
    place = short(finding.file) + (f":{finding.line}" if finding.line else "")
    cure = finding.cure and " " + finding.cure
    say((place + ":", "bold"), f" {finding.cause}.", (cure, "green"), (f" [{finding.code}]", "dim"), err=err)


@contextmanager
def output_to(path: Path | None) -> Iterator[IO[str]]:
    """Standard output, or a file that is replaced only once all is written."""
    if path is None or str(path) == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        yield sys.stdout
    elif path.exists() and not path.is_file():  # such as a pipe
        with path.open("w", encoding="utf-8") as out:
            yield out
    else:
        with Replacement(path, keeps_owner=False) as replacement:
            yield codecs.getwriter("utf-8")(replacement.file, "backslashreplace")  # type: ignore[misc]
            replacement.finish()


def short(file: str) -> str:
    path = Path(file)
    return str(path.relative_to(Path.cwd())) if path.is_relative_to(Path.cwd()) else file
