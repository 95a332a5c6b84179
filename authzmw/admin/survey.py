"""What the pages read, worked out once for each version of the rules."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from operator import is_
from typing import NamedTuple

from authzmw.audit.grid import Grid, in_repository
from authzmw.audit.places import Where
from authzmw.core.protocols import rule_files
from authzmw.manage.draft import Draft
from authzmw.manage.names import EVERYBODY

_IN_WORDS = {"": "none", "r": "read", "rw": "read, write"}


class Rule(NamedTuple):
    """`person` is the user whom it names, if it does."""

    subject: str
    rights: str
    person: str = ""

    @property
    def level(self) -> str:
        granted = [item.strip() for item in self.rights.split(",") if "!" not in item and item != "none"]
        return (
            "none" if not granted else "read" if all(g == "read" or g.endswith("_VIEW") for g in granted) else "write"
        )


class Section(NamedTuple):
    where: Where
    rules: list[Rule]


class Survey:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft

    @cached_property
    def grid(self) -> Grid:
        return Grid(self._draft.site, chain=self._draft.before)

    @cached_property
    def sections(self) -> list[Section]:
        return sorted(self._sections(), key=lambda section: (section.where.segments is None, section.where.name))

    def _sections(self) -> Iterator[Section]:
        for repository, file in self._draft.svn_files().items():
            for own in file.rules.sections:
                name = own.name if own.repository or not repository else in_repository(own.name, repository)
                rules = [
                    Rule(
                        e.key,
                        _IN_WORDS.get(e.value, e.value),
                        e.principal[1:] * (e.principal[0] == "=" and not e.inverted),
                    )
                    for e in own.entries
                ]
                yield Section(Where(name, own.repository or repository, own.segments), rules)
        for section in policy.rules.sections if (policy := self._draft.policy_file()) else ():
            rules = [
                Rule(key, entry.value or "none", key * (key[0] != "@" and key not in EVERYBODY))
                for key, entry in section.entries.items()
            ]
            yield Section(Where(section.name), rules)


class Surveys:
    def __init__(self) -> None:
        self._last: tuple[list[object], frozenset[tuple[str, str]], Survey] | None = None

    def of(self, draft: Draft) -> Survey:
        site, last = draft.site, self._last
        parts = [site, site.passwords(), site.chain.actions.version, draft.before.roster()]
        parts += rule_files(draft.before.policies)
        if last is None or len(parts) != len(last[0]) or not all(map(is_, parts, last[0])) or draft.rows != last[1]:
            last = self._last = (parts, draft.rows, Survey(draft))
        return last[2]
