"""The grid as CSV, JSON and one self-contained HTML page."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterator
from datetime import datetime, timezone
from typing import IO

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from authzmw.audit.grid import Grid
from authzmw.core.resource import describe
from authzmw.errors import printable, printable_lines
from authzmw.store.csvfile import as_text

_FIELDS = ("place", "example", "user", "actions")
_MAX_CELLS = 200_000


def templates(*packages: str) -> Environment:
    loader = ChoiceLoader([PackageLoader(package) for package in (*packages, "authzmw.audit")])
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def write_csv(grid: Grid, out: IO[str]) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(_FIELDS)
    writer.writerows(
        [as_text(printable(cell)) for cell in (*names, " ".join(actions))] for *names, actions in _rows(grid)
    )


def write_json(grid: Grid, out: IO[str]) -> None:
    out.write("[")
    for number, row in enumerate(_rows(grid)):
        out.write(("," if number else "") + "\n" + json.dumps(dict(zip(_FIELDS, row, strict=True))))
    out.write("\n]\n")


def write_html(grid: Grid, out: IO[str], title: str) -> None:
    """A grid while it stays readable; past that, a list of who has what at each place."""
    places = grid.places()
    users = sum(grid.users.values())
    page = templates().get_template("report.html")
    pieces = page.generate(
        title=title,
        time=datetime.now(timezone.utc).strftime("%Y-%m-%d %H:%M UTC"),
        grid=grid,
        columns=grid.columns,
        rows=((place, grid.rights(place)) for place in places),
        as_grid=len(places) * len(grid.columns) <= _MAX_CELLS,
        who=lambda people: grid.people.words(people & users),
    )
    out.writelines(map(printable_lines, pieces))


def _rows(grid: Grid) -> Iterator[tuple[str, str, str, list[str]]]:
    """One for each place and user, also where the user may do nothing: a review must see that too."""
    for place in grid.places():
        example = describe(place.resource)
        rights = [(sorted(actions), people) for actions, people in grid.rights(place).items()]
        for name, bit in grid.users.items():
            yield place.name, example, name, next(actions for actions, people in rights if people & bit)
