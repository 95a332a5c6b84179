"""Everything authzmw raises, and the warnings it attaches to files."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


class AuthzError(Exception):
    """The base of every error that authzmw raises."""


class FileError(AuthzError):
    """A file cannot be used. `line` is 0 when the fault is not on one line."""

    def __init__(self, file: str, line: int, cause: str, cure: str) -> None:
        super().__init__(file, line, cause, cure)
        self.file, self.line, self.cause, self.cure = file, line, cause, cure

    def __str__(self) -> str:
        return _located(self.file, self.line, self.cause, self.cure)

    def as_notice(self) -> Notice:
        return Notice(self.file, self.line, "invalid", self.cause, self.cure)


class UnreadableFile(FileError):
    """A file could not be read at all, as opposed to read and found wrong."""


class Unavailable(AuthzError):
    """Rules, passwords or the store cannot be read just now, so nothing is permitted."""


class InvalidValue(AuthzError, ValueError):
    """A descriptor, route, action or name given by the caller is malformed."""


class BadRequest(AuthzError):
    """A request that the guard and the app could read differently, or that is over a limit."""

    def __init__(self, cause: str, status: int = 400) -> None:
        super().__init__(cause)
        self.status = status


class PermissionDenied(AuthzError):
    """Raised by `perm.require`. The middleware turns it into 401 or 403."""

    def __init__(self, user: str, action: str, resource: str) -> None:
        super().__init__(user, action, resource)
        self.user, self.action, self.resource = user, action, resource

    def __str__(self) -> str:
        return printable(f"{self.user} lacks {self.action} on {self.resource}")


@dataclass(frozen=True)
class Notice:
    """Something about a usable file that its author should know. `code` names the kind."""

    file: str
    line: int
    code: str
    cause: str
    cure: str

    def __str__(self) -> str:
        return _located(self.file, self.line, self.cause, self.cure)


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that it cannot forge a log line or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def quoted(text: str) -> str:
    """A user's text for use in a message: quoted, and cut when long."""
    return f"'{text}'" if len(text) <= 120 else f"'{text[:120]}...'"


def suggestion(name: str, known: Iterable[str], likeness: float = 0.75) -> str:
    """'Did you mean ...? ' for a near miss, else the empty string."""
    by_case = {candidate.lower(): candidate for candidate in known}
    close = get_close_matches(name[:200].lower(), by_case, n=1, cutoff=likeness)
    return f"Did you mean {by_case[close[0]]}? " if close else ""


def is_slip(typed: str, name: str) -> bool:
    """Whether `typed` is `name` but for case, punctuation and one wrong keystroke; two in a long name."""
    a, b = ("".join(filter(str.isalnum, text.lower())) for text in (typed[:200], name))
    return _within(a, b, 2 if len(b) > 8 else 1)


def _within(a: str, b: str, slips: int) -> bool:
    while a and a[:1] == b[:1]:
        a, b = a[1:], b[1:]
    if a == b or not slips:
        return a == b
    mended = [(a[1:], b), (a, b[1:]), (a[1:], b[1:]), (a[1:2] + a[:1] + a[2:], b)]
    return any(_within(left, right, slips - 1) for left, right in mended)


def _located(file: str, line: int, cause: str, cure: str) -> str:
    place = f"{file}:{line}" if line else file
    return printable(f"{place}: {cause}. {cure}".rstrip())
