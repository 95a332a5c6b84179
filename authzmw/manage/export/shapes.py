"""Which paths of a repository an AuthzPolicy section matches, in terms that Subversion has."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Literal, NamedTuple

from authzmw.core.globs import Glob, advance, atom_matches
from authzmw.core.resource import KNOWN_REALMS
from authzmw.manage.export.patterns import CHILD, Pattern, escaped, literal, stem, without_suffixes
from authzmw.svn.header import read_header

BY_VERSION = "it holds for some revisions only"
BY_NAME = "it holds for repositories whose names match a pattern"
BY_DEFAULT = "it holds for this repository only under Trac's name for it"
BY_WILDCARD = "Subversion's globs have no such wildcard, or cannot hold one of its characters"
BY_ENDING = "a rule of Subversion's also holds for all inside a directory whose name it matches"

_CHILD_RESOURCE = re.compile(rf"(?:^|[/*])(?:{'|'.join(KNOWN_REALMS)}):")
_MAX_INNER_STARS = 3


class Shape(NamedTuple):
    """The path `pattern`, all "below" it, or, if "wild", a part of what it matches.

    `doubt` says why the section may hold for only some of that. An odd shape has only names with an @ in them.
    """

    kind: Literal["at", "below", "wild"]
    pattern: Pattern
    doubt: str = ""
    is_odd: bool = False


def shapes_of(glob: Glob, repository: str | None) -> list[Shape]:
    """With None, for any repository whose name is not known."""
    atoms = glob.atoms()
    certain, possible = _at_the_path(atoms, repository)
    found = [
        shape
        for at in sorted(certain | possible)
        # What is left of `repository:*@*/source:a` after its first star is no part of a path.
        if "source:" in "".join(atoms[:at]) or not _CHILD_RESOURCE.search("".join(atoms[at:]))
        for path, doubt in _paths(atoms[at:])
        for shape in _shapes(path, doubt if at in certain else BY_NAME)
    ]
    whole = [Shape("at", ()), Shape("below", ())]
    return whole if all(shape in found for shape in whole) else list(dict.fromkeys(found))


def depends_on_names(glob: Glob) -> bool:
    certain, possible = _at_the_path(glob.atoms(), None)
    return certain != possible


def _at_the_path(atoms: list[str], repository: str | None) -> tuple[set[int], set[int]]:
    """Where the pattern is sure to stand when the path begins, and where it could."""
    start = advance(atoms, {0}, "repository:")
    if repository is None:
        certain, possible = {at for at in start if atoms[at : at + 1] == ["*"]}, _after_a_name(atoms, start)
    else:
        certain = possible = advance(atoms, start, repository)
    return advance(atoms, certain, "@*/source:"), advance(atoms, possible, "@*/source:")


def _after_a_name(atoms: list[str], states: set[int]) -> set[int]:
    reached = set(states)
    for at in range(min(states, default=len(atoms)), len(atoms)):
        if at in reached and atoms[at] not in ("/", ":", "@"):
            reached.add(at + 1)
    return reached


def _paths(atoms: list[str]) -> Iterator[tuple[list[str], str]]:
    """Each way to share the atoms between a path and the @version after it."""
    for at, atom in enumerate(atoms):
        if atom_matches(atom, "@"):
            path, version = (atoms[: at + 1], atoms[at:]) if atom == "*" else (atoms[:at], atoms[at + 1 :])
            fits = all(any(atom_matches(atom, digit) for digit in "*0123456789") for atom in version)
            if path and version and fits and path[-3:] != ["*", "@", "*"]:
                yield path, "" if version == ["*"] else BY_VERSION


def _shapes(atoms: list[str], doubt: str) -> Iterator[Shape]:
    if Glob("".join(atoms)).matches("/"):
        yield Shape("at", (), doubt)
    letters = [_letter(atom) for atom in atoms]
    if any(letter is None and atom != "*" for letter, atom in zip(letters, atoms, strict=True)):
        doubt = doubt or BY_WILDCARD
    names = re.sub("\0+", "\0", "".join(letter or "\0" for letter in letters)).split("/")  # a NUL for each star
    if any(name in ("", ".", "..") for name in names):
        return
    if "\0" not in "".join(names):
        yield Shape("at", literal(tuple(names)), doubt)
    elif names[-1] == "\0" and "\0" not in "".join(names[:-1]):
        yield Shape("below", literal(tuple(names[:-1])), doubt)
    else:
        doubt = doubt or BY_ENDING * (not names[-1].endswith("\0"))
        if sum(name.strip("\0").count("\0") for name in names) > _MAX_INNER_STARS:
            names, doubt = ("/".join(names).partition("\0")[0] + "\0").split("/"), BY_WILDCARD
        yield from (Shape("wild", cover, doubt, atoms[-2:] == ["@", "*"]) for cover in _covers(names))


def _letter(atom: str) -> str | None:
    """The one character that the atom matches, if a header can hold it."""
    letter = atom[1] if len(atom) == 3 and atom[1] != "!" else atom if len(atom) == 1 and atom not in "*?" else None
    return letter if letter is not None and letter not in "]\r\n" else None


def _covers(names: Sequence[str]) -> Iterator[Pattern]:
    """Trac's star runs across slashes, and Subversion's does not. Each ends in `**`, to outrank deeper rules."""
    for spellings in product(*map(_spellings, names)):
        _, pattern = read_header(":glob:/" + "/".join([*spellings, "**"]))
        yield without_suffixes((CHILD, *pattern[1:]) if not stem(pattern) and names[0] == "\0" else pattern)


def _spellings(name: str) -> list[str]:
    if name == "\0":
        return ["*/**"]
    first, *others = map(escaped, name.strip("\0").split("\0"))
    inner = ["".join(parts) for parts in product([first], *(("*" + text, "*/**/*" + text) for text in others))]
    return ["**/*" * name.startswith("\0") + text + "*/**" * name.endswith("\0") for text in inner]
