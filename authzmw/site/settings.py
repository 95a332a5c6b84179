"""What the site's file says, checked and converted. docs/configuration.md describes each option."""

from __future__ import annotations

import ipaddress
import re
from pathlib import Path

from authzmw.core.names import Names
from authzmw.errors import InvalidValue
from authzmw.routes.login import LoginUrl
from authzmw.site.detect import Kind
from authzmw.site.directorysetup import read_config
from authzmw.site.sitefile import SiteFile, Value
from authzmw.site.spelling import refuse_slips
from authzmw.svn.kept import is_url

_TRAC_DEFAULT_POLICIES = "DefaultWikiPolicy, DefaultTicketPolicy, DefaultPermissionPolicy, LegacyAttachmentPolicy"
PLUGIN = "AuthzmwPolicy"  # in Trac, it stands for the policies of both files
USE_THE_PLUGIN = f"Keep it, and have Trac ask our files through the plugin {PLUGIN}, in place of the middleware."
_POLICY_OF = {"authz_policy": "AuthzPolicy", "svn": "AuthzSourcePolicy"}


class Settings:
    """A bare access file counts as a site whose only policy reads that file."""

    def __init__(self, file: SiteFile, kind: Kind = "site") -> None:
        self.file, self.kind, self.path = file, kind, file.path
        conf = file.path.parent
        self.trac_environment = conf.parent if conf.name == "conf" and (conf.parent / "VERSION").is_file() else None
        self.is_tracs = bool(self.trac_environment) or file.path.name == "trac.ini" or "components" in file.headers
        refuse_slips(file, self.is_tracs)

        self.policy_file = file.path if kind == "policy" else file.get("authz_policy", "authz_file").path()
        extensions = file.get("authz_policy", "extensions")
        self.extensions = extensions.flag() if extensions.text else None
        self.svn_file = file.path if kind == "svn" else _path_or_url(self.svn_option("authz_file"))
        named = {"authz_policy": self.policy_file, "svn": self.svn_file}
        self.access_files = {section: path for section, path in named.items() if path is not None}
        self.groups_file = _path_or_url(file.get("svn", "groups_file"))
        self.module_name = self.svn_option("authz_module_name").text
        self.unmatched = file.get("svn", "unmatched").choice("deny", "next")
        self.browse_parents = self._flag("svn", "browse_parents")
        self.database = file.get("trac", "database")
        self.policies = self._policies()
        self._refuse_sections_without_a_file()
        self.database_url = self.database.text or (
            "sqlite:db/trac.db" if self.trac_environment else "sqlite:permissions.db"
        )
        self.database_base = self.trac_environment or self.database.file.parent

        self.password_file = self._own("password_file").path()
        self.digest_file = self._own("digest_file").path()
        self.realm = self._own("realm").text or "Restricted"
        self.anonymous = self._flag("authzmw", "anonymous", default=True)
        self.user_header, self.trusted_proxies = self._proxy()
        self.names = Names(
            self._own("username_case").choice("keep", "lower", "upper").removeprefix("keep"),
            self._own("strip_domain").all_or_some(),
            self._own("strip_realm").all_or_some(),
            as_trac=self.tracs_flag("ignore_auth_case"),
        )
        self.directory = read_config(file, self.names)
        self.takes_passwords = bool(self.password_file or (self.directory and self.directory.login))
        self.administrators = self._own("administrators").items()
        self.owners = file.options("authzmw-owners")
        self.history_file = self._own("history_file").path() or file.path.with_name(file.path.name + ".history")
        self.keep = self._own("on_error").choice("deny", "keep") == "keep"
        self.report_only = self._flag("authzmw", "report_only")
        self.pass_preflight = self._flag("authzmw", "pass_preflight")
        try:
            self.login_url = LoginUrl(text) if (text := self._own("login_url").text) else None
        except InvalidValue as error:
            raise self._own("login_url").error(str(error)) from None

    def tracs_flag(self, key: str) -> bool:
        return _is_true_to_trac(self.file.get("trac", key).text)

    def is_enabled(self, component: str) -> bool:
        """One of Trac's own components, by the most specific line under `[components]`."""
        parts = component.lower().split(".")
        for name in (".".join(parts[:size]) for size in range(len(parts), 0, -1)) if self.trac_environment else ():
            for value in (self.file.get("components", name), self.file.get("components", f"{name}.*")):
                if value.line:
                    return _is_true_to_trac(value.text)
        return True

    def _own(self, key: str) -> Value:
        return self.file.get("authzmw", key)

    def svn_option(self, key: str) -> Value:
        value, old = self.file.get("svn", key), self.file.get("trac", key)
        if value.text and old.text not in ("", value.text) and value.file == old.file:
            raise old.error(f"{key} differs between [trac] and [svn], and only one can count", "Keep one.")
        return value if value.text else old

    def _flag(self, section: str, key: str, default: bool = False) -> bool:
        value = self.file.get(section, key)
        return value.flag() if value.text else default

    def _policies(self) -> Value:
        value = self.file.get("trac", "permission_policies")
        named = self.file_policies = [_POLICY_OF[section] for section in self.access_files]
        self.uses_plugin = PLUGIN in value.items()
        if self.uses_plugin and not named:
            raise value.error(f"{PLUGIN} has no file", "Set authz_file under [authz_policy], [svn] or both.")
        if value.line:
            listed = [name for item in value.items() for name in (named if item == PLUGIN else [item])]
            return value._replace(text=", ".join(dict.fromkeys(listed) if self.uses_plugin else listed))
        as_trac = bool(self.database.text or self.trac_environment or not named)
        return value._replace(text=", ".join(named + [_TRAC_DEFAULT_POLICIES] * as_trac))

    def _proxy(self) -> tuple[str, list[ipaddress.IPv4Network | ipaddress.IPv6Network]]:
        header, proxies = self._own("user_header"), self._own("trusted_proxies")
        if header.text and not proxies.items():
            raise header.error("any client could send user_header", "Name the proxy in trusted_proxies.")
        try:
            networks = [ipaddress.ip_network(item) for item in proxies.items()]
        except ValueError as error:
            raise proxies.error(str(error), "Write addresses, or networks such as 127.0.0.0/8.") from None
        return header.text and "HTTP_" + header.text.upper().replace("-", "_"), networks

    def _refuse_sections_without_a_file(self) -> None:
        headers, is_implied = self.file.headers, not self.policies.line
        # Trac writes both sections into every trac.ini, and the one for Subversion has other uses.
        exempt = ["svn", "inherit", *(["authz_policy"] * (not is_implied))] if self.is_tracs else []
        if self.file.get("svn", "parent_path").text and not (is_implied and "Default" in self.policies.text):
            exempt.append("svn")
        named = [*self.access_files, *(["inherit"] * bool(self.file.get("inherit", "file").text))]
        for section in (*_POLICY_OF, "inherit"):
            if section in headers and section not in (*named, *exempt):
                option = self.file.get(section, "file" if section == "inherit" else "authz_file")
                cure = f"Set {option.key} there, or remove the section."
                raise (option if option.line else headers[section]).error(f"[{section}] names no file", cure)


def _path_or_url(value: Value) -> Path | str | None:
    if re.match(r"(?!file://)[A-Za-z+]+://", value.text):
        raise value.error("only a repository on this machine can hold the file", "Write file:///... or ^/path.")
    return value.text if is_url(value.text) else value.path()


def _is_true_to_trac(text: str) -> bool:
    """Any number but zero is, and any other word is not."""
    return text.lower() in ("yes", "true", "enabled", "on") or bool(re.fullmatch(r"[+-]?[0-9.]*[1-9][0-9.]*", text))
