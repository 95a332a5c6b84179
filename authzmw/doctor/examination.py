"""Run every check on one configuration."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path

from authzmw.core.protocols import rule_files
from authzmw.doctor import access, doors, exported, logins, machine, serving
from authzmw.doctor.directive import Directive
from authzmw.doctor.dump import ask_apache
from authzmw.doctor.httpdconf import Configuration
from authzmw.doctor.locations import ACCESS_FILES, LOCATIONS, Location, locations, start_of
from authzmw.errors import FileError, Notice, Unavailable
from authzmw.routes.paths import below
from authzmw.site.site import Site, look_at
from authzmw.store.sitestore import SiteStore
from authzmw.svn.kept import Kept, is_url

_JUDGES = ("wsgiauthgroupscript", "wsgiaccessscript")
_IN_EVERY_CHILD = ("process-group=%{GLOBAL}", "application-group=%{GLOBAL}")
_USUAL_MODULE = Path("/usr/lib/apache2/modules/mod_wsgi.so")


def examine(config: Path, site_file: Path | None = None, user: str | None = None) -> list[Notice]:
    """Raises `FileError` if the configuration itself cannot be read."""
    return Examination(Configuration(config), site_file, user).findings()


class Examination:
    """After `findings`, `guarded` has each location that the hooks or an export guard, with its site."""

    def __init__(self, config: Configuration, site_file: Path | None = None, user: str | None = None) -> None:
        self.config, self.site_file = config, site_file
        named = {d.name: d.first for d in config.root.children if d.name in ("user", "group")}
        self.account = (
            machine.account(user) if user else machine.account(named.get("user", "www-data"), named.get("group", ""))
        )
        loaded = config.modules.get("wsgi")
        self.module = config.path(loaded.args[-1]) if loaded else _USUAL_MODULE
        self.sites: dict[Path, Site | None] = {}
        self.guarded: list[tuple[Location, Site | None]] = []
        self._examine = cache(exported.Exported.examine)

    def findings(self, *, asking_apache: bool = True) -> list[Notice]:
        """One for each line and code, however many locations it spoils."""
        found = [*(ask_apache(self.config) if asking_apache else ()), *self._run()]
        each = {(n.file, n.line, n.code, n.cure if n.code != "stray-require" else ""): n for n in reversed(found)}
        return [notice for notice in dict.fromkeys(found) if notice in each.values()]

    @cached_property
    def _exports(self) -> dict[Directive, exported.Exported]:
        lines = self.config.root.find("authzsvnaccessfile")
        return {line: found for line in lines if (found := exported.Exported.named_by(line, self.config))}

    def _run(self) -> Iterator[Notice]:
        root = self.config.root
        scripts = root.find(*_JUDGES, "wsgiauthuserscript")
        if not scripts and not self._exports:
            yield root.finding("no-hooks", "nothing here uses the hooks", "Add the block that apache-config prints.")
        elif scripts and self.config.is_whole and "wsgi" not in self.config.modules:
            yield scripts[0].finding("no-hooks", "mod_wsgi is not loaded", "Load it, as with a2enmod wsgi.")
        for directive in scripts:
            yield from self._script(directive)
        placed = {line for section in root.find(*LOCATIONS) for line in section.own(*_JUDGES)}
        for line in root.find(*_JUDGES):
            if line not in placed:
                yield line.unexamined("a hook outside a <Location> section", "Move its block into one.")
        # Also those that ask for a group.
        hooked = [at for at in locations(root) if at.last(*_JUDGES) or at.last(*ACCESS_FILES) in self._exports]
        for location in locations(root):
            yield from self._preloading(location)
            yield from self._location(location)
        for location, _ in self.guarded:
            yield from doors.check_other_doors(location, hooked, self.config)

    def _location(self, location: Location) -> Iterator[Notice]:
        script, is_svn = location.last(*_JUDGES), location.value("dav") == "svn"
        guards = [line for section in location.sections for line in section.walk() if access.is_guard(line)]
        if guards and location.last("wsgiauthgroupscript") is None:
            yield guards[0].finding("no-hooks", "no WSGIAuthGroupScript answers this, so all are denied", "Add one.")
        elif script is None and is_svn and not location.last(*ACCESS_FILES):
            cause = f"no access file guards the repositories at {location.path}"
            yield location.own.finding("no-hooks", cause, "Add the block that apache-config prints.")
        if script is None:
            yield from self._exported(location) if is_svn else ()
            return
        site = self._site_of(script)
        route = site and serving.route_at(site, location.path)
        by_group = any(line.words[:1] == ["wsgi-group"] for r in location.requirements() for line in (r, *r.walk()))
        if is_guarded := bool(guards or is_svn or script.name == "wsgiaccessscript" or (route and not by_group)):
            self.guarded.append((location, site))
            yield from serving.check_routes(location, site) if site else ()
            yield from serving.check_proxy(location)
        if machine.crashes_on_logins(self.module):
            yield from logins.check_crash(location)
        for section, variant in [(location.own, location), *location.variants()]:
            start = start_of(section) if section.name in LOCATIONS else location.path
            if serving.is_public(site, start if below(location.path, start) else location.path):
                continue
            yield from access.check_requirements(variant, bool(guards)) if is_guarded else ()
            yield from (*access.check_visitors(variant), *access.check_subversion(variant))
            yield from logins.check_login(variant, site)
            for line in filter(None, map(variant.last, _JUDGES)):
                if site and (other := self._site_of(line)) and other.settings.path != site.settings.path:
                    cause = f"{location.path} is judged both by {other.settings.path} and by {site.settings.path}"
                    yield line.finding("script", cause, "Use one script at a location.")

    def _exported(self, location: Location) -> Iterator[Notice]:
        line, login = location.last(*ACCESS_FILES), location.last("wsgiauthuserscript")
        if line is None or (found := self._exports.get(line)) is None:
            if line and login and line.name == ACCESS_FILES[0] and not is_url(line.first):
                if not (path := self.config.path(line.first)).is_file():
                    yield line.finding("stale-export", f"{path} does not exist", "Write it with authzmw export.")
            return
        site, findings = self._examine(found)
        yield from (*findings, *self._unreadable(line, [found.path]))
        if self.site_file and self.site_file.resolve() != Path(found.order.site).resolve():
            cause = f"{found.path} is an export of {found.order.site}, not of {self.site_file}"
            yield line.finding("stale-export", cause, "Export the right site.")
        if machine.crashes_on_logins(self.module):
            yield from logins.check_crash(location)
        for variant in (location, *(variant for _, variant in location.variants())):
            yield from exported.check_location(variant, found)
            yield from logins.check_login(variant, self._site_of(login) if login else None)
        self.guarded.append((location, site if site and site.router.covers(location.path) else None))

    def _site_of(self, script: Directive) -> Site | None:
        return self.sites.get(self.config.path(script.first))

    def _preloading(self, location: Location) -> Iterator[Notice]:
        """With reloading off, mod_wsgi lets other threads into a login script that is still starting."""
        script, reloading = location.last("wsgiauthuserscript"), location.last("wsgiscriptreloading")
        if not (script and reloading) or reloading.first.lower() != "off" or "mpm_prefork" in self.config.modules:
            return
        wanted = [script.first, *_IN_EVERY_CHILD]
        if not any(set(wanted) <= set(other.args) for other in self.config.root.find("wsgiimportscript")):
            cause = "with WSGIScriptReloading Off, logins can fail with status 500 while an Apache child starts"
            yield reloading.finding("script", cause, f"Add WSGIImportScript {' '.join(wanted)}.")

    def _script(self, directive: Directive) -> Iterator[Notice]:
        path = self.config.path(directive.first)
        if "application-group=%{GLOBAL}" not in directive.args:
            cause = "the script runs in a sub-interpreter, where bcrypt may not load"
            yield directive.finding("python", cause, "Add application-group=%{GLOBAL}.")
        if path in self.sites:
            return
        self.sites[path] = None
        script = machine.Script(None, [], None, True)
        try:
            script = machine.read_script(path)
        except (OSError, SyntaxError, ValueError) as error:
            yield directive.finding("script", f"the script {path} is unusable: {error}", "Run apache-config again.")
        for cause, cure in machine.python_faults(script, self.module):
            yield directive.finding("python", cause, cure)
        if self.site_file and script.config and self.site_file.resolve() != script.config.resolve():
            cause = f"the script reads {script.config}, not {self.site_file}"
            yield directive.finding("script", cause, "Run apache-config again.")
        packages = [
            file
            for directory in script.directories
            for file in directory.glob("*/__init__.py")
            if file.parent.name in ("authzmw", "lark")
        ]
        yield from self._unreadable(directive, [path, *packages])
        if site_file := self.site_file or script.config:
            yield from self._site(directive, path, site_file)
        if directive.name in _JUDGES and path.is_file() and not (script.is_plain and site_file):
            cure = "Give doctor the site's file." if script.is_plain else "Use the script that apache-config writes."
            yield directive.unexamined(f"which rules and routes {path} judges by", cure)

    def _site(self, directive: Directive, script: Path, site_file: Path) -> Iterator[Notice]:
        try:
            site = look_at(site_file)
            if site.store is not None:
                site.store.get()
            site.open_passwords()
            yield from (*site.set_aside_broken(), *site.directory_faults())
            files = rule_files(site.chain.policies)
        except FileError as error:
            yield error.as_notice()
            return
        except Unavailable as error:
            yield Notice(str(site_file), 0, "invalid", str(error).rstrip("."), "")
            return
        self.sites[script], settings = site, site.settings
        yield from site.notices
        database = site.sql.file if site.sql else None
        if isinstance(site.sql, SiteStore) and site.sql.is_unused() and self.account is not None:
            homes = [file.parent for file in (settings.path, database) if file is not None]
            if any(machine.barrier(home, self.account, write=True) for home in homes):
                cause = f"the site has no store yet, and Apache's user {self.account.name} cannot make one"
                yield directive.finding("unreadable", cause, f"Run {site.sql.record.command}")
        named = [settings.path, settings.password_file, settings.digest_file]
        names = [name for file in files for name in file.contents]
        rules = [Path(Kept.at(name).pulse if is_url(name) else name) for name in names]
        named += [settings.directory.password_file, settings.directory.ca_file] if settings.directory else []
        yield from self._unreadable(directive, [*dict.fromkeys(filter(None, [*named, database, *rules]))])
        option = settings.file.get("authzmw", "decision_log")
        log = None if option.text in ("stderr", "logging") else option.path()
        if log and self.account and machine.barrier(log if log.exists() else log.parent, self.account, write=True):
            cause = f"Apache's user {self.account.name} cannot write {log}, so no decision will be logged"
            yield directive.finding("unreadable", cause, "Give that user the file.")
        if settings.report_only:
            option = settings.file.get("authzmw", "report_only")
            cause = "report-only mode is on, so every user who logs in may do everything"
            yield option.notice("report-only", cause, "Turn it off once the rules are tried.")

    def _unreadable(self, directive: Directive, paths: list[Path]) -> Iterator[Notice]:
        for path in paths:
            if self.account is not None and (place := machine.barrier(path, self.account)):
                cause = f"Apache's user {self.account.name} cannot read {path}"
                yield directive.finding("unreadable", cause, f"Change the owner or mode of {place}.")
