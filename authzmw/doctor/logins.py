"""The login in front of the hooks: whether there is one, and whether the name that it gives can be trusted."""

from __future__ import annotations

from collections.abc import Iterator
from urllib.parse import unquote

from authzmw.doctor.access import REGENERATE
from authzmw.doctor.directive import Directive
from authzmw.doctor.locations import CONDITIONS, Location
from authzmw.errors import Notice
from authzmw.modwsgi.generate import IS_UTF_8
from authzmw.site.site import Site

_EXACT = ("wsgi", "file", "dbm", "socache")  # these find an account by one spelling only


def check_login(location: Location, site: Site | None) -> Iterator[Notice]:
    kind, script = location.value("authtype"), location.last("wsgiauthgroupscript")
    asks = any(line.words[:1] == ["wsgi-group"] for r in location.requirements() for line in (r, *r.walk()))
    if asks and script is not None and kind in ("", "none"):
        cause = f"nothing says how people log in at {location.path}, so a refusal becomes status 500"
        yield script.finding("no-login", cause, "Add AuthType and its lines, or use apache-config --no-login.")
    line = location.last(f"auth{kind}provider")
    if line is None:
        return
    if "wsgi" in line.args:
        option = "digest_file" if kind == "digest" else "password_file"
        if location.last("wsgiauthuserscript") is None:
            yield line.finding("no-login", "no WSGIAuthUserScript checks the passwords", "Add one.")
        elif site is not None and not (
            site.settings.digest_file if kind == "digest" else site.settings.takes_passwords
        ):
            yield line.finding("no-login", f"the site has no {option}", "Set it under [authzmw].")
    for provider, options in providers(location, line):
        if provider == "ldap":
            yield from () if _is_looked_up(site, options) else _ldap(line, options)
        elif provider == "anon":
            cause = "mod_authn_anon takes a name without a password, and the rules then count it as logged in"
            yield line.finding("login-name", cause, "Use apache-config --anonymous instead.")
        elif provider not in _EXACT:
            what = f"whether the provider {provider} takes another spelling of a name, such as BOB, past its denials"
            yield line.unexamined(what, "Try that. If it does not, pass --ignore not-examined.")


def providers(location: Location, line: Directive) -> Iterator[tuple[str, Location]]:
    """Each provider that the line names, and where its options stand. An alias has its own."""
    aliases = {alias.args[-1]: alias for server in location.servers for alias in server.own("authnprovideralias")}
    for name in line.args:
        alias = aliases.get(name)
        yield (alias.first, Location(location.path, alias, [], [alias])) if alias else (name, location)


def ldap_attributes(options: Location) -> list[str]:
    url = options.last("authldapurl")
    return [unquote(name) for part in (url.first.split("?")[1:2] if url else ()) for name in part.split(",") if name]


def _is_looked_up(site: Site | None, options: Location) -> bool:
    """Whether the site's own directory finds the stored name by the attribute that the login took."""
    config = site.settings.directory if site else None
    ours = [] if config is None else config.user_attributes or ["uid", "sAMAccountName", "userPrincipalName"]
    return (ldap_attributes(options) or ["uid"])[0].lower() in map(str.lower, ours)


def _ldap(line: Directive, options: Location) -> Iterator[Notice]:
    named, fetched = options.last("authldapremoteuserattribute"), ldap_attributes(options)
    cause = "mod_authnz_ldap keeps a name as it was typed, so BOB escapes the denials for bob"
    if options.value("authldapremoteuserisdn") == "on":
        return
    if named is None:
        yield line.finding("login-name", cause, f"Add AuthLDAPRemoteUserAttribute {(fetched or ['uid'])[0]}.")
    elif named.first not in fetched:
        yield named.finding("login-name", cause, f"List {named.first}, spelt so, among the attributes in AuthLDAPURL.")


def check_crash(location: Location) -> Iterator[Notice]:
    """For a version of mod_wsgi that takes every login for UTF-8."""
    script = location.last("wsgiauthuserscript") or location.last("wsgiauthgroupscript")
    provider = location.last(f"auth{location.value('authtype')}provider")
    tests = location.every(*CONDITIONS)
    if provider is None or "wsgi" not in provider.args:
        tests += [line for section in location.sections for line in section.find("require")]
    if script is not None and location.value("authtype") and not any(IS_UTF_8 in test.text for test in tests):
        cause = "under this version of mod_wsgi, one login that is not UTF-8 crashes an Apache child"
        yield script.finding("outdated", cause, REGENERATE)
