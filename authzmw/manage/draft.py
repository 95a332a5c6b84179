"""A site's rules as they are and as they would be. Nothing here writes."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import TypeVar

from authzmw.audit.diff import Difference, compare_chains
from authzmw.core.chain import Chain
from authzmw.core.decision import Decision
from authzmw.core.protocols import Policy, Row, Written, rule_files
from authzmw.errors import FileError
from authzmw.files.watched import Fixed
from authzmw.manage.history import STORE, Lines
from authzmw.manage.refusal import Refusal
from authzmw.manage.roles import HIDDEN, Actor
from authzmw.manage.sheet import Sheet, lines_of
from authzmw.policies import AuthzPolicy, AuthzSourcePolicy, DefaultPermissionPolicy
from authzmw.policyfile import PolicyFile
from authzmw.site.detect import detect
from authzmw.site.site import Site
from authzmw.store import Permissions
from authzmw.svn import AccessFile
from authzmw.svn.perrepository import PerRepository

P = TypeVar("P")


class _Rows:
    """A store in memory."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._rows = set(rows)

    def rows(self) -> set[Row]:
        return self._rows

    def add(self, rows: Iterable[Row]) -> None:
        self._rows.update(rows)

    def remove(self, rows: Iterable[Row]) -> None:
        self._rows.difference_update(rows)


class Draft:
    """A chore edits `sheet`s or `texts`, the copy in `store`, and `logins`, which has password files' new bytes."""

    def __init__(self, site: Site, actor: Actor) -> None:
        self.site, self.actor, self.notes = site, actor, list[str]()
        self.broken = site.set_aside_broken()
        self.rows = frozenset[Row]() if site.store is None else site.store.fresh().rows
        self.before = site.chain
        self.before = self.version({}, self.rows)
        self._files = rule_files(self.before.policies)
        self.contents = {path: data for file in self._files for path, data in file.contents.items()}
        self.logins: dict[str, tuple[bytes, bytes]] = {}  # the old and the new
        self.unspoken = ""  # someone whose gains mean nothing, since they can no longer log in
        self.undoes = 0  # the number of the entry that this takes back
        self._known: tuple[object, Chain, Difference | None] = (None, self.before, None)
        self.reset()

    def reset(self) -> None:
        self.texts: dict[str, bytes] = {}
        self._sheets: dict[str, Sheet] = {}
        self.store = None if self.site.store is None else self._copy(self.rows)

    def sheet(self, path: str) -> Sheet:
        if path not in self._sheets:
            is_tracs = any(isinstance(file, PolicyFile) and path in file.contents for file in self._files)
            self._sheets[path] = Sheet(self.contents[path], is_tracs)
        return self._sheets[path]

    def policy(self, kind: type[P], chain: Chain | None = None) -> P | None:
        return next((policy for policy in (chain or self.before).policies if isinstance(policy, kind)), None)

    def svn_files(self) -> dict[str, AccessFile]:
        source = self.policy(AuthzSourcePolicy)
        return {} if source is None else source.rule_files()

    def policy_file(self) -> PolicyFile | None:
        policy = self.policy(AuthzPolicy)
        return None if policy is None else policy.source.get()

    @property
    def has_svn(self) -> bool:
        return self.policy(AuthzSourcePolicy) is not None

    @property
    def is_per_repository(self) -> bool:
        source = self.policy(AuthzSourcePolicy)
        return source is not None and isinstance(source.source, PerRepository)

    def changed(self) -> dict[str, bytes]:
        texts = {path: sheet.result() for path, sheet in self._sheets.items()} | self.texts
        return {path: data for path, data in texts.items() if data != self.contents[path]}

    def new_rows(self) -> frozenset[Row]:
        return self.rows if self.store is None else self.store.get().rows

    def after(self) -> Chain:
        """Raises `FileError` if a file would not load."""
        state = texts, rows = self.changed(), self.new_rows()
        if state != self._known[0]:
            self._known = (state, self.version(texts, rows), None)
        return self._known[1]

    def difference(self) -> Difference:
        after, difference = self.after(), self._known[2]
        if difference is None:
            self._known = (self._known[0], after, difference := compare_chains(self.before, after))
        return difference

    def version(self, texts: Mapping[str, bytes], rows: frozenset[Row]) -> Chain:
        """The chain, were the files to hold `texts` and the store `rows`. It follows no edits."""
        settings = self.site.settings
        for path, data in texts.items():
            if not "".join(lines_of(data)).strip():
                raise FileError(path, 0, "the file would be empty", "Keep a # comment in it.")
            if path == str(settings.path) and detect(data, path) != settings.kind:
                raise FileError(
                    path, 0, "this would no longer be recognised as the same kind of file", "Keep a rule in it."
                )
        store = None if self.site.store is None else self._copy(rows)

        def frozen(policy: Policy) -> Policy:
            if isinstance(policy, DefaultPermissionPolicy) and store is not None:
                return DefaultPermissionPolicy(store)
            if isinstance(policy, AuthzPolicy):
                return AuthzPolicy(
                    Fixed(policy.source.get().with_texts(texts)), store=policy.store and (store or policy.store)
                )
            return policy.with_texts(texts) if isinstance(policy, Written) else policy

        return self.before.with_policies(map(frozen, self.before.policies))

    def lines(self) -> dict[str, Lines]:
        """As they are, by path, and the store's rows."""
        files = {path: lines_of(data) for path, data in self.contents.items()}
        return files if self.site.store is None else files | {STORE: spell_rows(self.rows)}

    def reason(self, decision: Decision, repository: str = "") -> str:
        """The rule that decided, as far as the actor may know it."""
        answer = decision.deciding
        if answer is None:
            return decision.reason
        if not self.actor.sees(answer, repository if self.is_per_repository else ""):
            return HIDDEN
        return (
            f"{answer.reason} ({answer.file.rpartition('/')[2]}:{answer.line})"
            if answer.file and answer.line
            else answer.reason
        )

    def refuse_outside(self, is_inside: bool, what: str) -> None:
        if not is_inside:
            own = ", ".join(place.name for place in self.actor.places or ())
            raise Refusal(f"{what} lies outside the places of {self.actor.name} ({own}).")

    def _copy(self, rows: frozenset[Row]) -> Permissions:
        return Permissions(_Rows(rows), self.site.chain.actions)


def spell_rows(rows: Iterable[Row]) -> Lines:
    return [json.dumps(row, ensure_ascii=False) + "\n" for row in sorted(rows)]


def read_rows(lines: Iterable[str]) -> frozenset[Row]:
    return frozenset((subject, name) for subject, name in map(json.loads, lines))
