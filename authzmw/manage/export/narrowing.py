"""Take the least that someone could have, and name the rule where that is not all."""

from __future__ import annotations

from collections.abc import Iterable

from authzmw.audit.people import Split
from authzmw.errors import Notice, quoted
from authzmw.manage.export.lineup import SILENT, WRITE_ONLY, Lineup, Said
from authzmw.manage.export.odds import Odds, any_of, least
from authzmw.manage.export.policy import Finding, Region
from authzmw.manage.export.shapes import BY_NAME
from authzmw.manage.export.source import Rule
from authzmw.svn.rules import NONE

MIRRORED = "libsvn may read its names backwards after a rule like *.key"
_MIXED = "what it gives depends on other rules in a way that Subversion's format cannot say"
_WRITE_ONLY = "it lets someone write who may not read, and Subversion has no such right"
_CURES = {
    BY_NAME: "Name the repository in full, or set parent_path under [svn] so that those which exist are exact.",
    MIRRORED: "Write that one as **.key, which means the same.",
    _MIXED: "Say it with plain paths.",
}


class Narrowing:
    def __init__(self, lineup: Lineup, site: str) -> None:
        self._lineup, self._site = lineup, site
        self.notices: set[Notice] = set()

    def odds(self, said: Odds[Said], ruled: Odds[int]) -> Odds[int]:
        """Among the levels that Subversion has."""
        found = self._lineup.levels(said, ruled)
        return any_of({NONE if level == WRITE_ONLY else level: people} for level, people in found.items())

    def settle(self, finding: Finding, ruled: Odds[int], rule: Rule | None = None) -> Split[int]:
        """For the people in `ruled`."""
        self.mind_writers(finding, ruled)
        levels, unsure = least(self.odds(finding.said, ruled))
        doubted = [region for region, people in finding.heard if people & unsure and region.shape.doubt]
        if doubted or unsure & ~least(ruled)[1]:  # doubts about the Subversion file alone have been told
            self.blame(doubted or [region for region, people in finding.heard if people & unsure], rule)
        return levels

    def mind_writers(self, finding: Finding, ruled: Odds[int]) -> None:
        if blind := self._lineup.levels(finding.said, ruled).get(WRITE_ONLY, 0):
            clauses = [r.clause for r, people in finding.heard if people & blind & ~r.clause.said.get(SILENT, 0)]
            for clause in clauses:
                self.tell(clause.file, clause.section.line, clause.section.name, _WRITE_ONLY)
            if not clauses:
                self.tell(self._site, 0, "SOURCE_MODIFY in the store", _WRITE_ONLY)

    def blame(self, regions: Iterable[Region], rule: Rule | None = None) -> None:
        """The regions, or else the rule, or else the site."""
        found = [(c.file, c.section.line, c.section.name, shape.doubt or _MIXED) for c, shape in regions]
        otherwise = (rule.file, rule.line, rule.name) if rule else (self._site, 0, "a rule for all repositories")
        for file, line, name, why in found or [(*otherwise, _MIXED)]:
            self.tell(file, line, name, why)

    def tell(self, file: str, line: int, name: str, why: str) -> None:
        cause = f"{quoted(name)} is exported in its narrower reading, because {why}"
        self.notices.add(Notice(file, line, "narrowed", cause, _CURES.get(why, "")))
