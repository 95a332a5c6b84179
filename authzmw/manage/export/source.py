"""What a Subversion file could give everyone at once, on parts of one repository."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from authzmw.manage.export.odds import Odds, any_of, first_of
from authzmw.manage.export.patterns import Names, Pattern, after, is_literal, is_met, may_meet, stem
from authzmw.svn.rules import UNMENTIONED


class Rule(NamedTuple):
    """`name` is the header of the section on `line` that it comes from."""

    pattern: Pattern
    levels: Odds[int]
    file: str
    line: int
    name: str


class _Step(NamedTuple):
    levels: Odds[int]
    pending: list[tuple[int, Pattern]]  # of the globs by number, what is left to match


class Source:
    """Of two rules with one pattern, the later counts for whom both name."""

    def __init__(self, rules: Iterable[Rule], everyone: int) -> None:
        self.globs: list[Rule] = []
        self.literals: dict[Names, list[Rule]] = {}
        for rule in rules:
            (self.literals.setdefault(stem(rule.pattern), []) if is_literal(rule.pattern) else self.globs).append(rule)
        root = _last_first(self.literals.get((), []), {UNMENTIONED: everyone})
        self._steps: dict[Names, _Step] = {
            (): _Step(root, [(number, rule.pattern) for number, rule in enumerate(self.globs)])
        }

    def at(self, names: Names) -> Odds[int]:
        """For the root, without the globs: as its children inherit it."""
        return self._step(names).levels

    def globs_below(self, names: Names) -> list[tuple[Rule, Pattern]]:
        """Those that could match below a path, each with what it has yet to match."""
        return [(self.globs[number], rest) for number, rest in self._step(names).pending if rest]

    def within(self, pattern: Pattern) -> Odds[int]:
        """Anywhere at or below the matches of a pattern that has a wildcard."""
        top = stem(pattern)
        globs = [rule for rule, rest in self.globs_below(top) if may_meet(rest, pattern[len(top) :])]
        deeper = [rule for names, rules in self.literals.items() if len(names) > len(top) for rule in rules]
        return any_of(
            [self.at(top), *(r.levels for r in globs), *(r.levels for r in deeper if may_meet(r.pattern, pattern))]
        )

    def _step(self, names: Names) -> _Step:
        known = next(size for size in range(len(names), -1, -1) if names[:size] in self._steps)
        for size in range(known + 1, len(names) + 1):
            above, name = self._steps[names[: size - 1]], names[size - 1]
            pending = list(dict.fromkeys((n, left) for n, rest in above.pending for left in after(rest, name)))
            matched = [*self.literals.get(names[:size], ()), *(self.globs[n] for n, rest in pending if is_met(rest))]
            self._steps[names[:size]] = _Step(_last_first(matched, above.levels), pending)
        return self._steps[names]


def _last_first(rules: list[Rule], inherited: Odds[int]) -> Odds[int]:
    """Rules that share a line are readings of one section, of which any could be the one that matches."""
    lines = sorted({rule.line for rule in rules}, reverse=True)
    return first_of([*(any_of(r.levels for r in rules if r.line == line) for line in lines), inherited])
