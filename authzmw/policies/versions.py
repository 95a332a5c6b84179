"""One answer from a file that may be half-written."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from authzmw.core.decision import WIDTH
from authzmw.files.watched import Source

T = TypeVar("T")


def narrowest(source: Source[T], ask: Callable[[T], bool | None]) -> bool | None:
    """The version that answers is asked last, so that the reason which stays is its own."""
    versions = source.agreeing(ask)
    return ask(versions[0] if len(versions) == 1 else min(versions, key=lambda version: WIDTH[ask(version)]))


def common_groups(source: Source[T], ask: Callable[[T], frozenset[str]]) -> frozenset[str]:
    """`ask` gives principals; the groups among them that every version has are returned without `@`."""
    return frozenset(name[1:] for name in frozenset.intersection(*map(ask, source.agreeing(ask))) if name[0] == "@")
