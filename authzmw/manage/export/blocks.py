"""The sections of an export. They come in four layers, in the order of the file:

CHILDREN  under each anchor, a rule for its children, which any other rule as deep outranks;
RULES     the Subversion file's globs, each followed by its copies for the anchors at which it gives something else,
          and its plain paths that a glob outranks;
PATHS     plain paths, with just what holds there;
WILD      the AuthzPolicy file's wild regions, its first section last. They end in `**`, and so outrank all else.
"""

from __future__ import annotations

from typing import NamedTuple

from authzmw.audit.people import Split
from authzmw.manage.export.patterns import Pattern

CHILDREN, RULES, PATHS, WILD = range(4)


class Rank(NamedTuple):
    """`anchor` is the number of names in the path that a rule was copied to."""

    layer: int
    line: int = 0
    anchor: int = 0


class Key(NamedTuple):
    """A wild block can always be spelt in another way, so it never clashes with one that is not."""

    is_wild: bool
    pattern: Pattern


class Block(NamedTuple):
    pattern: Pattern
    rank: Rank
    levels: Split[int]

    @property
    def key(self) -> Key:
        return Key(self.rank.layer == WILD, self.pattern)


Blocks = dict[Key, Block]
