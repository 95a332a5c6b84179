"""Refuse a section or option that is nearly one of ours. Ignoring it would leave a guard silently off.

A trac.ini is full of other programs' sections, so there the evidence has to be stronger.
"""

from __future__ import annotations

import re
from collections.abc import Collection

from authzmw.core.resource import KNOWN_REALMS
from authzmw.errors import is_slip, quoted, suggestion
from authzmw.site.sitefile import SiteFile, Value

OPTIONS = {
    "authzmw": (
        *("password_file", "digest_file", "realm", "anonymous", "user_header", "trusted_proxies"),
        *("username_case", "strip_domain", "strip_realm"),
        *("on_error", "report_only", "decision_log", "group_providers", "action_providers"),
        *("login_url", "pass_preflight", "administrators", "history_file"),
    ),
    "authzmw-ldap": (
        *("url", "base", "bind_dn", "bind_password_file", "ca_file", "tls", "login", "group_base"),
        *("user_attribute", "user_filter", "local_users", "max_age", "grace", "timeout"),
    ),
    "authzmw-ldap-groups": (),
    "authzmw-owners": (),
    "svn": ("authz_file", "authz_module_name", "groups_file", "unmatched", "browse_parents", "parent_path"),
    "authz_policy": ("authz_file", "extensions"),
    "trac": ("permission_policies", "permission_store", "database", "authz_file", "authz_module_name"),
    "inherit": ("file",),
    "logging": ("log_type", "log_file", "log_level"),
    "extra-permissions": (),
    "repositories": (),
}
# Trac's own options in the sections that we share. The sections left out here may hold any name.
_TRACS = {
    "authzmw": (),
    "authzmw-ldap": (),
    "authz_policy": (),
    "svn": ("branches", "tags", "eol_style"),
    "inherit": ("htdocs_dir", "plugins_dir", "templates_dir"),
}
# Other programs have options with these names too.
_COMMON = {"database", "extensions", "file", "password_file", "realm", "report_only", "login_url", *OPTIONS["logging"]}
_COMMON |= set(OPTIONS["authzmw-ldap"]) - {"bind_password_file"}
_COMMON |= {"administrators", "history_file"}
_OF_NAMES = ("authzmw-ldap-groups", "authzmw-owners")  # whose options are the site's own names
_RULES = re.compile(rf"[*/]|:glob:|[^:]*:/|(?:{'|'.join(KNOWN_REALMS)}):|[\w.-]+:.*[*@]")
_ACTIONS = re.compile(r"(?:!?(?:[A-Z]+_[A-Z_]+|read|create|modify|append|delete)[,\s]*)*")


def is_route(name: str) -> bool:
    return re.match(r"route(?:$|[ /:])", name.strip(), re.I) is not None


def refuse_slips(file: SiteFile, is_tracs: bool) -> None:
    for name, header in file.headers.items():
        if is_route(name):
            header.checked()
            continue
        if name not in OPTIONS:
            _foreign_section(header, file.sections[name], is_tracs)
        for key, value in file.sections[name].items():
            if key not in OPTIONS.get(name, ()) and name not in _OF_NAMES:
                _foreign_option(file, name, value, is_tracs)


def _foreign_section(header: Value, options: dict[str, Value], is_tracs: bool) -> None:
    name = header.key
    unknown = f"there is no section {quoted(name)}"
    word, slash, path = name.partition("/")
    preset = options.get("preset", header).text
    if (slash and is_slip(word, "route")) or preset in ("files", "svn", "trac"):
        raise header.error(unknown, f"Did you mean [route /{path or 'PATH'}]?")
    all_actions = ":" in name and options and all(_ACTIONS.fullmatch(value.text) for value in options.values())
    if _RULES.match(name) or all_actions:
        cause = f"{quoted(name)} is a section of an access file, but other lines make this a site's file"
        raise header.error(cause, "Remove the stray [trac] or the like, or move the rules to a file of their own.")
    if name.lower().startswith("authzmw-"):
        raise header.error(unknown, suggestion(name, OPTIONS, 0.5).strip())
    for ours, known in OPTIONS.items():
        if is_slip(name, ours):
            holds_ours = any(is_slip(key, option) for key in options for option in known)
            if holds_ours or not known or name.lower().strip() == ours or not (is_tracs or options):
                raise header.error(unknown, f"Did you mean {ours}?")


def _foreign_option(file: SiteFile, section: str, value: Value, is_tracs: bool) -> None:
    key = value.key.lower()
    if key in _TRACS.get(section, ()):
        return
    homes = [home for home, known in OPTIONS.items() if key in known][:2]
    if homes == ["authzmw-ldap"] and key in _COMMON and not section.startswith("authzmw"):
        homes = []
    if section not in OPTIONS:
        if homes and _is_astray(file, homes, value, is_tracs):
            header = file.headers[section]
            cause = f"there is no section {quoted(section)}, so {key} on line {value.line} would be ignored"
            raise header.error(cause, f"Did you mean {' or '.join(homes)}? Or put back the header above that line.")
        return
    if section == "authzmw-ldap" and "pass" in key and "file" not in key:
        cure = "Keep the password in a file of its own, and name that in bind_password_file."
    elif homes:
        cure = f"It belongs under {' or '.join(f'[{home}]' for home in homes)}."
    elif near := [option for option in OPTIONS[section] if is_slip(key, option)]:
        cure = f"Did you mean {near[0]}?"
    elif section in _TRACS and not (is_tracs and section == "svn" and "file" not in key):
        cure = _nearest(key, OPTIONS[section]) + f"The options are: {', '.join(sorted(OPTIONS[section]))}."
    elif section == "trac" and not is_tracs and (hint := _nearest(key, OPTIONS[section])):
        cure = hint
    else:
        return
    raise value.error(f"[{section}] has no option {quoted(key)}", cure)


def _is_astray(file: SiteFile, homes: list[str], value: Value, is_tracs: bool) -> bool:
    """Whether one of our options stands in a foreign section because its own header is lost or misnamed."""
    key = value.key.lower()
    if key == "authz_file":  # a policy that is listed by name would miss its file by itself
        return bool(value.text) and not (is_tracs and file.get("trac", "permission_policies").line)
    if key in _COMMON or file.get(homes[0], key).line:
        return False
    if is_tracs:
        turns_off = key == "anonymous" and value.text.lower() == "false" and homes[0] not in file.headers
        return turns_off or key == "permission_policies"
    return True


def _nearest(key: str, known: Collection[str]) -> str:
    return suggestion("authz_file" if key in ("access_file", "auth_file") else key, known)
