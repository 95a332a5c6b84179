"""One version of the site's file, assembled."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from authzmw.config.assemble import Assembly, Extras
from authzmw.config.detect import Kind, detect
from authzmw.config.settings import Settings
from authzmw.config.sitefile import SiteFile
from authzmw.core.protocols import Policy
from authzmw.files.text import StrPath, native
from authzmw.files.watched import Fixed, Watched
from authzmw.passwords import DigestFile, PasswordFile
from authzmw.routes.route import Route
from authzmw.routes.router import Router, compile_route
from authzmw.site.routing import check_actions, describe_project, read_routes

T = TypeVar("T")


class Site:
    """Its access files, password files and store stay live; a change to the site's file makes a new `Site`."""

    def __init__(self, settings: Settings, extras: Extras, policies: Sequence[Policy] | None = None) -> None:
        self._parts = parts = Assembly(settings, extras, policies)
        self.settings, self.chain, self.store = settings, parts.chain, parts.store
        self._project = describe_project(parts)
        self.router = Router(read_routes(parts, self._project))
        self.password_source: Watched[PasswordFile] | None = None
        self._digests: Watched[DigestFile] | None = None

    def open_passwords(self) -> None:
        """Doors call this. Others need no right to read the hashes. Raises `FileError`."""
        passwords, digests = self.settings.password_file, self.settings.digest_file
        if passwords is not None and self.password_source is None:
            self.password_source = self.watch_passwords(passwords)
        if digests is not None and self._digests is None:
            self._digests = self._parts.watch([digests], lambda data: DigestFile(data, str(digests)))

    def watch_passwords(self, path: StrPath) -> Watched[PasswordFile]:
        return self._parts.watch([os.fspath(path)], lambda data: PasswordFile(data, os.fspath(path)))

    def passwords(self) -> PasswordFile | None:
        return self.password_source.get() if self.password_source else None

    def digests(self) -> DigestFile | None:
        return self._digests.get() if self._digests else None

    def router_for(self, routes: Iterable[Route]) -> Router:
        """Routes from code, in place of the file's."""
        routes = list(routes)
        for route in routes:
            check_actions(route, self.chain.actions)
        return Router(compile_route(route, self._project) for route in routes)


class LiveSite:
    """The current `Site` for a file, or for policies given in code."""

    def __init__(self, origin: StrPath | Sequence[Policy], extras: Extras) -> None:
        self.extras = extras
        self._is_door = False
        self._source: Watched[Site] | Fixed[Site]
        if not isinstance(origin, str | os.PathLike):
            self._source = Fixed(Site(Settings(SiteFile(Path("<code>").absolute())), extras, origin))
        elif (kind := _kind_of(path := Path(os.path.abspath(native(origin))))) != "site":
            self._source = Fixed(Site(Settings(SiteFile(path), kind), extras))
        else:
            self._watched: Watched[Site] | None = None
            self._source = self._watched = Watched([path], lambda data: self._build(path, data))
            self._follow(self._watched.get())
        self.get = self._source.get

    def lease(self, pick: Callable[[Site], Watched[T] | Fixed[T] | None]) -> tuple[float, Site, T | None]:
        """The site and the value of one of its sources, with a time of `monotonic()` before which neither changes.

        Each `due` is read before its value, so a reload in between only ends the lease early.
        """
        until, site = self._source.due, self.get()
        source = pick(site)
        return (until, site, None) if source is None else (min(until, source.due), site, source.get())

    def serve(self) -> None:
        """From now on a version of the site is usable only if its password files are."""
        self._is_door = True
        self.get().open_passwords()

    def _build(self, path: Path, data: bytes) -> Site:
        file = SiteFile(path, data)
        if detect(data, str(path)) != "site":  # an emptied file must not mean Trac's open defaults
            raise file.get("", "").error("this is no longer a site's file", "Restore its sections.")
        site = Site(Settings(file), self.extras)
        if self._is_door:
            site.open_passwords()
        self._follow(site)
        return site

    def _follow(self, site: Site) -> None:
        if self._watched is not None:
            self._watched.keep, self._watched.log = site.settings.keep, site.chain.logs.main


def _kind_of(path: Path) -> Kind:
    """Through `Watched`, which waits for a writer to finish: half a file could pass for another kind."""
    return Watched([path], lambda data: detect(data, str(path))).get()
