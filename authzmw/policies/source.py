"""AuthzSourcePolicy: a Subversion access file over repository paths and changesets."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping

from authzmw.core.actions import KINDS_OF_WRITE
from authzmw.core.perm import Perm
from authzmw.core.resource import Resource
from authzmw.files.ini import spell_rule
from authzmw.files.text import StrPath
from authzmw.files.watched import Fixed, Source, Watched
from authzmw.policies.versions import common_groups, narrowest
from authzmw.svn import AccessFile
from authzmw.svn.perrepository import PerRepository
from authzmw.svn.rules import READ, WRITE, Section

LEVELS = {
    "BROWSER_VIEW": READ,
    "CHANGESET_VIEW": READ,
    "FILE_VIEW": READ,
    "LOG_VIEW": READ,
    "SOURCE_MODIFY": WRITE,
    **dict.fromkeys(sorted(KINDS_OF_WRITE), WRITE),
}


class AuthzSourcePolicy:
    """Judges by the file at `source`, and follows edits to it. The options are those of `[svn]`.

    `scope_of(repository)` is the path at which a repository of Trac's starts inside Subversion's.
    """

    is_steady = knows_meta_actions = True
    actions = frozenset(LEVELS)
    realms = frozenset({None, "source", "changeset"})

    def __init__(
        self,
        source: StrPath | Source[AccessFile] | PerRepository,
        *,
        module_name: str = "",
        unmatched: str = "deny",
        browse_parents: bool = False,
        scope_of: Callable[[str], str] | None = None,
    ) -> None:
        if isinstance(source, str | os.PathLike):
            name = os.fspath(source)
            source = Watched([name], lambda data: AccessFile.parse(data, name))
        self.source: Source[AccessFile] | PerRepository = source
        self.module_name = module_name
        self.unmatched = None if unmatched == "next" else False
        self.browse_parents, self.scope_of = browse_parents, scope_of
        self.is_steady = scope_of is None
        if not isinstance(source, PerRepository):  # there, a broken file closes only its repository
            self.rules_version = source.look
        else:
            self.is_steady = False

    def check_permission(self, action: str, username: str, resource: Resource | None, perm: Perm) -> bool | None:
        if resource is not None and resource.realm == "source":
            if action == "CHANGESET_VIEW":
                return None
            return self._path(LEVELS[action], resource, resource.id or "", False, perm)
        if resource is None or resource.id is None:
            return self._anywhere_at_all(action, perm)
        return self._changeset(resource, perm) if action == "CHANGESET_VIEW" else None

    def check_tree(self, action: str, username: str, resource: Resource | None, perm: Perm) -> bool | None:
        if resource is None or resource.realm == "changeset" or action == "CHANGESET_VIEW":
            return self.check_permission(action, username, resource, perm)
        path = resource.id if resource.realm == "source" else ""
        return self._path(LEVELS[action], resource, path or "", True, perm)

    def check_anywhere(self, action: str, username: str, resource: Resource, perm: Perm) -> bool | None:
        repository = self._repository(resource)

        def ask(file: AccessFile) -> bool | None:
            found = file.anywhere(self.principals(file, perm), repository) >= LEVELS[action]
            perm.because(f"{'a' if found else 'no'} section for this repository gives it", file=file.rules.file)
            return True if found else self.unmatched

        return narrowest(self._source_for(repository), ask)

    def known_users(self, resource: Resource | None, perm: Perm) -> Iterable[str]:
        if resource is None and isinstance(self.source, PerRepository):
            return ()
        return self.file(self._repository(resource)).rules.users

    def groups_of(self, perm: Perm) -> frozenset[str]:
        if isinstance(self.source, PerRepository):
            return frozenset()
        return common_groups(self.source, lambda file: self.principals(file, perm))

    def file(self, repository: str) -> AccessFile:
        return self._source_for(repository).get()

    def rule_files(self) -> dict[str, AccessFile]:
        source = self.source
        return {name: self.file(name) for name in (source.names() if isinstance(source, PerRepository) else [""])}

    def with_texts(self, texts: Mapping[str, bytes]) -> AuthzSourcePolicy:
        return self.with_files({name: file.with_texts(texts) for name, file in self.rule_files().items()})

    def with_files(self, files: Mapping[str, AccessFile]) -> AuthzSourcePolicy:
        source: Source[AccessFile] | PerRepository
        source = self.source.with_files(files) if isinstance(self.source, PerRepository) else Fixed(files[""])
        unmatched = "next" if self.unmatched is None else "deny"
        return AuthzSourcePolicy(
            source,
            module_name=self.module_name,
            unmatched=unmatched,
            browse_parents=self.browse_parents,
            scope_of=self.scope_of,
        )

    def _source_for(self, repository: str) -> Source[AccessFile]:
        source = self.source
        return source.source(repository) if isinstance(source, PerRepository) else source

    def _repository(self, resource: Resource | None) -> str:
        return _repository_of(resource) or self.module_name

    def principals(self, file: AccessFile, perm: Perm) -> frozenset[str]:
        visit = perm.visit
        if visit.username == "anonymous":
            return file.principals(None)
        provided = visit.chain.provided.at(perm) if visit.has_providers else None
        return file.principals(visit.username, provided, visit.may_be_in_any_group)

    def _path(self, needed: int, within: Resource, path: str, recursive: bool, perm: Perm) -> bool | None:
        own = _repository_of(within)
        repository, path = own or self.module_name, path if self.scope_of is None else f"{self.scope_of(own)}/{path}"
        return narrowest(
            self._source_for(repository), lambda file: self._judge(file, needed, repository, path, recursive, perm)
        )

    def _judge(
        self, file: AccessFile, needed: int, repository: str, path: str, recursive: bool, perm: Perm
    ) -> bool | None:
        who = self.principals(file, perm)
        level, section = file.ruling(who, repository, path, recursive)
        if level >= needed or section is not None:
            answer: bool | None = level >= needed
        elif recursive and self.unmatched is None:
            # The next policy may have the paths that no rule covers, but not those that one denies.
            section = file.denial_below(who, repository, path, needed)
            answer = None if section is None else False
        else:
            answer = self.unmatched
        if not answer and self.browse_parents and needed == READ and not recursive:
            if below := file.readable_below(who, repository, path):
                _explain(file, below, who, perm, " lies below, and browse_parents is on")
                return True
        if perm.notes is not None:
            _explain(file, section, who, perm)
        return answer

    def _changeset(self, changeset: Resource, perm: Perm) -> bool | None:
        """Visible if it is empty or changes a path that the user may read."""
        paths = perm.attribute(changeset, "paths")
        if paths is None and isinstance(loaded := perm.load(changeset), list | tuple | set | frozenset):
            paths = loaded
        if isinstance(paths, str) or not isinstance(paths, Iterable):
            if self._path(READ, changeset, "", True, perm):
                return True
            perm.because("the changeset's paths are not known, and the user may not read every path")
            return False
        answers = [self._path(READ, changeset, Resource("source", str(path)).id or "", False, perm) for path in paths]
        perm.notes = perm.notes and {}
        perm.because(f"{answers.count(True)} of the changeset's {len(answers)} paths can be read")
        if True in answers or not answers:
            return True
        return None if None in answers else False

    def _anywhere_at_all(self, action: str, perm: Perm) -> bool | None:
        """With no path to judge, as for a menu entry: yes if there is anything to see, else no opinion."""
        if isinstance(self.source, PerRepository):
            return None

        def ask(file: AccessFile) -> bool | None:
            who = self.principals(file, perm)
            found = any(file.anywhere(who, name) >= LEVELS[action] for name in file.repositories())
            perm.because(f"{'some' if found else 'no'} section gives it", file=file.rules.file)
            return found or None

        return narrowest(self.source, ask)


def _repository_of(resource: Resource | None) -> str:
    while resource is not None and resource.realm != "repository":
        resource = resource.parent
    return (resource is not None and resource.id) or ""


def _explain(file: AccessFile, section: Section | None, who: frozenset[str], perm: Perm, tail: str = "") -> None:
    entry = section.deciding_entry(who) if section else None
    if section is None or entry is None:
        perm.because("no section for this path or its parents names this user", file=file.rules.file)
        return
    user = perm.username
    starts = ["=" + user, *("@" + group for group in sorted(perm.visit.groups or ()))]
    route = file.rules.graph.route(starts, entry.principal) if perm.visit.wants_via and not entry.inverted else []
    via = dict.fromkeys([user, *([step for step in route if step[0] == "@"] or [entry.key])])
    reason = spell_rule(section.name, entry.key, entry.value) + tail
    perm.because(reason, file=file.rules.file, line=entry.line, section_line=section.line, via=tuple(via))
