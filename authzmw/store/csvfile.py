"""The CSV of `trac-admin permission export`: a subject, then its actions and groups."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from authzmw.core.protocols import Row
from authzmw.errors import FileError, InvalidValue
from authzmw.files.text import decode
from authzmw.store.permissions import Permissions

# A spreadsheet would run such a cell as a formula. One apostrophe is added in front, and removed on import.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def as_text(cell: str) -> str:
    return "'" + cell if _FORMULA.match(cell) else cell


def export_csv(rows: Iterable[Row]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for subject, own in groupby(sorted(rows), key=lambda row: row[0]):
        writer.writerow(map(as_text, [subject, *(name for _, name in own)]))
    return out.getvalue()


def import_csv(permissions: Permissions, data: bytes, file: str) -> None:
    """Add every row, or none if one is wrong."""
    rows = []
    for line, cells in _records(decode(data, file).text, file):
        if len(cells) < 2:
            raise FileError(file, line, "the row has only one cell", "Write subject,action,action with commas.")
        for name in cells[1:]:
            try:
                permissions.validate(cells[0], name)
            except InvalidValue as error:
                raise FileError(file, line, str(error).rstrip("."), "Nothing was imported.") from None
            rows.append((cells[0], name))
    permissions.add(rows)


def _records(text: str, file: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), strict=True, skipinitialspace=True)
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            cells = [cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in cells]
            if any(cells):  # spreadsheets pad short rows with empty cells
                yield reader.line_num, [cells[0], *filter(None, cells[1:])]
    except csv.Error as error:
        raise FileError(file, reader.line_num, f"this is not CSV: {error}", "Check its quotes.") from None
