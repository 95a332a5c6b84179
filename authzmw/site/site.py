"""One version of the site's file, assembled."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from authzmw.core.audience import Audience, audience
from authzmw.core.perm import Visit
from authzmw.core.protocols import Policy
from authzmw.core.resource import Resource
from authzmw.errors import Notice
from authzmw.files.kinds import Newest, Proven
from authzmw.files.text import StrPath, native, read_bytes
from authzmw.files.watched import Fixed, Source
from authzmw.gate import REPORT_ONLY_WARNING, Gate
from authzmw.passwords import DigestFile, PasswordFile
from authzmw.policies import AuthzSourcePolicy
from authzmw.routes.route import Route
from authzmw.routes.router import Router, compile_route
from authzmw.site.assemble import Assembly
from authzmw.site.detect import Kind, detect
from authzmw.site.directorysetup import directory_faults
from authzmw.site.extras import Extras
from authzmw.site.order import unenforced_files
from authzmw.site.routing import check_actions, describe_project, read_routes
from authzmw.site.settings import Settings
from authzmw.site.sitefile import SiteFile
from authzmw.site.storesetup import first_rows
from authzmw.store.grants import DEFAULT_ROWS
from authzmw.store.record import Record
from authzmw.svn.kept import Kept, is_url
from authzmw.svn.perrepository import PerRepository


class Site:
    """Its access files, password files and store stay live; a change to the site's file makes a new `Site`."""

    def __init__(self, settings: Settings, extras: Extras, policies: Sequence[Policy] | None = None) -> None:
        self._parts = parts = Assembly(settings, extras, policies)
        self.settings, self.chain, self.store = settings, parts.chain, parts.store
        self._project = describe_project(parts)
        self.router = Router(read_routes(parts, self._project))
        self.password_source: Newest[PasswordFile] | None = None
        self.digest_source: Newest[DigestFile] | None = None
        self.sql, self.trac, self.directory = parts.sql, parts.trac, parts.directory
        self.vet_routes([matcher.route for matcher in self.router.matchers])
        self.notices = list(unenforced_files(settings, self.chain.policies))
        for notice in self.notices:
            self.chain.logs.main.warning("%s", notice)

    def vet_routes(self, routes: Sequence[Route]) -> None:
        """Repositories and files must not fall to Trac's open defaults merely because nothing else is said."""
        settings, sql = self.settings, self.sql
        route = next((route for route in routes if route.preset in ("files", "svn")), None)
        if route is None or sql is None:
            return
        sql.first_rows = first_rows(settings, serves_source=True)
        if settings.policies.line or settings.access_files or settings.database.text or settings.trac_environment:
            return
        # A store that someone has administered is a choice. One that is lost closes the site by itself.
        if set(sql.rows()) == set(DEFAULT_ROWS) if sql.exists() else not Record(settings.path).exists():
            headers = (h for name, h in settings.file.headers.items() if name.split()[1:] == [route.path])
            raise next(headers, settings.policies).error(
                f"nothing says what guards {route.path}, so anyone could read everything there",
                "Set authz_file under [svn]. To use the permission store, list it in [trac] permission_policies.",
            )

    def open_passwords(self) -> None:
        """Doors call this. Others need no right to read the hashes. Raises `FileError`."""
        passwords, digests = self.settings.password_file, self.settings.digest_file
        if passwords is not None and self.password_source is None:
            self.password_source = self.watch_passwords(passwords)
        if digests is not None and self.digest_source is None:
            self.digest_source = self._parts.watch_logins(digests, DigestFile)

    def watch_passwords(self, path: StrPath) -> Newest[PasswordFile]:
        return self._parts.watch_logins(os.fspath(path), PasswordFile)

    def passwords(self) -> PasswordFile | None:
        return self.password_source.get() if self.password_source else None

    def digests(self) -> DigestFile | None:
        return self.digest_source.get() if self.digest_source else None

    def set_aside_broken(self) -> list[Notice]:
        """The repositories whose own file is unusable. The tools then see only the others."""
        return [found for source in self._per_repository() for found in source.set_aside_broken()]

    def absent_files(self) -> list[Notice]:
        return [found for source in self._per_repository() for found in source.absent()]

    def repositories(self) -> set[str]:
        """Those on this machine that the site declares, or that have a file of their own."""
        own = (name for source in self._per_repository() for name in source.names())
        return {*self._parts.repositories.names(), *own}

    def _per_repository(self) -> list[PerRepository]:
        sources = (policy.source for policy in self.chain.policies if isinstance(policy, AuthzSourcePolicy))
        return [source for source in sources if isinstance(source, PerRepository)]

    def root_of(self, repository: str) -> Path | None:
        return self._parts.repositories.root(repository)

    def kept_files(self, repository: str) -> list[Kept]:
        """Those of its access and groups files that are kept in a repository. Raises `FileError`."""
        names = self._parts.svn_files.of(repository) if self.settings.svn_file else []
        return [Kept.at(name) for name in names if is_url(name)]

    def directory_faults(self) -> list[Notice]:
        return [] if self.directory is None else directory_faults(self.settings.file, self.directory)

    def who_can(self, action: str, resource: Resource | None) -> Audience:
        return self.who(lambda visit: self.chain.explain(visit, action, resource).allowed, resource)

    def who(self, may: Callable[[Visit], bool], resource: Resource | None) -> Audience:
        return audience(self.chain, may, resource, self.store.get().groups if self.store else frozenset())

    def gate(
        self, routes: Sequence[Route] | None = None, report_only: bool | None = False, has_other_login: bool = True
    ) -> Gate:
        """`routes` from code replace the file's. With `report_only` None, the file's option counts.

        `has_other_login` is whether the door takes passwords without the site's password file, as Apache does.
        """
        settings, project = self.settings, self._project
        if project.is_trac and not (has_other_login or settings.takes_passwords):
            project = replace(project, has_login_form=True)
        routes = [matcher.route for matcher in self.router.matchers] if routes is None else routes
        router = Router(compile_route(route, project) for route in routes)
        report_only = settings.report_only if report_only is None else report_only
        return Gate(self.chain, router, settings.anonymous, report_only, settings.pass_preflight)


