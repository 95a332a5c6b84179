"""`[authzmw-ldap]` and `[authzmw-ldap-groups]`, checked and converted."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from authzmw.core.logs import Logs
from authzmw.core.names import Names
from authzmw.directory.config import Address, Config, Mapped
from authzmw.directory.syntax import key_of
from authzmw.errors import Notice, is_slip, quoted
from authzmw.site.sitefile import SiteFile, Value

if TYPE_CHECKING:
    from authzmw.directory.directory import Directory

SECTION, GROUPS = "authzmw-ldap", "authzmw-ldap-groups"
_BETWEEN_NAMES = re.compile(r"(?<!\\);")


def read_config(file: SiteFile, names: Names) -> Config | None:
    """Nothing is read or reached yet."""
    header = file.headers.get(SECTION) or file.headers.get(GROUPS)
    if header is None:
        return None

    def get(key: str) -> Value:
        return file.get(SECTION, key)

    for key in ("url", "base"):
        if not get(key).text:
            raise header.error(f"the directory has no {key}", f"Set it under [{SECTION}].")
    if bool(get("bind_dn").text) != bool(get("bind_password_file").text):
        raise header.error(
            "bind_dn and bind_password_file go together", "Set both, or neither for an anonymous search."
        )
    for name in get("user_attribute").items():
        if not re.fullmatch("[A-Za-z][A-Za-z0-9-]*", name):
            raise get("user_attribute").error(f"{quoted(name)} is no attribute", "Write a name such as uid.")
    if not re.fullmatch(r"(\(.*\))?", get("user_filter").text):
        raise get("user_filter").error("user_filter is no search filter", "Write it like (employeeType=staff).")
    return Config(
        addresses=tuple(dict.fromkeys(_address(url, get("url")) for url in get("url").text.replace(",", " ").split())),
        base=_dn(get("base").text, get("base")),
        bind_dn=get("bind_dn").text,
        password_file=get("bind_password_file").path(),
        ca_file=get("ca_file").path(),
        tls=not get("tls").text or get("tls").flag(),
        login=get("login").flag(),
        mapped=tuple(mapped for value in file.options(GROUPS) for mapped in _mapped(value)),
        group_base=get("group_base").text and _dn(get("group_base").text, get("group_base")),
        user_attributes=tuple(get("user_attribute").items()),
        user_filter=get("user_filter").text,
        local_users=frozenset(map(names.fold, get("local_users").items())),
        max_age=_seconds(get("max_age"), 60, least=1),
        grace=_seconds(get("grace"), 0, least=0),
        timeout=_seconds(get("timeout"), 2, least=1),
        names=names,
    )


def open_directory(file: SiteFile, config: Config, logs: Logs) -> Directory:
    """Its own files must be there. The servers may be down, since they recover by themselves."""
    try:
        from authzmw.directory.directory import Directory
        from authzmw.directory.link import trust
    except ImportError:
        raise file.get(SECTION, "url").error("a directory needs the package ldap3", "Install authzmw[ldap].") from None
    config.password()
    try:
        trust(config.ca_file) if config.ca_file else None
    except OSError as error:
        cause = f"{config.ca_file} " + ("holds no certificate" if "X509" in str(error) else f"fails: {error.strerror}")
        raise file.get(SECTION, "ca_file").error(cause, "Name a file of certificates in PEM format.") from None
    return Directory(config, logs)


def directory_faults(file: SiteFile, directory: Directory) -> list[Notice]:
    """What is wrong with any of its servers, at the line to look at."""
    found = []
    for fault in directory.faults():
        option = file.get(GROUPS, fault.option.lower()) if fault.is_group else file.get(SECTION, fault.option)
        code = "missing-group" if fault.is_group else "directory"
        found.append((option if option.line else file.headers[SECTION]).notice(code, fault.cause, fault.cure))
    return list(dict.fromkeys(found))


def refuse_misspelt_groups(file: SiteFile, known: Collection[str], empty: Collection[str]) -> None:
    """The group that was meant would stay empty, and its denials reach nobody."""
    options = file.options(GROUPS)
    unmapped = set(empty) - {value.key for value in options}
    for value in options:
        for meant in () if value.key in known else sorted(unmapped):
            if is_slip(value.key, meant):
                cause = f"no access file has a group {quoted(value.key)}, and {quoted(meant)} is left empty"
                raise value.error(cause, "Spell the two alike, or declare both.")


def _address(url: str, where: Value) -> Address:
    try:
        parts = urlsplit(url)
        if parts.scheme in ("ldap", "ldaps") and parts.hostname and "@" not in parts.netloc:
            if not parts.path.strip("/") and not parts.query:
                is_ldaps = parts.scheme == "ldaps"
                return Address(parts.hostname, parts.port or (636 if is_ldaps else 389), is_ldaps)
    except ValueError:
        pass
    raise where.error("url holds more, or less, than servers", "Write each like ldaps://HOST or ldap://HOST:PORT.")


def _dn(text: str, where: Value) -> str:
    if not key_of(text) or not all(value for part in key_of(text) for _, value in part):
        raise where.error(f"{quoted(text)} is no distinguished name", "Write it whole, like ou=x,dc=example,dc=test.")
    return text


def _mapped(value: Value) -> Iterator[Mapped]:
    if value.key[0] in "@$&*~" or value.key in ("anonymous", "authenticated"):
        raise value.error(f"{quoted(value.key)} is no name for a group", "Write the name alone, with no @.")
    for dn in _BETWEEN_NAMES.split(value.text):
        yield Mapped(value.key, _dn(dn.strip(), value))


def _seconds(value: Value, default: int, least: int) -> int:
    if value.text and not (re.fullmatch("[0-9]{1,7}", value.text) and int(value.text) >= least):
        raise value.error(f"{value.key} is {quoted(value.text)}", f"Write a number of seconds, at least {least}.")
    return int(value.text or default)
