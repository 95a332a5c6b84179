"""What could happen to whom, with sets of people as the bits of an integer."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import reduce
from operator import or_
from typing import TypeVar

from authzmw.audit.people import Split

K = TypeVar("K", bound=Hashable)
Odds = dict[K, int]  # like a Split, but a person may be under several outcomes


def add(odds: Odds[K], outcome: K, people: int) -> None:
    if people:
        odds[outcome] = odds.get(outcome, 0) | people


def people_in(odds: Odds[K]) -> int:
    return reduce(or_, odds.values(), 0)


def among(odds: Odds[K], people: int) -> Odds[K]:
    return {outcome: found & people for outcome, found in odds.items() if found & people}


def any_of(each: Iterable[Odds[K]]) -> Odds[K]:
    found: Odds[K] = {}
    for odds in each:
        for outcome, people in odds.items():
            add(found, outcome, people)
    return found


def first_of(each: Iterable[Odds[K]]) -> Odds[K]:
    """Each person's outcomes from the first that has any."""
    found: Odds[K] = {}
    for odds in each:
        found = any_of([found, among(odds, ~people_in(found))])
    return found


def differing(one: Odds[K], other: Odds[K]) -> int:
    return reduce(or_, (one.get(outcome, 0) ^ other.get(outcome, 0) for outcome in {*one, *other}), 0)


def least(odds: Odds[int]) -> tuple[Split[int], int]:
    """Each person's lowest level, and the people who could have another."""
    found = first_of({level: odds[level]} for level in sorted(odds))
    return found, differing(found, odds)
