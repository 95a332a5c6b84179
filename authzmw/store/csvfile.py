"""The CSV of `trac-admin permission export`: a subject, then its actions and groups. Also as spreadsheets save it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from authzmw.core.actions import Actions
from authzmw.core.protocols import Row
from authzmw.errors import FileError, InvalidValue, Notice, quoted
from authzmw.files.text import decode
from authzmw.store.permissions import Permissions

# A spreadsheet would run such a cell as a formula. One apostrophe is added in front, and removed on import.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.I)  # Excel's own first line
_WHO = re.compile(r"(?:user|subject|login|account|member|person|name|who|principal)s?(?: ?(?:name|id|or group))?")
_WHAT = re.compile(r"(?:action|permission|right|group|role|grant|privilege)s?(?: ?(?:name|or groups?|\d+))?")
_WORDS = re.compile(r"[\s,;|]+").split
_NOTHING = "Nothing was imported."


class _Record(NamedTuple):
    line: int
    cells: list[str]


def as_text(cell: str) -> str:
    return "'" + cell if _FORMULA.match(cell) else cell


def export_csv(rows: Iterable[Row]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for subject, own in groupby(sorted(rows), key=lambda row: row[0]):
        writer.writerow(map(as_text, [subject, *(name for _, name in own)]))
    return out.getvalue()


def import_csv(permissions: Permissions, data: bytes, file: str, is_tracs: bool = False) -> list[Notice]:
    """Add every row, or none if one is wrong. Returns what was left out, such as a column of notes."""
    records, notices = _without_header(_records(decode(data, file).text, file, permissions.actions), file)
    rows, stored = [], {name for _, name in permissions.rows()}

    def is_foreign(name: str) -> bool:
        return name in stored or (is_tracs and not permissions.actions.misspelling(name))

    for line, (subject, *cells) in records:
        if not any(cells):
            cure = "Write subject,action,action, and remove titles and remarks."
            raise FileError(file, line, f"the row has only one cell, {quoted(subject)}", cure)
        for name in filter(None, cells):  # spreadsheets pad short rows with empty cells
            try:
                permissions.validate(subject, name, is_foreign(name))
            except InvalidValue as error:
                raise FileError(file, line, str(error).rstrip("."), _NOTHING) from None
            if name not in permissions.actions and any(word in permissions.actions for word in _WORDS(name)):
                raise FileError(file, line, f"{quoted(name)} has more than an action in one cell", _NOTHING)
            rows.append((subject, name))
    permissions.add(rows, foreign=True)
    undefined = sorted({name for _, name in rows if name.isupper() and name not in permissions.actions})
    cause = "is not defined here, and is taken for a Trac plugin's action"
    return notices + [Notice(file, 0, "unknown-action", f"{quoted(name)} {cause}", "") for name in undefined]


def _records(text: str, file: str, actions: Actions) -> list[_Record]:
    """By the separator under which the most cells are actions, and then the most rows have several cells."""
    if declared := _DECLARED.match(text):
        return _split(text[declared.end() :], declared[1], file)
    readings, faults = {}, []
    for separator in _SEPARATORS:
        try:
            if separator == "," or separator in text:
                readings[separator] = _split(text, separator, file)
        except FileError as error:
            faults.append(error)

    def merit(separator: str) -> tuple[int, int]:
        records = readings[separator]
        return sum(cell in actions for _, cells in records for cell in cells), sum(any(c[1:]) for _, c in records)

    ranked = sorted(readings, key=merit, reverse=True)
    if faults and not (ranked and merit(ranked[0])[1]):
        raise faults[0]
    best, *others = ranked
    for line, cells in readings[best] if others and merit(others[0]) == merit(best) else ():
        if any(others[0] in cell for cell in cells[1:]):
            cause = f"both {best!r} and {others[0]!r} could separate the cells"
            raise FileError(file, line, cause, "Put a line such as sep=; first, or put the names in quotes.")
    return readings[best]


def _split(text: str, separator: str, file: str) -> list[_Record]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, strict=True, skipinitialspace=True)
    records = []
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if any(cells):
                cells = [cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in cells]
                records.append(_Record(reader.line_num, cells))
    except csv.Error as error:
        raise FileError(file, reader.line_num, f"this is not CSV: {error}", "Check its quotes.") from None
    margin = min(
        (cells.index(next(filter(None, cells))) for _, cells in records), default=0
    )  # a table from column B on
    return [_Record(line, cells[margin:]) for line, cells in records]


def _without_header(records: list[_Record], file: str) -> tuple[list[_Record], list[Notice]]:
    """A row of titles says which columns count. Rows of one cell above it are the sheet's own titles."""
    at = next((n for n, record in enumerate(records) if sum(map(bool, record.cells)) > 1), None)
    if at is None:
        return records, []
    line, written = records[at]
    titles = [" ".join(re.findall(r"[^\W_]+", title.lower().replace("/", " or "))) for title in written]
    who = [n for n, title in enumerate(titles) if _WHO.fullmatch(title)]
    what = [n for n, title in enumerate(titles) if _WHAT.fullmatch(title)]
    if not who or not what:
        return records, []
    if len(who) > 1:
        cause = f"both {quoted(written[who[0]])} and {quoted(written[who[1]])} could be the column of users"
        raise FileError(file, line, cause, "Remove one, or call it Notes.")
    ignored = [n for n, title in enumerate(written) if title and n not in (*who, *what)]
    kept = []
    for number, cells in records[at + 1 :]:
        untitled = [n for n, cell in enumerate(cells) if cell and not any(written[n : n + 1])]
        if untitled and (ignored or untitled[0] < what[0]):
            raise FileError(file, number, f"{quoted(cells[untitled[0]])} stands in a column with no title", _NOTHING)
        if cells != written:  # a header may be repeated on each page
            padded = cells + [""] * len(written)
            kept.append(_Record(number, [padded[n] for n in (*who, *what, *untitled)]))
    cure = "Call it Action or Group if it holds grants."
    return kept, [Notice(file, line, "column", f"the column {quoted(written[n])} was ignored", cure) for n in ignored]
