"""Explain a whole request, and show a deciding line among its neighbours."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from authzmw.audit.places import URL, environ_for, read_place
from authzmw.core.audience import Audience
from authzmw.core.decision import Answer, Decision, Scope
from authzmw.errors import FileError, InvalidValue
from authzmw.files.ini import split_lines
from authzmw.files.text import decode, read_bytes
from authzmw.routes.door import APACHE, MIDDLEWARE, Environ
from authzmw.site.site import Site

_AROUND = 2
_WEB = ("http://", "https://")


@dataclass(frozen=True)
class Explanation:
    """`decisions` holds one check, or all that a request needs. `note` says why there are none."""

    allowed: bool
    decisions: tuple[Decision, ...]
    request: str | None = None
    note: str | None = None

    def as_dict(self) -> dict[str, Any]:
        if self.request is None:
            return self.decisions[0].as_dict()
        checks = [decision.as_dict() for decision in self.decisions]
        return {"allowed": self.allowed, "request": self.request, "note": self.note, "checks": checks}


class ContextLine(NamedTuple):
    number: int
    text: str
    deciding: bool


def explain(
    site: Site,
    user: str | None,
    action: str,
    target: str,
    *,
    recursive: bool = False,
    headers: Mapping[str, str] | None = None,
    middleware: bool = False,
) -> Explanation:
    """An action and a place, or a method and a URL. Raises `InvalidValue` and `Unavailable`."""
    site.chain.ready()
    if is_request(action, target):
        return _request(site, user, action, target, headers or {}, middleware)
    scope: Scope = "tree" if recursive else "self"
    decision = site.chain.explain(site.chain.visit(user), action, read_place(site, target).resource, scope)
    return Explanation(decision.allowed, (decision,))


def is_request(action: str, target: str) -> bool:
    return action.isupper() and "_" not in action and (target.startswith("/") or target.lower().startswith(_WEB))


def who_may(site: Site, action: str, target: str) -> Audience:
    """For the same questions as `explain`."""
    if not is_request(action, target):
        return site.who_can(action, read_place(site, target).resource)
    gate, environ = site.gate(), environ_for(action, target)
    try:
        resource = read_place(site, target if URL.match(target) else f"http://host{target}").resource
    except InvalidValue:
        resource = None
    return site.who(lambda visit: gate.admit(visit, APACHE, dict(environ), reasons=True).allowed, resource)


def _request(
    site: Site, user: str | None, method: str, url: str, headers: Mapping[str, str], middleware: bool
) -> Explanation:
    environ: Environ = {"HTTP_" + name.upper().replace("-", "_"): value for name, value in headers.items()}
    environ |= environ_for(method, url)
    verdict = site.gate(has_other_login=not middleware).judge(
        user, MIDDLEWARE if middleware else APACHE, environ, reasons=True
    )
    needless = "the route is public" if verdict.plan.public else "the request needs no right"
    note = None if verdict.decisions else verdict.refusal or needless
    return Explanation(verdict.allowed, verdict.decisions, f"{method} {url}", note)


def context(answer: Answer) -> list[ContextLine]:
    """The section's header, and the lines next to the deciding one."""
    if answer.file is None or answer.line is None:
        return []
    try:
        lines = split_lines(decode(read_bytes(answer.file), answer.file).text)
    except FileError:
        return []
    header = answer.section_line or answer.line
    last = answer.line
    while last < min(answer.line + _AROUND, len(lines)) and lines[last].strip()[:1] not in ("", "["):
        last += 1
    first = answer.line - _AROUND if header > answer.line else max(header, answer.line - _AROUND)
    numbers = sorted({header, *range(max(first, 1), last + 1)})
    return [ContextLine(n, lines[n - 1].rstrip(), n == answer.line) for n in numbers if n <= len(lines)]
