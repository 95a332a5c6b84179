"""The sections for one repository, or for all that have none of their own."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from authzmw.manage.export.blocks import CHILDREN, PATHS, RULES, Block, Blocks, Key, Rank
from authzmw.manage.export.lineup import Lineup
from authzmw.manage.export.narrowing import Narrowing
from authzmw.manage.export.odds import Odds, add, among, any_of, differing, first_of, least, people_in
from authzmw.manage.export.patterns import CHILD, Names, Pattern, after, is_literal, is_met, literal, may_meet, stem
from authzmw.manage.export.policy import Finding, Regions
from authzmw.manage.export.source import Rule, Source
from authzmw.manage.export.wild import wild_blocks


class _Draft(NamedTuple):
    block: Block
    origin: Rule | None


class Scope:
    """`general` are the sections for all repositories. They count here too, for whom this one's do not name."""

    def __init__(self, lineup: Lineup, regions: Regions, source: Source, general: Blocks, narrowing: Narrowing) -> None:
        self._lineup, self._regions, self._source = lineup, regions, source
        self._general, self._narrowing = general, narrowing
        self._paths: dict[Names, int] = {(): -1}  # with the people whom each must name
        self._drafts: dict[Pattern, list[_Draft]] = {}

    def blocks(self) -> Blocks:
        regions, source = self._regions, self._source
        for rule in source.globs:
            found = [regions.below(()), *[regions.at(())] * any(map(is_met, after(rule.pattern, "")))]
            finding = Finding(any_of(f.said for f in found), [heard for f in found for heard in f.heard])
            self._draft(rule.pattern, Rank(RULES, rule.line), finding, rule.levels, rule)
        inherited = [block for key, block in self._general.items() if not key.is_wild]
        for names in sorted({(), *regions.anchors, *(stem(b.pattern)[: b.rank.anchor] for b in inherited)}):
            self._anchor(names)
        for names, rules in source.literals.items():
            self._path(names, rules)
        for block in inherited:
            self._override(block)
        whole = (*self._plain(), *wild_blocks(regions, source, self._general, self._narrowing))
        new = (block for block in whole if block != self._general.get(block.key))
        return {block.key: block for block in (*map(self._merged, self._drafts), *new) if block.levels}

    def _anchor(self, names: Names) -> None:
        around, at, below = self._regions.around(names), self._regions.at(names), self._regions.below(names)
        ruled, levels, children = self._source.at(names), self._lineup.levels, (*literal(names), CHILD)
        add(self._paths, names, differing(levels(around.said, ruled), levels(at.said, ruled)))
        people = differing(levels(at.said, ruled), levels(below.said, ruled)) | self._named_in_general(children)
        self._draft(children, Rank(CHILDREN, 0, len(names)), below, among(ruled, people))
        for rule, rest in self._source.globs_below(names) if names else ():
            pattern = (*literal(names), *rest)
            people = differing(levels(around.said, rule.levels), levels(below.said, rule.levels))
            if is_literal(pattern):
                add(self._paths, stem(pattern), people)
            else:
                given = among(rule.levels, people | self._named_in_general(pattern))
                self._draft(pattern, Rank(RULES, rule.line, len(names)), below, given, rule)
                add(self._paths, names, people_in(given) * is_met(rest))

    def _path(self, names: Names, rules: list[Rule]) -> None:
        """A rule that a later glob outranks stays where it is, since it still counts when a tree is checked."""
        written = any_of(rule.levels for rule in rules)
        if names in self._paths or written == among(self._source.at(names), people_in(written)):
            add(self._paths, names, people_in(written))
        else:
            for rule in rules:
                self._draft(rule.pattern, Rank(RULES, rule.line), self._regions.at(names), rule.levels, rule)

    def _override(self, general: Block) -> None:
        """What a general section gives may be too much here."""
        pattern = general.pattern
        named = people_in(any_of(draft.block.levels for draft in self._drafts.get(pattern, ())))
        if people := people_in(general.levels) & ~named:
            if is_literal(pattern):
                add(self._paths, stem(pattern), people | named)
                self._drafts.pop(pattern, None)
            else:
                ruled = among(self._source.within(pattern), people)
                self._draft(pattern, general.rank, self._regions.within(pattern), ruled)

    def _plain(self) -> Iterator[Block]:
        for names, people in self._paths.items():
            levels = self._narrowing.settle(self._regions.at(names), among(self._source.at(names), people))
            yield Block(literal(names), Rank(PATHS), levels)

    def _merged(self, pattern: Pattern) -> Block:
        """A pattern can stand only once. Those whom an earlier draft names then come to outrank the rules between."""
        general, taken = self._general.get(Key(False, pattern)), 0
        merged = Block(pattern, Rank(CHILDREN), {})
        for (_, rank, levels), origin in sorted(self._drafts[pattern], key=lambda d: d.block.rank, reverse=True):
            levels, taken = among(levels, ~taken), taken | people_in(levels)
            if general is not None and general.rank == rank:
                levels = among(levels, differing(levels, general.levels))
            if not merged.levels:
                merged = Block(pattern, rank, levels)
            elif levels:
                rivals = (d.block for other, ds in self._drafts.items() if other != pattern for d in ds)
                passed = [b.levels for b in rivals if rank < b.rank <= merged.rank and may_meet(b.pattern, pattern)]
                lowest, unsure = least(among(any_of([levels, *passed]), people_in(levels)))
                if unsure:
                    self._narrowing.blame([], origin)
                merged = merged._replace(levels=first_of([merged.levels, lowest]))
        return merged

    def _draft(self, pattern: Pattern, rank: Rank, said: Finding, ruled: Odds[int], origin: Rule | None = None) -> None:
        if ruled:
            block = Block(pattern, rank, self._narrowing.settle(said, ruled, origin))
            self._drafts.setdefault(pattern, []).append(_Draft(block, origin))

    def _named_in_general(self, pattern: Pattern) -> int:
        block = self._general.get(Key(False, pattern))
        return people_in(block.levels) if block else 0