class LiveSite:
    """The current `Site` for a file, or for policies given in code."""

    def __init__(self, origin: StrPath | Sequence[Policy], extras: Extras) -> None:
        self.extras = extras
        self._door_routes: list[Route] | None = None
        self._source: Source[Site]
        if not isinstance(origin, str | os.PathLike):
            self._source = Fixed(Site(Settings(SiteFile(Path("<code>").absolute())), extras, origin))
        elif (kind := _kind_of(path := Path(os.path.abspath(native(origin))))) != "site":
            self._source = Fixed(Site(Settings(SiteFile(path), kind), extras))
        else:
            self._watched: Proven[Site] | None = None
            self._source = self._watched = Proven([path], partial(self._build, path))
            self._follow(self._watched.get())
        self.get = self._source.get

    def serve(
        self, routes: Iterable[Route] | None, report_only: bool | None = None, has_other_login: bool = True
    ) -> Callable[[Site], Gate]:
        """For a door: its gate for each version of the site. Raises `FileError` and `InvalidValue`.

        From now on a version is usable only if its password files and these routes are.
        """
        own = None if routes is None else list(routes)
        self._door_routes = [*(self._door_routes or ()), *(own or ())]
        self._open(site := self.get())
        for route in own or ():
            check_actions(route, site.chain.actions)
        gate_of = lru_cache(1)(partial(Site.gate, routes=own, report_only=report_only, has_other_login=has_other_login))
        if gate_of(site).report_only:
            site.chain.logs.main.warning(REPORT_ONLY_WARNING)
        return gate_of

    def _open(self, site: Site) -> None:
        if self._door_routes is not None:
            site.vet_routes(self._door_routes)
            site.open_passwords()

    def _build(self, path: Path, data: bytes, read: Callable[[Path], bytes]) -> Site:
        file = SiteFile(path, data, read)
        if not file.headers or detect(data, str(path)) != "site":  # that must not mean Trac's open defaults
            raise file.get("", "").error("this is no longer a site's file", "Restore its sections.")
        site = Site(Settings(file), self.extras)
        self._open(site)
        self._follow(site)
        return site

    def _follow(self, site: Site) -> None:
        if self._watched is not None:
            self._watched.keep, self._watched.log = site.settings.keep, site.chain.logs.main


def _kind_of(path: Path) -> Kind:
    """Once its writer has finished: half a file could pass for another kind."""
    kind: Kind = Proven([path], lambda data, read: detect(data, str(path))).get()
    return kind


def settings_of(path: StrPath) -> Settings:
    """The site's file alone, for when one of the files that it names is broken."""
    kind = _kind_of(whole := Path(os.path.abspath(native(path))))
    return Settings(SiteFile(whole, read_bytes(whole) if kind == "site" else None), kind)


def look_at(path: StrPath, *, needs_chain: bool = True) -> Site:
    """For tools that only read: nothing is made or logged to a file, not even the store of a new site."""
    return LiveSite(path, Extras(read_only=True, needs_chain=needs_chain)).get()
