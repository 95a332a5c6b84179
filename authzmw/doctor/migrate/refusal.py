"""What cannot be carried over."""

from __future__ import annotations

from collections.abc import Iterable

from authzmw.doctor.directive import Directive
from authzmw.errors import AuthzError, Notice


class Refusal(AuthzError):
    def __init__(self, findings: Iterable[Notice]) -> None:
        self.findings = list(dict.fromkeys(findings))


def refusal(at: Directive, cause: str, cure: str) -> Refusal:
    return Refusal([at.finding("not-migrated", cause, cure)])
