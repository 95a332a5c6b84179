"""A check's answer together with its reasons."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Literal

# The resource itself; it and everything below it; or at least one path in a repository.
Scope = Literal["self", "tree", "anywhere"]
# A policy's answers, from the narrowest to the widest.
WIDTH = {False: 0, None: 1, True: 2}


@dataclass(frozen=True)
class Answer:
    """What one policy said: True grants, False denies, None abstains.

    `via` leads from the user, through groups, to the name that the deciding line uses.
    """

    policy: str
    answer: bool | None
    reason: str = ""
    file: str | None = None
    line: int | None = None
    section_line: int | None = None
    via: tuple[str, ...] = ()

    @property
    def verb(self) -> str:
        return {True: "grants", False: "denies", None: "abstains"}[self.answer]

    def __str__(self) -> str:
        place = f" at {self.file}:{self.line}" if self.line else ""
        return f"{self.policy} {self.verb}{place}" + (f": {self.reason}" if self.reason else "")


@dataclass(frozen=True)
class Decision:
    """True if allowed. `answers` has each policy that was asked, in order."""

    allowed: bool
    user: str
    action: str
    resource: str
    answers: tuple[Answer, ...] = ()
    scope: Scope = "self"
    error: str | None = None

    @property
    def deciding(self) -> Answer | None:
        """The answer that settled it; None when every policy abstained or the check failed."""
        return self.answers[-1] if self.answers and self.answers[-1].answer is not None else None

    @property
    def question(self) -> str:
        extent = {"self": "on", "tree": "on all of", "anywhere": "anywhere in"}[self.scope]
        return f"{self.user} {self.action} {extent} {self.resource}"

    @property
    def reason(self) -> str:
        return self.error or str(self.deciding or "no policy grants it")

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __bool__(self) -> bool:
        return self.allowed

    def __str__(self) -> str:
        verdict = "allowed" if self.allowed else "denied"
        reasons = [*map(str, self.answers), *(() if self.deciding else (self.reason,))]
        return f"{verdict}: {self.question} ({'; '.join(reasons)})"
