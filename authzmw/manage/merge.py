"""Take a patch back out of a file that has changed since."""

from __future__ import annotations

import re
from collections.abc import Sequence

from authzmw.files.ini import split_list
from authzmw.manage.patch import Hunk, applied, headers, hunks_between, inverse, is_header

_OPTION = re.compile(r"([^=:#;\[]*[=:])(.*?)(\s*)\Z", re.S)


class Conflict(Exception):
    def __init__(self, line: str) -> None:
        self.line = line


def reverted(base: Sequence[str], hunks: Sequence[Hunk], now: Sequence[str]) -> list[str]:
    """`base` is the file just after `hunks`. No line may end up in another section, nor a key twice in one."""
    backward = inverse(hunks)
    was_under, is_under = headers(applied(base, backward)), headers(now)
    numbers = applied(
        [str(n) for n in range(len(base))],
        [Hunk(h.at, h.removed, [""] * len(h.added)) for h in hunks_between(base, now)],
    )
    position = {int(number): at for at, number in enumerate(numbers) if number}
    later = {at for at, number in enumerate(numbers) if not number and _OPTION.match(now[at])}
    later_keys = {(is_under[at], key_of(now[at])): at for at in later}
    occupied = {is_under[at] for at in later}
    dropped, inserted = set[int](), dict[int, list[tuple[str, str | None]]]()
    for hunk, back in zip(hunks, backward, strict=True):
        own = [position.get(n) for n in range(back.at, back.at + len(back.removed))]
        restored = [(line, was_under[hunk.at + n]) for n, line in enumerate(back.added)]
        if own == [None] and len(restored) == 1 and restored[0][1] == "[groups]":
            at = later_keys.get(("[groups]", key_of(back.removed[0])))
            if at is not None and key_of(back.added[0]) == key_of(now[at]):
                dropped.add(at)
                inserted.setdefault(at, []).append((_members_back(now[at], back), None))
                continue
        for line, at in zip(back.removed, own, strict=True):
            if at is None and line.strip():
                raise Conflict(line)
            if at is not None and not (is_header(line) and line.strip() in occupied and not restored):
                dropped.add(at)
        for line, header in restored:
            if (header, key_of(line)) in later_keys:
                raise Conflict(line)
        before = (position[n] + 1 for n in range(back.at - 1, -1, -1) if n in position)
        inserted.setdefault(own[0] if own and own[0] is not None else next(before, 0), []).extend(restored)
    result: list[tuple[str, str | None]] = []
    for at, line in enumerate([*now, ""]):
        result += inserted.get(at, ())
        result += [(line, is_under[at] if at in later else None)] * bool(line and at not in dropped)
    lines = [line for line, _ in result]
    for (line, meant), header in zip(result, headers(lines), strict=True):
        if meant not in (None, header) and line.strip():
            raise Conflict(line)
    ending = "\r\n" if lines and lines[0].endswith("\r\n") else "\n"
    return [line if line.endswith(("\n", "\r")) else line + ending for line in lines[:-1]] + lines[-1:]


def key_of(line: str) -> str | None:
    found = _OPTION.match(line)
    return found[1][:-1].strip() if found else None


def _members_back(line: str, back: Hunk) -> str:
    """A group's line has changed again, as when one member was added after another."""
    now, added, removed = (_OPTION.match(text) for text in (line, back.removed[0], back.added[0]))
    if not (now and added and removed) or any(found[2].endswith(",") for found in (now, added, removed)):
        raise Conflict(back.removed[0])
    had, got = split_list(removed[2]), split_list(added[2])
    members = [name for name in split_list(now[2]) if name in had or name not in got]
    members += [name for name in had if name not in got and name not in members]
    return f"{now[1]} {', '.join(members)}".rstrip() + now[3]
