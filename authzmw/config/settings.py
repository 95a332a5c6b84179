"""What the site's file says, checked and converted. docs/configuration.md describes each option."""

from __future__ import annotations

import ipaddress

from authzmw.config.detect import Kind
from authzmw.config.sitefile import SiteFile, Value
from authzmw.core.names import Names
from authzmw.errors import quoted, suggestion

_TRAC_DEFAULT_POLICIES = "DefaultWikiPolicy, DefaultTicketPolicy, DefaultPermissionPolicy, LegacyAttachmentPolicy"
_OWN_OPTIONS = (
    *("password_file", "digest_file", "realm", "anonymous", "user_header", "trusted_proxies"),
    *("username_case", "strip_domain", "strip_realm"),
    *("on_error", "report_only", "decision_log", "group_providers", "action_providers"),
)
_SVN_OPTIONS = (
    "authz_file",
    "authz_module_name",
    "groups_file",
    "unmatched",
    "browse_parents",
    "parent_path",
)


class Settings:
    """A bare access file counts as a site whose only policy reads that file."""

    def __init__(self, file: SiteFile, kind: Kind = "site") -> None:
        self.file, self.kind, self.path = file, kind, file.path
        self._refuse_misspellings()
        conf = file.path.parent
        self.trac_environment = conf.parent if conf.name == "conf" and (conf.parent / "VERSION").is_file() else None

        self.policy_file = file.path if kind == "policy" else file.get("authz_policy", "authz_file").path()
        extensions = file.get("authz_policy", "extensions")
        self.extensions = extensions.flag() if extensions.text else None
        self.svn_file = file.path if kind == "svn" else self._svn("authz_file").path()
        self.groups_file = file.get("svn", "groups_file").path()
        self.module_name = self._svn("authz_module_name").text
        self.unmatched = file.get("svn", "unmatched").choice("deny", "next")
        self.browse_parents = self._flag("svn", "browse_parents")
        self.database = file.get("trac", "database")
        self.policies = self._policies()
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
        )
        self.keep = self._own("on_error").choice("deny", "keep") == "keep"
        self.report_only = self._flag("authzmw", "report_only")

    def _own(self, key: str) -> Value:
        return self.file.get("authzmw", key)

    def _svn(self, key: str) -> Value:
        value = self.file.get("svn", key)
        return value if value.text else self.file.get("trac", key)

    def _flag(self, section: str, key: str, default: bool = False) -> bool:
        value = self.file.get(section, key)
        return value.flag() if value.text else default

    def _policies(self) -> Value:
        value = self.file.get("trac", "permission_policies")
        if value.line:
            return value
        named = ["AuthzPolicy"] * bool(self.policy_file) + ["AuthzSourcePolicy"] * bool(self.svn_file)
        as_trac = self.database.text or self.trac_environment or not named
        return value._replace(text=_TRAC_DEFAULT_POLICIES if as_trac else ", ".join(named))

    def _proxy(self) -> tuple[str, list[ipaddress.IPv4Network | ipaddress.IPv6Network]]:
        header, proxies = self._own("user_header"), self._own("trusted_proxies")
        if header.text and not proxies.items():
            raise header.error("any client could send user_header", "Name the proxy in trusted_proxies.")
        try:
            networks = [ipaddress.ip_network(item) for item in proxies.items()]
        except ValueError as error:
            raise proxies.error(str(error), "Write addresses, or networks such as 127.0.0.0/8.") from None
        return header.text and "HTTP_" + header.text.upper().replace("-", "_"), networks

    def _refuse_misspellings(self) -> None:
        file = self.file
        file.refuse_unknown("authzmw", _OWN_OPTIONS)
        file.refuse_unknown("authz_policy", ("authz_file", "extensions"))
        file.refuse_unknown("svn", _SVN_OPTIONS, only_near_misses=True)  # Trac has options of its own here
        for key, value in file.sections.get("trac", {}).items():
            if key.startswith("perm") and key not in ("permission_policies", "permission_store"):
                hint = suggestion(key, ("permission_policies", "permission_store"))
                if hint:
                    raise value.error(f"[trac] has no option {quoted(key)}", hint)
        for name, header in file.headers.items():
            if name.lower().replace("_", "").replace("-", "").strip() in ("authzmw", "authzpolicy"):
                if name not in ("authzmw", "authz_policy"):
                    raise header.error(
                        f"there is no section {quoted(name)}", suggestion(name, ("authzmw", "authz_policy"))
                    )
