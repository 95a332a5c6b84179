"""The sections for an AuthzPolicy file's wildcards. Each gives one level wherever it matches, or is left out."""

from __future__ import annotations

from collections.abc import Iterator

from authzmw.manage.export.blocks import WILD, Block, Blocks, Key, Rank
from authzmw.manage.export.narrowing import Narrowing
from authzmw.manage.export.odds import Odds, among, least, people_in
from authzmw.manage.export.patterns import Pattern
from authzmw.manage.export.policy import Region, Regions
from authzmw.manage.export.source import Source


def wild_blocks(regions: Regions, source: Source, general: Blocks, narrowing: Narrowing) -> Iterator[Block]:
    """A block that would lower nobody is left out for those to whom it could not give all that they have."""
    ranks = {key.pattern: block.rank for key, block in general.items() if key.is_wild}
    for clause, shape in regions.wild:
        ranks[shape.pattern] = max(rank := Rank(WILD, -clause.section.line), ranks.get(shape.pattern, rank))
    overruled: dict[Pattern, int] = {}
    for pattern, rank in sorted(ranks.items(), key=lambda pair: pair[::-1], reverse=True):
        finding, ruled = regions.within(pattern, overruled), source.within(pattern)
        levels, unsure = least(narrowing.odds(finding.said, ruled))
        own = [(region, people) for region, people in finding.heard if region.shape.pattern == pattern]
        inherited = general.get(Key(True, pattern))
        needed = people_in(inherited.levels) if inherited else 0
        if needed & unsure and not (own and all(region.shape.is_odd for region, _ in own)):
            narrowing.blame(region for region, _ in own)
        for region, people in own:
            lowered, raised = _effect(region, regions, among(ruled, people), narrowing)
            needed |= lowered
            if not region.shape.is_odd:
                needed |= raised & ~unsure
                narrowing.mind_writers(finding, among(ruled, people))
                if (lowered | raised) & unsure:
                    narrowing.blame([region])
        overruled[pattern] = needed
        yield Block(pattern, rank, among(levels, needed))


def _effect(region: Region, regions: Regions, ruled: Odds[int], narrowing: Narrowing) -> tuple[int, int]:
    """Those to whom the region could give less than the other layers do, and those to whom more."""
    otherwise, lowered, raised = regions.without(region), 0, 0
    for rule, people in ruled.items():
        own, others = (narrowing.odds(said, {rule: people}) for said in (region.clause.said, otherwise))
        for level, found in own.items():
            lowered |= found & people_in({other: those for other, those in others.items() if other > level})
            raised |= found & people_in({other: those for other, those in others.items() if other < level})
    return lowered, raised
