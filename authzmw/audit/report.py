"""The grid as CSV, JSON and one self-contained HTML page."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterable, Iterator
from datetime import datetime, timezone
from typing import IO

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from authzmw.audit.grid import Grid, Place
from authzmw.core.resource import describe
from authzmw.errors import printable, printable_lines
from authzmw.store.csvfile import as_text

_FIELDS = ("place", "example", "user", "actions")
_COMPACT_FIELDS = ("place", "example", "users", "actions")
_MAX_CELLS = 200_000


def templates(*packages: str) -> Environment:
    loader = ChoiceLoader([PackageLoader(package) for package in (*packages, "authzmw.audit")])
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def write_csv(grid: Grid, out: IO[str], places: Iterable[Place] | None = None, compact: bool = False) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(_COMPACT_FIELDS if compact else _FIELDS)
    for place, example, who, actions in _rows(grid, places, compact):
        cells = (place, example, who if isinstance(who, str) else ", ".join(who), " ".join(actions))
        writer.writerow([as_text(printable(cell)) for cell in cells])


def write_json(grid: Grid, out: IO[str], places: Iterable[Place] | None = None, compact: bool = False) -> None:
    out.write("[")
    for number, row in enumerate(_rows(grid, places, compact)):
        record = dict(zip(_COMPACT_FIELDS if compact else _FIELDS, row, strict=True))
        out.write(("," if number else "") + "\n" + json.dumps(record))
    out.write("\n]\n")


def write_html(
    grid: Grid, out: IO[str], title: str, places: Iterable[Place] | None = None, compact: bool = False
) -> None:
    """A grid while it stays readable; past that, a list of who has what at each place."""
    users = sum(grid.users.values())
    page = templates().get_template("report.html")
    pieces = page.generate(
        title=title,
        time=datetime.now(timezone.utc).strftime("%Y-%m-%d %H:%M UTC"),
        grid=grid,
        columns=grid.columns,
        rows=((place, grid.rights(place, users)) for place in (grid.places() if places is None else places)),
        as_grid=not compact and len(grid.places()) * len(grid.columns) <= _MAX_CELLS,
        who=grid.people.words,
    )
    out.writelines(map(printable_lines, pieces))


def _rows(
    grid: Grid, places: Iterable[Place] | None, compact: bool
) -> Iterator[tuple[str, str, str | list[str], list[str]]]:
    """One for each place and user, also where the user may do nothing: a review must see that too.

    The compact form has one for each set of rights at a place, and names only those who differ from other users.
    """
    users, names = sum(grid.users.values()), {bit: name for name, bit in grid.users.items()}
    for place in grid.places() if places is None else places:
        example = describe(place.resource)
        rights = [(sorted(actions), people) for actions, people in grid.rights(place, users).items()]
        if not compact:
            for name, bit in grid.users.items():
                yield place.name, example, name, next(actions for actions, people in rights if people & bit)
        is_open = any(actions and people & 2 for actions, people in rights)
        for actions, people in rights if compact else ():
            if actions or is_open:
                named = [] if people & 2 else grid.people.names(people & ~1)
                yield place.name, example, [*(names[bit] for bit in (1, 2) if people & bit), *named], actions
