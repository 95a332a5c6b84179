"""What a comparison finds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from authzmw.audit.people import People
from authzmw.core.resource import Resource

Answers = Mapping[str, tuple[bool | None, bool | None]]


class Shift(NamedTuple):
    """For `people`, one policy's answers differ around `examples`. `answers` holds (old, new) by action."""

    where: str
    examples: Sequence[Resource | None]
    people: int
    answers: Answers


class Doubt(NamedTuple):
    """A shift that may exist although no example was found. `widens` is None when it could go either way."""

    where: str
    people: int
    widens: bool | None
    reason: str


class Example(NamedTuple):
    user: str
    action: str
    resource: str


class Change(NamedTuple):
    gain: bool
    people: int
    actions: tuple[str, ...]
    rights: str
    where: str
    example: Example


class Undecided(NamedTuple):
    may_gain: bool
    text: str


@dataclass
class Difference:
    """False only if the two sides are proven to give the same answers."""

    people: People
    changes: list[Change] = field(default_factory=list)
    undecided: list[Undecided] = field(default_factory=list)

    @property
    def may_gain(self) -> bool:
        return any(change.gain for change in self.changes) or any(item.may_gain for item in self.undecided)

    def sentence(self, change: Change) -> str:
        who = self.people.words(change.people)
        plural = ", " in who and not who.startswith("everyone")
        return f"{who} {'gain' if change.gain else 'lose'}{'' if plural else 's'} {change.rights} on {change.where}"

    def illustration(self, change: Change) -> str:
        user, action, resource = change.example
        return f"{user} {action} {resource}: {'denied, now allowed' if change.gain else 'allowed, now denied'}"

    def as_dict(self) -> dict[str, Any]:
        changes = [
            {
                "change": "gain" if change.gain else "loss",
                "users": self.people.names(change.people),
                "actions": change.actions,
                "where": change.where,
                "text": self.sentence(change),
                "example": change.example._asdict(),
            }
            for change in self.changes
        ]
        return {"changed": bool(self), "changes": changes, "undecided": [item._asdict() for item in self.undecided]}

    def __bool__(self) -> bool:
        return bool(self.changes or self.undecided)
