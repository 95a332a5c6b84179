"""Everyone whom some rules can tell apart, with sets of them as the bits of an integer."""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Mapping
from itertools import combinations
from typing import NamedTuple, TypeVar

from authzmw.core.accounts import NOBODY, Roster
from authzmw.core.audience import STRANGER
from authzmw.core.chain import Chain
from authzmw.core.perm import Visit

K = TypeVar("K", bound=Hashable)
Split = dict[K, int]  # disjoint sets of people, by what happens to them

Rosters = Mapping[Hashable, Roster]  # by their directory's configuration

_SHOWN = 8


class Person(NamedTuple):
    """`roles` are those they hold on the resource in question, such as owner."""

    name: str
    roles: frozenset[str] = frozenset()

    def visit(self, chain: Chain, roster: Roster) -> Visit:
        visit = chain.listed_visit(roster, self.name)
        if self.roles:
            visit.groups = self.roles | roster.account(self.name).groups
        return visit


class People:
    def __init__(self, names: Iterable[str], roles: Iterable[str] = (), rosters: Rosters | None = None) -> None:
        self._rosters = rosters or {}
        named = set(names) - {"anonymous", "authenticated", "*", ""}
        logged_in = [STRANGER, *sorted(named)]
        roles = sorted(roles)
        casts = [frozenset(cast) for size in range(1, len(roles) + 1) for cast in combinations(roles, size)]
        self.members = [Person(name) for name in ("anonymous", *logged_in)]
        self.plain = (1 << len(self.members)) - 1
        self.members += [Person(name, cast) for cast in casts for name in logged_in]
        self.everyone = (1 << len(self.members)) - 1
        self.stranger_name = next(n for n in (f"someone{k or ''}" for k in range(len(named) + 1)) if n not in named)
        self._words: dict[int, str] = {}

    def roster_of(self, chain: Chain) -> Roster:
        """The same one throughout, so that a change in the directory is not taken for one in the rules."""
        return NOBODY if chain.directory is None else self._rosters[chain.directory.config]

    def those(self, names: Container[str]) -> int:
        return sum(1 << at for at, person in enumerate(self.members) if person.name in names)

    def holders(self, principals: Callable[[Person], Iterable[str]]) -> dict[str, int]:
        """For each principal, the people who hold it."""
        found: dict[str, int] = {}
        for position, person in enumerate(self.members):
            bit = 1 << position
            for principal in principals(person):
                found[principal] = found.get(principal, 0) | bit
        return found

    def among(self, people: int) -> Iterator[Person]:
        bits = bin(people)[:1:-1]
        at = bits.find("1")
        while at >= 0:
            yield self.members[at]
            at = bits.find("1", at + 1)

    def one_of(self, people: int) -> Person:
        """A named user if there is one, since that makes the better example."""
        people = people & self.plain & ~3 or people
        return self.members[(people & -people).bit_length() - 1]

    def name(self, person: Person) -> str:
        """A name to try the person's case with."""
        return self.stranger_name if person.name == STRANGER else person.name

    def names(self, people: int) -> list[str]:
        """`*` stands for every logged-in user whom the rules do not name."""
        return list(dict.fromkeys("*" if p.name == STRANGER else p.name for p in self.among(people)))

    def words(self, people: int) -> str:
        if people not in self._words:
            text = self._plain_words(people & self.plain)
            size, seen = self.plain.bit_length() - 1, people & self.plain
            for start in range(size + 1, len(self.members), size):
                if cast := ((people >> start) << 1) & self.plain & ~seen:
                    role = " and ".join(sorted(self.members[start].roles))
                    named = self._plain_words(cast | seen & ~1 if cast & 2 else cast)
                    text += ("; " if text else "") + f"{named} when {role}"
                    seen |= cast
            self._words[people] = text
        return self._words[people]

    def _plain_words(self, people: int) -> str:
        if not people & 2:
            return self._listed(people)
        text = "everyone" if people & 1 else "everyone logged in"
        others = self.plain & ~people & ~1
        return f"{text} except {self._listed(others)}" if others else text

    def _listed(self, people: int) -> str:
        names = [person.name for person, _ in zip(self.among(people), range(_SHOWN), strict=False)]
        more = people.bit_count() - len(names)
        return ", ".join(names) + (f" and {more} more" if more else "")


def refine(classes: Iterable[int], by: Iterable[int]) -> list[int]:
    """Cut each class in two by each set in `by`."""
    found, alone = list(classes), list[int]()
    everyone = sum(found)
    for cut in {cut & everyone for cut in by}:
        alone += [whole for whole in found if whole.bit_count() == 1]
        found = [part for whole in found if whole.bit_count() > 1 for part in (whole & cut, whole & ~cut) if part]
    return alone + found


def overlay(splits: Iterable[Split[K]], everyone: int, otherwise: K) -> Split[K]:
    """Each person gets their lot from the first split that holds them."""
    found: Split[K] = {}
    left = everyone
    for split in splits:
        for lot, people in split.items():
            if people & left:
                found[lot] = found.get(lot, 0) | people & left
                left &= ~people
    if left:
        found[otherwise] = found.get(otherwise, 0) | left
    return found
