"""Sections and sets of people as the text of an access file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

from authzmw.audit.people import People, Split
from authzmw.errors import InvalidValue, quoted
from authzmw.files.text import oddity
from authzmw.manage.export.blocks import Block, Blocks
from authzmw.manage.export.cast import ANONYMOUS, STRANGERS
from authzmw.manage.export.odds import people_in
from authzmw.manage.export.patterns import Pattern, header, spell
from authzmw.svn.header import ANY, COMPLEX, DEEP, LITERAL, Segment
from authzmw.svn.parse import SPACE

_PLAIN = re.compile(r"\w[\w.@\\+'-]*(?: [\w.@\\+'-]+)*").fullmatch
_RIGHTS = ("", " r", " rw")
_LISTED = 3  # people, before they become a group


def can_be_written(name: str) -> bool:
    return name == name.strip(SPACE) and not re.search("[\0\r\n]", name) and not oddity(name)


class Text:
    """`groups` are the site's own. A set of people is spelt with them as far as they fit."""

    def __init__(self, people: People, groups: Mapping[str, int]) -> None:
        self._people = people
        names = [name for name in sorted(groups, reverse=True) if name[0] == "@" and _PLAIN(name[1:])]
        self._known = {groups[name]: name[1:] for name in names if not groups[name] & STRANGERS}
        self._groups_of: dict[int, list[int]] = {}  # the largest first
        for group in sorted(self._known, key=int.bit_count, reverse=True):
            for person in _each(group):
                self._groups_of.setdefault(person, []).append(group)
        self._taken = set(self._known.values())
        self._groups: dict[int, str] = {}
        self._aliases: dict[str, str] = {}

    def lines(self, scopes: Mapping[str, Blocks]) -> list[str]:
        """`scopes` are by repository, with "" for all."""
        for repository in scopes:
            if re.search(r"[]:/\r\n]", repository):
                raise InvalidValue(f"no section can name the repository {quoted(repository)}. Rename it.")
        keys = {key for blocks in scopes.values() for key in blocks}
        spelt = {key: key.pattern for key in keys if not key.is_wild}
        taken = set(spelt.values())
        for key in sorted(keys - spelt.keys()):
            spelt[key] = next(pattern for pattern in _spellings(key.pattern) if pattern not in taken)
            taken.add(spelt[key])
        sections = []
        placed = [(name, block) for name, blocks in scopes.items() for block in blocks.values()]
        for name, block in sorted(placed, key=_position):
            levels = {level: people for level, people in block.levels.items() if level or name or block.pattern}
            sections += ["", f"[{header(name, spelt[block.key])}]", *self._entries(levels)]
        groups = [f"{name} = {', '.join(self._members(people))}" for people, name in self._groups.items()]
        aliases = [f"{alias} = {name}" for name, alias in self._aliases.items()]
        return [*["", "[aliases]"] * bool(aliases), *aliases, *["", "[groups]"] * bool(groups), *groups, *sections]

    def _entries(self, levels: Split[int]) -> Iterator[str]:
        """A person's lines add up, so a line may take in those who get more."""
        left = people_in(levels)
        for level in sorted(levels):
            yield from (f"{key} ={_RIGHTS[level]}" for key in self._keys(levels[level], left))
            left &= ~levels[level]

    def _keys(self, people: int, at_most: int) -> Iterator[str]:
        """The chain takes a user who is called anonymous for a visitor, and Subversion does not."""
        if at_most == self._people.everyone:
            yield "*"
            return
        yield from ["$anonymous"] * (people & ANONYMOUS)
        if people & STRANGERS:
            yield "~" + self._key(self._people.everyone & ~at_most)
            return
        alone = 0
        while people:
            person = people & -people
            group = next((group for group in self._groups_of.get(person, ()) if group & at_most == group), person)
            if group == person:
                alone |= person
            else:
                yield self._key(group)
            people &= ~group
        yield from map(self._key, _each(alone) if alone.bit_count() <= _LISTED else [alone])

    def _key(self, people: int) -> str:
        """Never an empty group, which libsvn half ignores."""
        if people.bit_count() == 1 and _PLAIN(name := next(self._people.among(people)).name):
            return name
        if people not in self._groups:
            name = self._known.get(people, f"people-{len(self._groups) + 1}")
            while people not in self._known and name in self._taken:
                name += "-"
            self._groups[people] = name
        return "@" + self._groups[people]

    def _members(self, people: int) -> Iterator[str]:
        for name, _ in self._people.among(people):
            yield name if _PLAIN(name) else "&" + self._aliases.setdefault(name, f"name-{len(self._aliases) + 1}")


def _each(people: int) -> Iterator[int]:
    while people:
        yield people & -people
        people &= people - 1


def _position(placed: tuple[str, Block]) -> tuple[object, ...]:
    """Wild blocks of one rank may overlap, so they stand in the order that `wild_blocks` counted on."""
    repository, block = placed
    return block.rank, block.pattern if block.key.is_wild else (), repository, block.pattern


def _spellings(pattern: Pattern) -> Iterator[Pattern]:
    """Without end: two stars in a name mean what one does."""
    at = next(at for at, segment in enumerate(pattern) if segment.kind not in (LITERAL, DEEP))
    text = "?*" if pattern[at].kind == ANY else spell(pattern[at])
    yield pattern
    while True:
        text = re.sub(r"^((?:\\.|[^*\\])*)\*", r"\1**", text, count=1, flags=re.S)
        yield (*pattern[:at], Segment(COMPLEX, text), *pattern[at + 1 :])
