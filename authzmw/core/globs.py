"""Glob patterns with `fnmatchcase` meaning, matched in time proportional to pattern times text."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterator
from functools import lru_cache

# A star, a class, or any other single character. An unclosed [ is an ordinary character.
_ATOM = re.compile(r"\*+|\[(?:!\]|!(?!\])|\]|(?![!\]]))[^\]]*\]|.", re.S)
_STAR_OR_CLASS = re.compile(r"\*+|\?|\[(?:!\]|!(?!\])|\]|(?![!\]]))[^\]]*\]")


class Glob:
    """`*` matches any run of characters, `/` included; `?` and `[...]` match one.

    The stars cut a pattern into pieces of fixed width. Taking the leftmost place for each piece
    is always right, so matching never backtracks, and plain pieces need no regular expression.
    """

    __slots__ = ("_first", "_last", "_middle", "_pieces", "pattern")

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        self._pieces: tuple[tuple[str, int, bool], ...] = ()
        if "?" in pattern or "[" in pattern or "*" not in pattern:
            self._pieces = tuple(_pieces(pattern))
        else:
            self._first, *middle, self._last = pattern.split("*")
            self._middle = tuple(filter(None, middle))

    def matches(self, text: str) -> bool:
        if self._pieces:
            return self._matches_pieces(text)
        first, last = self._first, self._last
        if (first and not text.startswith(first)) or (last and not text.endswith(last)):
            return False
        at, end = len(first), len(text) - len(last)
        for piece in self._middle:
            at = text.find(piece, at, end)
            if at < 0:
                return False
            at += len(piece)
        return at <= end

    def _matches_pieces(self, text: str) -> bool:
        at, final = 0, len(self._pieces) - 1
        for number, (piece, width, plain) in enumerate(self._pieces):
            start = max(at, len(text) - width) if number == final else at
            end = len(text) if number else width
            if plain:
                at = text.find(piece, start, end)
            else:
                found = _regex(piece).search(text, start, end)
                at = found.start() if found else -1
            if at < 0:
                return False
            at += width
        return at == len(text)

    def literals(self) -> list[str]:
        """The text between the wildcards, in order. The first and last may be empty."""
        return _STAR_OR_CLASS.split(self.pattern) if self._pieces else [self._first, *self._middle, self._last]

    def atoms(self) -> list[str]:
        """The pattern as `*`, `?`, classes and single characters."""
        return ["*" if atom[0] == "*" else atom for atom in _ATOM.findall(self.pattern)]


def atom_matches(atom: str, character: str) -> bool:
    if len(atom) == 1:
        return atom == character or atom in "*?"
    return _regex(atom).match(character) is not None


def advance(atoms: list[str], states: set[int], text: str) -> set[int]:
    """The positions in `atoms` that can be reached from `states` by reading `text`."""
    states = _past_stars(atoms, states)
    for character in text:
        moved = {at + (atoms[at] != "*") for at in states if at < len(atoms) and atom_matches(atoms[at], character)}
        if not moved:
            return moved
        states = _past_stars(atoms, moved)
    return states


def _past_stars(atoms: list[str], states: set[int]) -> set[int]:
    return states | {at + 1 for at in states if at < len(atoms) and atoms[at] == "*"}


def _pieces(pattern: str) -> Iterator[tuple[str, int, bool]]:
    """Each star-free piece with its width, and whether it is plain text."""
    start, saved, plain = 0, 0, True
    for wildcard in _STAR_OR_CLASS.finditer(pattern):
        if wildcard[0][0] == "*":
            yield pattern[start : wildcard.start()], wildcard.start() - start - saved, plain
            start, saved, plain = wildcard.end(), 0, True
        else:
            saved, plain = saved + len(wildcard[0]) - 1, False
    yield pattern[start:], len(pattern) - start - saved, plain


@lru_cache(maxsize=65_536)
def _regex(piece: str) -> re.Pattern[str]:
    return re.compile(fnmatch.translate(piece)[:-2])  # less the end anchor
