"""Which findings come first, and which need not all be shown."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from authzmw.errors import Notice

_MAY_OPEN = (
    *("invalid", "report-only", "policy-order", "missing-group", "rule-under-groups", "denial-ignored"),
    *(
        "never-applies",
        "doubled-slash",
        "folded-name",
        "undefined-group",
        "case",
        "odd-name",
        "decomposed",
        "two-readings",
    ),
)
_TIDINESS = ("trac-differs", "empty-group", "unknown-user", "unused-group")
_RUN, _SHOWN = 6, 3


def ranked(findings: Iterable[Notice]) -> list[Notice]:
    """What may leave a place open first, and tidiness last, kind by kind."""
    last = {code: 2 + number for number, code in enumerate(_TIDINESS)}
    return sorted(findings, key=lambda finding: last.get(finding.code, finding.code not in _MAY_OPEN))


def folded(findings: list[Notice]) -> tuple[list[Notice], Counter[str]]:
    """Those to show, and how many of each kind are left out. What may leave a place open is always shown."""
    totals, seen, shown = Counter(finding.code for finding in findings), Counter[str](), []
    for finding in findings:
        seen[finding.code] += 1
        if finding.code in _MAY_OPEN or totals[finding.code] <= _RUN or seen[finding.code] <= _SHOWN:
            shown.append(finding)
    return shown, totals - Counter(finding.code for finding in shown)
