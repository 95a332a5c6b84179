"""A section header as a repository and a pattern for each path segment."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from authzmw.core.globs import Glob
from authzmw.errors import InvalidValue, quoted

LITERAL, ANY, DEEP, PREFIX, SUFFIX, COMPLEX = "literal", "*", "**", "prefix", "suffix", "complex"
MAX_DEPTH = 4096

_ESCAPE = re.compile(r"\\(.)", re.S)
_ELEMENT = re.compile(r"\\(.)|(.)", re.S)


class Segment(NamedTuple):
    """`text` is the name, the prefix or the suffix; for COMPLEX it is the pattern as written."""

    kind: str
    text: str = ""

    def glob(self) -> str:
        """The same test in `fnmatch` syntax."""
        if self.kind == COMPLEX:
            return "".join(
                bare if bare in ("*", "?") else _literally(escaped or bare)
                for escaped, bare in _ELEMENT.findall(self.text)
            )
        text = _literally(self.text)
        return {LITERAL: text, PREFIX: text + "*", SUFFIX: "*" + text}.get(self.kind, "*")

    def matches(self, name: str) -> bool:
        return self.text == name if self.kind == LITERAL else _compiled(self).matches(bytewise(name))

    def example(self, filler: str = "x") -> str:
        """A name that matches, with `filler` for each `*`."""
        if self.kind == COMPLEX:
            stand_ins = {"*": filler, "?": "x"}
            return "".join(e or stand_ins.get(bare, bare) for e, bare in _ELEMENT.findall(self.text))
        texts = {LITERAL: self.text, PREFIX: self.text + filler, SUFFIX: filler + self.text}
        return texts.get(self.kind, filler)


@lru_cache(maxsize=4096)
def _compiled(segment: Segment) -> Glob:
    return Glob(bytewise(segment.glob()))


def bytewise(text: str) -> str:
    """Subversion's `?` matches one byte of UTF-8, not one letter."""
    if text.isascii():
        return text
    try:
        return text.encode("utf-8", "surrogateescape").decode("latin-1")
    except UnicodeEncodeError:  # no file can have such a name
        return text


def read_header(name: str) -> tuple[str, tuple[Segment, ...]]:
    """`[:glob:repository:/path]` as (repository or "", segments). Two spellings of one rule come out equal."""
    is_glob = name.startswith(":glob:")
    rest = name.removeprefix(":glob:")
    repository, colon, path = ("", "", rest) if rest.startswith("/") else rest.partition(":")
    if not path.startswith("/") or (colon and not repository):
        raise InvalidValue("is not [groups], [aliases], [/path], [repository:/path] or [:glob:/pattern]")
    names = path[1:].split("/")
    if not names[0]:  # Subversion stops reading here, so [//anything] is the root
        return repository, ()
    if len(names) > MAX_DEPTH:
        raise InvalidValue(f"is more than {MAX_DEPTH} directories deep")
    segments: list[Segment] = []
    for text in names:
        if text in ("", ".", ".."):
            raise InvalidValue(f"has the segment {quoted(text)}" if text else "has a trailing or doubled slash")
        segment = segment_of(text) if is_glob else Segment(LITERAL, text)
        if segments and segments[-1].kind == DEEP and segment.kind in (ANY, DEEP):
            if segment.kind == ANY:  # **/* is */**, and **/** is **
                segments.insert(-1, segment)
        else:
            segments.append(segment)
    return repository, tuple(segments)


def segment_of(text: str) -> Segment:
    if not _has_wildcard(text):
        return Segment(LITERAL, _ESCAPE.sub(r"\1", text))
    if text in (ANY, DEEP):
        return Segment(text)
    if text[0] == "*" and not _has_wildcard(text[1:]):
        return Segment(SUFFIX, _ESCAPE.sub(r"\1", text[1:]))
    if text[-1] == "*" and text[-2] != "\\" and not _has_wildcard(text[:-1]):
        return Segment(PREFIX, _ESCAPE.sub(r"\1", text[:-1]))
    return Segment(COMPLEX, text)


def _has_wildcard(text: str) -> bool:
    # A header ends at its first ], so no [class] can be written.
    bare = _ESCAPE.sub("", text)
    return "*" in bare or "?" in bare


def _literally(text: str) -> str:
    return re.sub(r"[*?[]", r"[\g<0>]", text)
