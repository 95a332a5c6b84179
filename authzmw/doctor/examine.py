"""Run every check on one configuration."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from authzmw.core.protocols import rule_files
from authzmw.doctor import machine
from authzmw.doctor.access import check_location, finding, is_guard
from authzmw.doctor.httpdconf import Configuration, Directive
from authzmw.doctor.locations import Location, locations
from authzmw.errors import FileError, Notice, Unavailable
from authzmw.site.site import Site, look_at
from authzmw.store.sitestore import SiteStore

_SCRIPTS = ("wsgiauthgroupscript", "wsgiauthuserscript", "wsgiaccessscript")
_IN_EVERY_CHILD = ("process-group=%{GLOBAL}", "application-group=%{GLOBAL}")
_USUAL_MODULE = Path("/usr/lib/apache2/modules/mod_wsgi.so")


def examine(config: Path, site_file: Path | None = None, user: str | None = None) -> list[Notice]:
    """Raises `FileError` if the configuration itself cannot be read."""
    return list(dict.fromkeys(_Examination(Configuration(config), site_file, user).run()))


class _Examination:
    def __init__(self, config: Configuration, site_file: Path | None, user: str | None) -> None:
        self.config, self.site_file = config, site_file
        named = {d.name: d.first for d in config.root.children if d.name in ("user", "group")}
        self.account = (
            machine.account(user) if user else machine.account(named.get("user", "www-data"), named.get("group", ""))
        )
        self.sites: dict[Path, Site | None] = {}

    def run(self) -> Iterator[Notice]:
        root = self.config.root
        scripts = [directive for directive in root.walk() if directive.name in _SCRIPTS]
        if not scripts:
            yield finding(root, "no-hooks", "nothing here uses the hooks", "Add the block that apache-config prints.")
        elif self.config.modules and "wsgi" not in self.config.modules:
            yield finding(scripts[0], "no-hooks", "mod_wsgi is not loaded", "Load it, as with a2enmod wsgi.")
        for directive in scripts:
            yield from self._script(directive)
        for location in locations(root):
            yield from self._preloading(location)
            script = location.last("wsgiauthgroupscript")
            if script is not None:
                yield from check_location(location, self.sites.get(self.config.path(script.first)))
            elif guard := next(filter(is_guard, location.own.walk()), None):
                yield finding(guard, "no-hooks", "no WSGIAuthGroupScript answers this, so all are denied", "Add one.")
            elif location.value("dav") == "svn" and not any(
                d.name.startswith("authzsvn") for s in location.own_sections() for d in s.children
            ):
                cause = f"no access file guards the repositories at {location.path}"
                yield finding(location.own, "no-hooks", cause, "Add the block that apache-config prints.")

    def _preloading(self, location: Location) -> Iterator[Notice]:
        """With reloading off, mod_wsgi lets other threads into a login script that is still starting."""
        script, reloading = location.last("wsgiauthuserscript"), location.last("wsgiscriptreloading")
        if not (script and reloading) or reloading.first.lower() != "off" or "mpm_prefork" in self.config.modules:
            return
        wanted = [script.first, *_IN_EVERY_CHILD]
        if not any(set(wanted) <= set(other.args) for other in self.config.root.find("wsgiimportscript")):
            cause = "with WSGIScriptReloading Off, logins can fail with status 500 while an Apache child starts"
            yield finding(reloading, "script", cause, f"Add WSGIImportScript {' '.join(wanted)}.")

    def _script(self, directive: Directive) -> Iterator[Notice]:
        path = self.config.path(directive.first)
        if "application-group=%{GLOBAL}" not in directive.args:
            cause = "the script runs in a sub-interpreter, where bcrypt may not load"
            yield finding(directive, "python", cause, "Add application-group=%{GLOBAL}.")
        if path in self.sites:
            return
        self.sites[path] = None
        script = machine.Script(None, [], None)
        try:
            script = machine.read_script(path)
        except (OSError, SyntaxError, ValueError) as error:
            yield finding(directive, "script", f"the script {path} is unusable: {error}", "Run apache-config again.")
        loaded = self.config.modules.get("wsgi")
        module = self.config.path(loaded.args[-1]) if loaded else _USUAL_MODULE
        for cause, cure in machine.python_faults(script, module):
            yield finding(directive, "python", cause, cure)
        if self.site_file and script.config and self.site_file.resolve() != script.config.resolve():
            cause = f"the script reads {script.config}, not {self.site_file}"
            yield finding(directive, "script", cause, "Run apache-config again.")
        packages = [
            file
            for directory in script.directories
            for file in directory.glob("*/__init__.py")
            if file.parent.name in ("authzmw", "lark")
        ]
        yield from self._unreadable(directive, [path, *packages])
        if site_file := self.site_file or script.config:
            yield from self._site(directive, path, site_file)

    def _site(self, directive: Directive, script: Path, site_file: Path) -> Iterator[Notice]:
        try:
            site = look_at(site_file)
            if site.store is not None:
                site.store.get()
            site.open_passwords()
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
                yield finding(directive, "unreadable", cause, f"Run {site.sql.record.command}")
        named = [settings.path, settings.groups_file, settings.password_file, settings.digest_file]
        access = [Path(path) for file in files for path in file.paths()]
        yield from self._unreadable(directive, [*dict.fromkeys(filter(None, [*named, database, *access]))])
        option = settings.file.get("authzmw", "decision_log")
        log = None if option.text in ("stderr", "logging") else option.path()
        if log and self.account and machine.barrier(log if log.exists() else log.parent, self.account, write=True):
            cause = f"Apache's user {self.account.name} cannot write {log}, so no decision will be logged"
            yield finding(directive, "unreadable", cause, "Give that user the file.")
        if settings.report_only:
            option = settings.file.get("authzmw", "report_only")
            cause = "report-only mode is on, so every user who logs in may do everything"
            yield option.notice("report-only", cause, "Turn it off once the rules are tried.")

    def _unreadable(self, directive: Directive, paths: list[Path]) -> Iterator[Notice]:
        for path in paths:
            if self.account is not None and (place := machine.barrier(path, self.account)):
                cause = f"Apache's user {self.account.name} cannot read {path}"
                yield finding(directive, "unreadable", cause, f"Change the owner or mode of {place}.")
