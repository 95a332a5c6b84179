"""The lines that differ between two versions of a file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import accumulate, pairwise
from typing import NamedTuple


class Hunk(NamedTuple):
    """`at` counts the old version's lines from 0. `section` is the header above, for a reader."""

    at: int
    removed: list[str]
    added: list[str]
    section: str = ""


def is_header(line: str) -> bool:
    return line.lstrip().startswith("[")


def headers(lines: Sequence[str]) -> list[str]:
    """For each line, that of its section."""
    return list(accumulate(lines, lambda header, line: line.strip() if is_header(line) else header, initial=""))[1:]


def hunks_between(old: Sequence[str], new: Sequence[str]) -> list[Hunk]:
    """Section by section first: lines repeat so much that comparing them all at once would take minutes."""
    if old == new:
        return []
    before, after, above = _sections(old), _sections(new), ["", *headers(old)]
    starts, others = (list(accumulate(map(len, sections), initial=0)) for sections in (before, after))
    found = []
    for i, j, k, m in _differing(before, after):
        was, now = old[starts[i] : starts[j]], new[others[k] : others[m]]
        for a, b, c, d in _differing(was, now):
            found.append(Hunk(starts[i] + a, list(was[a:b]), list(now[c:d]), above[starts[i] + a]))
    return found


def applied(lines: Sequence[str], hunks: Sequence[Hunk]) -> list[str]:
    result = list(lines)
    for hunk in reversed(hunks):
        result[hunk.at : hunk.at + len(hunk.removed)] = hunk.added
    return result


def inverse(hunks: Sequence[Hunk]) -> list[Hunk]:
    shifts = accumulate((len(hunk.added) - len(hunk.removed) for hunk in hunks), initial=0)
    return [Hunk(h.at + shift, h.added, h.removed, h.section) for h, shift in zip(hunks, shifts, strict=False)]


def shown(hunks: Sequence[Hunk]) -> Iterator[str]:
    """Each line behind `-`, `+` or, for a header that stays, a space."""
    last = ""
    for hunk in hunks:
        lines = [
            f"{sign} {line.rstrip()}"
            for sign, part in zip("-+", hunk[1:3], strict=True)
            for line in part
            if line.strip()
        ]
        if lines and hunk.section != last and hunk.section[1:2] != '"' and not is_header(lines[0][2:]):
            yield f"  {(last := hunk.section)}"
        yield from lines


def _sections(lines: Sequence[str]) -> list[tuple[str, ...]]:
    starts = [0, *(number for number, line in enumerate(lines) if number and is_header(line)), len(lines)]
    return [tuple(lines[start:end]) for start, end in pairwise(starts)]


def _differing(old: Sequence[object], new: Sequence[object]) -> Iterator[tuple[int, int, int, int]]:
    return ((i, j, k, m) for tag, i, j, k, m in SequenceMatcher(None, old, new).get_opcodes() if tag != "equal")
