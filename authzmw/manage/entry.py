"""One change: who made it, when and why, its text, and its effect on rights."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import datetime, timezone
from typing import Any, NamedTuple

from authzmw.audit.diff import Difference
from authzmw.audit.places import Where, printed_place
from authzmw.errors import InvalidValue
from authzmw.manage.patch import Hunk

EDITOR = "(an editor)"


class Effect(NamedTuple):
    """`sign` is + for a gain, - for a loss and ? for a doubt. With `*` among `users`, it is all but `spared`."""

    sign: str
    text: str
    where: str = ""
    users: tuple[str, ...] = ()
    spared: tuple[str, ...] = ()

    def concerns(self, user: str) -> bool:
        return user in self.users or ("*" in self.users and user not in (*self.spared, "anonymous"))

    @property
    def place(self) -> Where | None:
        try:
            return printed_place(self.where) if self.where else None
        except InvalidValue:
            return None


@dataclass
class Entry:
    """`who` is the user whose authority it took, and `by` the account in the shell, if that is another."""

    who: str
    what: str
    why: str = ""
    by: str = ""
    number: int = 0
    time: str = field(default_factory=lambda: spell_time(datetime.now(timezone.utc)))
    patches: dict[str, list[Hunk]] = field(default_factory=dict)
    effects: list[Effect] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    undoes: int = 0

    def concerns(self, user: str | None, place: Where | None) -> bool:
        """As its author, by its effect or by its text."""
        lines = [line for hunks in self.patches.values() for hunk in hunks for line in (*hunk.removed, *hunk.added)]
        if user is not None and user not in (self.who, self.by) and not any(e.concerns(user) for e in self.effects):
            if user not in (word.strip(' \t\r\n"[]') for line in lines for word in line.replace("=", ",").split(",")):
                return False
        headers = [*(hunk.section for hunks in self.patches.values() for hunk in hunks if _is_inner(hunk)), *lines]
        written = [Effect("", "", text.strip()[1:-1]) for text in headers if text.strip().startswith("[")]
        return place is None or any(e.place and place.meets(e.place) for e in (*self.effects, *written))

    def as_dict(self) -> dict[str, Any]:
        patches = {name: [hunk._asdict() for hunk in hunks] for name, hunks in self.patches.items()}
        return vars(self) | {"patches": patches, "effects": [effect._asdict() for effect in self.effects]}

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> Entry:
        patches = {name: [Hunk(**hunk) for hunk in hunks] for name, hunks in record["patches"].items()}
        return replace(cls(**record), patches=patches, effects=[Effect(**effect) for effect in record["effects"]])


def spell_time(time: datetime) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ")


def effects_of(difference: Difference) -> list[Effect]:
    people, effects = difference.people, []
    for change in difference.changes:
        users, spared = people.names(change.people), []
        if change.people & 2:
            users, spared = people.names(change.people & 3), people.names(people.plain & ~change.people & ~1)
        effects.append(
            Effect("+" if change.gain else "-", difference.sentence(change), change.where, tuple(users), tuple(spared))
        )
    return effects + [Effect("?", f"could not decide {item.text}") for item in difference.undecided]


def _is_inner(hunk: Hunk) -> bool:
    """Whether it changes the section above it, rather than starting another."""
    return not next((line for line in (*hunk.removed, *hunk.added) if line.strip()), "[").lstrip().startswith("[")
