"""What is written about checks: a debug line for people, and a JSON line for programs."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable
from datetime import datetime, timezone
from time import monotonic
from typing import TYPE_CHECKING

from authzmw.core.decision import Decision
from authzmw.errors import printable

if TYPE_CHECKING:
    from authzmw.core.perm import Visit

_REPEAT_AFTER = 60.0
_encode = json.JSONEncoder(check_circular=False).encode


class Logs:
    """`main` takes faults and, at DEBUG, every check. `decisions`, if set, takes JSON lines."""

    def __init__(self, main: logging.Logger | None = None, decisions: Callable[[str], object] | None = None) -> None:
        self.main = main or logging.getLogger("authzmw")
        self.decisions = decisions
        self._said: dict[str, float] = {}

    def takes_checks(self) -> bool:
        return self.decisions is not None or self.main.isEnabledFor(logging.DEBUG)

    def decision(self, visit: Visit, decision: Decision) -> None:
        if self.main.isEnabledFor(logging.DEBUG):
            self.main.debug("[perm] %s", printable(str(decision)))
        if self.decisions is not None:
            deciding = decision.deciding
            self._write(
                _record(
                    visit,
                    allowed=decision.allowed,
                    action=decision.action,
                    resource=decision.resource,
                    scope=decision.scope,
                    policy=deciding and deciding.policy,
                    file=deciding and deciding.file,
                    line=deciding and deciding.line,
                    reason=decision.reason,
                )
            )

    def refusal(self, visit: Visit, reason: str) -> None:
        """A request that was turned away before any policy was asked."""
        self.main.log(
            logging.DEBUG if visit.is_follow_up else logging.INFO,
            "[perm] denied: %s",
            printable(f"{visit.username} {visit.request} ({reason})"),
        )
        if self.decisions is not None:
            self._write(_record(visit, allowed=False, reason=reason))

    def would_deny(self, visit: Visit, what: str) -> None:
        message = f"{visit.username} {visit.request}: {what}"
        self.main.warning("REPORT-ONLY, let through but would have denied %s", printable(message))

    def unwritable(self, name: str, error: BaseException | None) -> None:
        cause = getattr(error, "strerror", None) or error
        self.once(logging.ERROR, name, f"Cannot write the log {name}: {cause}. Its lines are lost meanwhile.")

    def once(self, level: int, topic: str, message: str, error: BaseException | None = None) -> None:
        """Log unless `topic` came up in the last minute, so that a fault is not one line for each request."""
        now = monotonic()
        if now - self._said.get(topic, -_REPEAT_AFTER) >= _REPEAT_AFTER:
            if len(self._said) > 1000:
                self._said = {}
            self._said[topic] = now
            self.main.log(level, "%s", printable(message))
            if error is not None:
                self.main.debug("The error in full:", exc_info=error)

    def _write(self, line: str) -> None:
        try:
            if self.decisions is not None:
                self.decisions(line)
        except Exception as error:  # a full disk, or a handler of the app's
            self.unwritable(getattr(error, "filename", None) or "authzmw.decisions", error)


def _record(visit: Visit, **fields: object) -> str:
    time = datetime.now(timezone.utc).isoformat("T", "milliseconds")
    return _encode(
        {"time": time, "user": visit.username, "request": visit.request, "enforced": not visit.report_only, **fields}
    )
