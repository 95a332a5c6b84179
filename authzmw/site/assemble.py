"""From settings to a working chain."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from authzmw import policies
from authzmw.core.accounts import NONE_FILLED
from authzmw.core.actions import Actions
from authzmw.core.chain import Chain
from authzmw.core.protocols import PermissionStore, Policy, RuleFile, rule_files
from authzmw.errors import FileError, InvalidValue, quoted
from authzmw.files.kinds import Newest
from authzmw.files.watched import Watched
from authzmw.passwords import DigestFile, PasswordFile
from authzmw.policies.roles import ROLES
from authzmw.policyfile import PolicyFile
from authzmw.site.directorysetup import open_directory, refuse_misspelt_groups
from authzmw.site.extras import Extras
from authzmw.site.logsetup import make_logs
from authzmw.site.plugins import is_plugin, load_plugin
from authzmw.site.repositories import Repositories
from authzmw.site.settings import USE_THE_PLUGIN, Settings
from authzmw.site.sitefile import Value
from authzmw.site.storesetup import open_store, refuse_lost_section
from authzmw.site.svnfiles import SvnFiles
from authzmw.store import Permissions
from authzmw.store.record import Record
from authzmw.svn import AccessFile
from authzmw.svn.kept import watching
from authzmw.svn.perrepository import PerRepository

if TYPE_CHECKING:
    from authzmw.store.sql import SqlStore
    from authzmw.store.tracdata import TracData

_LOGGED_NOTICES = 10
_SIMPLE_POLICIES = ("DefaultTicketPolicy", "DefaultWikiPolicy", "LegacyAttachmentPolicy", "ReadonlyWikiPolicy")


T = TypeVar("T", bound=RuleFile | PasswordFile | DigestFile)


class Assembly:
    """The parts of one site. With `given`, those policies replace the ones that the settings name."""

    def __init__(self, settings: Settings, extras: Extras, given: Sequence[Policy] | None = None) -> None:
        self.settings, self._extras = settings, extras
        self.logs = make_logs(
            settings, extras.read_only and not extras.keeps_logs, extras.host.log if extras.host else None
        )
        self.actions = self._actions()
        config = settings.directory if extras.needs_chain else None
        self.directory = None if config is None else open_directory(settings.file, config, self.logs)
        self.trac: TracData | None = None
        self.sql: SqlStore | None = None
        self.store = None if extras.host else self._store(given)
        names = settings.file_policies if extras.host else settings.policies.items()
        names = [name for name in names if extras.needs_chain or not self._is_tracs_own(name, "policies")]
        loaders = self.trac.loaders() if self.trac else {}
        loaders["changeset"] = self.repositories.changeset
        try:
            self.chain = Chain(
                given if given is not None else [self._policy(name) for name in names],
                self.actions,
                [*self._plugins("group_providers"), *extras.group_providers],
                {**loaders, **extras.loaders},
                settings.names,
                self.logs,
                self.directory,
            )
        except InvalidValue as error:
            if given is not None:
                raise
            raise settings.policies.error(str(error), "Check the plugins that the site names.") from None
        if config is not None:
            self._vet_mapping()

    def _vet_mapping(self) -> None:
        groups = (
            [] if self.svn_files.are_per_repository else [file.groups() for file in rule_files(self.chain.policies)]
        )
        empty = [name for found in groups for name, members in found.items() if not members]
        refuse_misspelt_groups(self.settings.file, {name for found in groups for name in found}, empty)

    @cached_property
    def repositories(self) -> Repositories:
        return Repositories(self.settings, self.trac.repositories if self.trac else dict)

    @cached_property
    def svn_files(self) -> SvnFiles:
        return SvnFiles(self.settings, self.repositories)

    def watch(self, names: Sequence[str], parse: Callable[..., T]) -> Watched[T]:
        """Follow files by the site's rules for faults."""
        return watching(names, self._noting(parse), self.settings.keep, self.logs.main)

    def watch_logins(self, path: Path | str, parse: Callable[[bytes, str], T]) -> Newest[T]:
        build = self._noting(lambda data: parse(data, str(path)))
        return Newest([path], build, keep=self.settings.keep, log=self.logs.main)

    def _noting(self, parse: Callable[..., T]) -> Callable[..., T]:
        """Log what is doubtful in each version."""

        def build(*contents: bytes) -> T:
            parsed = parse(*contents)
            for notice in parsed.notices[:_LOGGED_NOTICES]:
                self.logs.main.warning("%s", notice)
            return parsed

        return build

    def _actions(self) -> Actions:
        actions = Actions(self._extras.actions)
        for value in self.settings.file.options("extra-permissions"):
            members = [name.upper() for name in value.items()]
            try:
                actions.extend(members if value.key.startswith("_") else [(value.key.upper(), members)])
            except InvalidValue as error:
                raise value.error(str(error)) from None
        for provider in self._plugins("action_providers"):
            try:
                actions.extend(provider.get_permission_actions())
            except (AttributeError, InvalidValue) as error:
                raise self.settings.file.get("authzmw", "action_providers").error(str(error)) from None
        return actions

    def _plugins(self, option: str) -> list[Any]:
        value = self.settings.file.get("authzmw", option)
        return [load_plugin(name, option, value) for name in value.items()]

    def _store(self, given: Sequence[Policy] | None) -> Permissions | None:
        settings, store = self.settings, self._extras.store
        if given is not None:
            found = next((p.store for p in given if isinstance(p, policies.DefaultPermissionPolicy)), None)
            if found is not None:
                found.actions = self.actions
            return found
        named = settings.file.get("trac", "permission_store")
        if store is None and named.text not in ("", "DefaultPermissionStore"):
            self._refuse_tracs_own(named.text, named, "stores")
            store = load_plugin(named.text, "stores", named, ["DefaultPermissionStore"])
            if not isinstance(store, PermissionStore):
                raise named.error(f"{named.text} is not a store", "Give it rows, add and remove methods.")
        wanted = store is None and "DefaultPermissionPolicy" in settings.policies.items()
        if settings.database.text or wanted:
            sql = self._database()
            store = sql if store is None else store
        return None if store is None else Permissions(store, self.actions, self.logs.main)

    def _database(self) -> PermissionStore:
        from authzmw.store.tracdata import TracData

        refuse_lost_section(self.settings)
        self.sql = open_store(self.settings, self.logs.main, self._extras.read_only)
        self.trac = TracData(self.sql)
        return self.sql

    def _is_tracs_own(self, name: str, group: str) -> bool:
        return self.settings.is_tracs and name not in policies.__all__ and not is_plugin(name, group)

    def _refuse_tracs_own(self, name: str, where: Value, group: str) -> None:
        """A guess at one of our names would have the operator drop that plugin."""
        if self._is_tracs_own(name, group):
            cause = f"{quoted(name)} in {where.key} is not ours. If it is a Trac plugin's, only Trac can ask it"
            raise where.error(cause, USE_THE_PLUGIN)

    def _refuse_empty(self, data: bytes, name: str, policy: str) -> None:
        """A file that has lost its text would leave all that it denied to the policies behind it."""
        if not data.removeprefix(codecs.BOM_UTF8).strip() and self.settings.policies.items()[-1] != policy:
            cause = "the file is empty, so the policies after it would decide everything"
            raise FileError(name, 0, cause, "Restore it. If it is to have no rules, add a # comment.")

    def _policy(self, name: str) -> Policy:
        if name in self._extras.policies:
            return self._extras.policies[name]
        if name == "AuthzPolicy":
            return self._authz_policy()
        if name == "AuthzSourcePolicy":
            return self._source_policy()
        if name == "DefaultPermissionPolicy" and self.store is not None:
            return policies.DefaultPermissionPolicy(self.store)
        self._refuse_tracs_own(name, self.settings.policies, "policies")
        found: Policy = (
            getattr(policies, name)()
            if name in _SIMPLE_POLICIES
            else load_plugin(name, "policies", self.settings.policies, [*policies.__all__, *self._extras.policies])
        )
        return found

    def _authz_policy(self) -> Policy:
        settings, path = self.settings, self.settings.policy_file
        if path is None:
            raise settings.policies.error("AuthzPolicy has no file", "Set authz_file under [authz_policy].")

        def parse(data: bytes) -> PolicyFile:
            self._refuse_empty(data, str(path), "AuthzPolicy")
            return PolicyFile.parse(data, str(path), extensions=settings.extensions)

        policy = policies.AuthzPolicy(self.watch([str(path)], parse), store=self.store)
        if self._extras.host:
            policy.group_store = self._extras.host.groups
            return policy
        record = Record(settings.path)
        filled = settings.directory.filled if settings.directory else NONE_FILLED
        unfilled = [name for name in policy.source.get().rules.open_groups - ROLES if not filled.covers(name)]
        if self.store is None and unfilled and record.exists():
            cause = f"this site had a store, which filled groups of {path.name}, and now it names none"
            raise settings.database.error(cause, f"Set [trac] database again, or delete {record.path}.")
        for notice in policy.store_notices()[:_LOGGED_NOTICES] if settings.extensions is None else ():
            self.logs.main.warning("%s", notice)
        return policy

    def _source_policy(self) -> Policy:
        settings, files = self.settings, self.svn_files
        if settings.svn_file is None:
            raise settings.policies.error("AuthzSourcePolicy has no file", "Set authz_file under [svn].")

        filled = settings.directory.filled if settings.directory else NONE_FILLED

        def load(names: list[str]) -> Watched[AccessFile]:
            def parse(data: bytes, shared: bytes | None = None) -> AccessFile:
                if settings.unmatched == "next":
                    self._refuse_empty(data, names[0], "AuthzSourcePolicy")
                return AccessFile.parse(data, names[0], shared, names[-1], filled=filled)

            return self.watch(names, parse)

        host = self._extras.host
        return policies.AuthzSourcePolicy(
            PerRepository(files, load, self.logs.once) if files.are_per_repository else load(files.of("")),
            module_name=settings.module_name,
            unmatched=settings.unmatched,
            browse_parents=settings.browse_parents,
            scope_of=host.scope_of if host else self.repositories.scope if self.repositories.may_have_scopes else None,
        )
