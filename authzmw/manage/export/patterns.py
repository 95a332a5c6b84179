"""The paths of Subversion's sections, as sequences of segments."""

from __future__ import annotations

import re
from itertools import takewhile

from authzmw.svn.header import ANY, COMPLEX, DEEP, LITERAL, PREFIX, SUFFIX, Segment

Pattern = tuple[Segment, ...]
Names = tuple[str, ...]

CHILD = Segment(COMPLEX, "?*")  # `*` would also match the root, which libsvn looks up as one empty name
DESCENDANTS = Segment(DEEP)


def literal(names: Names) -> Pattern:
    return tuple(Segment(LITERAL, name) for name in names)


def stem(pattern: Pattern) -> Names:
    """The names before the first wildcard."""
    return tuple(segment.text for segment in takewhile(lambda segment: segment.kind == LITERAL, pattern))


def is_literal(pattern: Pattern) -> bool:
    return all(segment.kind == LITERAL for segment in pattern)


def after(pattern: Pattern, name: str) -> list[Pattern]:
    """What may be left to match once `name` has been."""
    if pattern[:1] == (DESCENDANTS,):
        return [pattern, *after(pattern[1:], name)]
    return [pattern[1:]] if pattern and pattern[0].matches(name) else []


def is_met(rest: Pattern) -> bool:
    return rest in ((), (DESCENDANTS,))


def may_meet(one: Pattern, other: Pattern) -> bool:
    """False only if no path lies at or below a match of both."""
    for a, b in zip(one, other, strict=False):
        if DEEP in (a.kind, b.kind):
            break
        if (a.kind == LITERAL and not b.matches(a.text)) or (b.kind == LITERAL and not a.matches(b.text)):
            return False
    return True


def escaped(name: str) -> str:
    return re.sub(r"[*?[\\]", r"\\\g<0>", name)


def spell(segment: Segment) -> str:
    """As in a :glob: header."""
    text = escaped(segment.text)
    spellings = {LITERAL: text, PREFIX: text + "*", SUFFIX: "*" + text, ANY: "*", DEEP: "**", COMPLEX: segment.text}
    return spellings[segment.kind]


def header(repository: str, pattern: Pattern) -> str:
    prefix = repository + ":" * bool(repository)
    if is_literal(pattern):
        return f"{prefix}/{'/'.join(stem(pattern))}"
    return f":glob:{prefix}/{'/'.join(map(spell, pattern))}"


def without_suffixes(pattern: Pattern) -> Pattern:
    """`**.key` means what `*.key` does, but libsvn does not reverse a name to test it. See `svn.decide.follow`."""
    return tuple(Segment(COMPLEX, "*" + spell(s)) if s.kind == SUFFIX else s for s in pattern)
