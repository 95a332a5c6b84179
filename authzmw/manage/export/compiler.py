"""From a site to the sections of each repository."""

from __future__ import annotations

from functools import partial

from authzmw.audit.views import levels_in
from authzmw.errors import InvalidValue, Notice, quoted, suggestion
from authzmw.manage.export.blocks import Blocks
from authzmw.manage.export.cast import Cast
from authzmw.manage.export.lineup import Lineup
from authzmw.manage.export.mirror import allowing_for_mirrors
from authzmw.manage.export.narrowing import MIRRORED, Narrowing
from authzmw.manage.export.odds import among, people_in
from authzmw.manage.export.patterns import Pattern, without_suffixes
from authzmw.manage.export.policy import Clauses
from authzmw.manage.export.scope import Scope
from authzmw.manage.export.source import Rule, Source
from authzmw.site.site import Site
from authzmw.svn import AccessFile
from authzmw.svn.header import LITERAL, Segment
from authzmw.svn.perrepository import PerRepository

_NO_NAMES = {Segment(LITERAL, "."), Segment(LITERAL, "..")}


class Compiler:
    """`groups` has the people behind each principal. Raises `AuthzError`."""

    def __init__(self, site: Site, cast: Cast) -> None:
        self._site, self._cast = site, cast
        self.lineup = lineup = Lineup(site.chain, cast)
        self._clauses = Clauses(lineup.policy, cast, site.chain.actions, site.settings.module_name)
        self.groups = dict(self._clauses.groups)
        self._narrowing = Narrowing(lineup, str(site.settings.path))
        self.notices = self._narrowing.notices
        self._files = lineup.source.rule_files() if lineup.source else {}
        self._is_per_repository = lineup.source is not None and isinstance(lineup.source.source, PerRepository)
        self._rules: dict[AccessFile, dict[str, list[Rule]]] = {}

    def scopes(self, only: str | None) -> dict[str, Blocks]:
        """By repository, with "" for all. With `only`, that one's sections hold for all."""
        existing = self._site.repositories()
        self._tell_of_options(only, existing)
        named = self._clauses.repositories().union(*(file.repositories() for file in self._files.values()))
        policy, routes = self.lineup.policy, (matcher.route.repository or "" for matcher in self._site.router.matchers)
        known = named.union(existing, routes, policy.source.get().repositories() if policy else ())
        if only is not None:
            if only not in known and known - {""}:
                cause = f"the site knows no repository {quoted(only)}, so none of its rules for one are exported"
                cure = suggestion(only, known).strip() or "Check the name."
                self.notices.add(Notice(str(self._site.settings.path), 0, "unknown-repository", cause, cure))
            return {"": self._blocks(only, {})}
        if self._is_per_repository:
            return {name: self._blocks(name, {}) for name in self._files}
        general, apart = self._blocks(None, {}), known if self._clauses.reads_names else named
        return {"": general} | {name: self._blocks(name, general) for name in sorted(apart - {""})}

    def _blocks(self, repository: str | None, general: Blocks) -> Blocks:
        file = self._files.get((repository or "") if self._is_per_repository else "")
        if file is None and self._is_per_repository:
            return {}
        name = "" if repository is None else repository or self._site.settings.module_name
        rules, doubtful = allowing_for_mirrors(self._rules_for(file, name) if file else [], self._cast.admitted)
        for rule in doubtful:
            self._narrowing.tell(rule.file, rule.line, rule.name, MIRRORED)
        source = Source((r._replace(pattern=without_suffixes(r.pattern)) for r in rules), self._cast.admitted)
        return Scope(self.lineup, self._clauses.of(repository), source, general, self._narrowing).blocks()

    def _rules_for(self, file: AccessFile, repository: str) -> list[Rule]:
        """A repository's own section replaces the general one, for those whom it names."""
        if file not in self._rules:
            assert self.lineup.source is not None
            holders = self._cast.holders(partial(self.lineup.source.principals, file))
            found: dict[str, list[Rule]] = {}
            self.groups |= holders
            for s in file.rules.sections:
                if _NO_NAMES.isdisjoint(s.segments):
                    levels = among(levels_in(s, holders), self._cast.admitted)
                    found.setdefault(s.repository, []).append(Rule(s.segments, levels, file.rules.file, s.line, s.name))
            self._rules[file] = found
        own = self._rules[file].get(repository, []) if repository else []
        replaced: dict[Pattern, int] = {rule.pattern: people_in(rule.levels) for rule in own}
        general = self._rules[file].get("", [])
        return [*(r._replace(levels=among(r.levels, ~replaced.get(r.pattern, 0))) for r in general), *own]

    def _tell_of_options(self, only: str | None, existing: set[str]) -> None:
        settings, source = self._site.settings, self.lineup.source
        for name in existing if only is None else [only]:
            is_served = name or only is not None or settings.module_name
            if is_served and source and source.scope_of and source.scope_of(name):
                cause = f"the repository {quoted(name)} is only a directory of Subversion's, whose paths differ"
                raise InvalidValue(f"{cause}. Export from a site's file that does not declare it.")
        if source and source.browse_parents:
            cause = "browse_parents is left out: in Subversion's format, whoever reads a directory reads what is in it"
            self.notices.add(settings.file.get("svn", "browse_parents").notice("narrowed", cause, ""))
        for clause in self._clauses.for_the_default() if only is None and not settings.module_name else ():
            cause = f"{quoted(clause.section.name)} is left out, because Subversion has no default repository"
            cure = "Set authz_module_name under [svn], or name the repository."
            self.notices.add(Notice(clause.file, clause.section.line, "left-out", cause, cure))
