"""What to do about each location that mod_authz_svn guards."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from authzmw.doctor.directive import Directive
from authzmw.doctor.httpdconf import Configuration
from authzmw.doctor.locations import (
    ACCESS_FILES,
    CONDITIONS,
    HOST_LIMITS,
    LOCATIONS,
    Location,
    is_literal,
    locations,
    requirements_in,
)
from authzmw.doctor.logins import ldap_attributes, providers
from authzmw.doctor.migrate.entry import entry_at
from authzmw.doctor.migrate.refusal import Refusal, refusal
from authzmw.errors import Notice
from authzmw.modwsgi.generate import Access, Login
from authzmw.routes.paths import below
from authzmw.svn.kept import RELATIVE, is_url, url_in

_PASSWORD_LINES = ("authtype", "authname", "authbasicprovider", "authuserfile")


@dataclass
class Move:
    """`options` and `route` are lines of the site's file; `added` are lines for Apache, each after another."""

    path: str
    after: Directive
    access: Access
    options: str
    route: str
    removed: list[Directive]
    added: list[tuple[Directive, str]] = field(default_factory=list)


def plan(config: Configuration, notes: list[Notice]) -> list[Move]:
    """Raises `Refusal`, with every reason."""
    moves, refused, looked_at = [], list[Notice](), set[Directive]()
    for location in locations(config.root):
        home = location.last("svnpath", "svnparentpath")
        if location.value("dav") != "svn" or home is None or not location.declares(home):
            continue
        if location.last(*ACCESS_FILES) is None:
            if location.last("wsgiauthgroupscript", "wsgiaccessscript") is None:
                notes.append(
                    location.own.finding("no-hooks", f"{location.path} has no access file", "It is left as it is.")
                )
            continue
        looked_at.update(line for section in location.own_sections() for line in section.children)
        try:
            moves.append(_move(location, home, config, notes))
        except Refusal as error:
            refused += error.findings
    for section in (config.root, *config.undecided):
        for line in filter(_is_theirs, section.walk()):
            if line not in looked_at:
                cause = (
                    f"{line.text.split()[0]} stands outside the plain <Location> section that serves the repositories"
                )
                cure = "Write that section out, with no macro or condition." if section.name else "Move it there."
                refused.append(line.finding("not-migrated", cause, cure))
    if not moves and not refused:
        cause = "no location here has both DAV svn and an access file of mod_authz_svn's"
        refused.append(config.root.finding("not-migrated", cause, "For a new site, use apache-config."))
    if refused:
        raise Refusal(refused)
    return moves


def _is_theirs(line: Directive) -> bool:
    return line.name.startswith("authzsvn") or line.name == "authzforceusernamecase"


def _move(location: Location, home: Directive, config: Configuration, notes: list[Notice]) -> Move:
    own = location.own_sections()
    if not all(map(is_literal, own)):
        raise refusal(location.own, "the repositories are served under a pattern", "Use a plain <Location>.")
    if len([section for section in own if any(map(_is_theirs, section.children))]) > 1:
        raise refusal(own[-1], "two sections set up mod_authz_svn for this path", "Join them.")
    if len({section in location.servers[0].children for section in own}) > 1:
        raise refusal(own[-1], "this path is set up both for the whole server and in a virtual host", "Choose one.")
    _refuse_overrides(location)
    login, passwords = _login(location)
    if login == "none" and not config.is_whole:
        cause = f"this file sets up no login for {location.path}, so the new block takes everyone for a visitor"
        notes.append(location.own.finding("no-login", cause, "If another file does, run migrate on the main file."))
    name = location.last("authname")
    access = entry_at(location, login, name.first if name else "Restricted", notes)
    names = [
        "svnpathauthz",
        "authmerging",
        *_PASSWORD_LINES * bool(passwords),
        *(HOST_LIMITS if access.anonymous else ["satisfy"] * bool(location.satisfy_any())),
    ]
    removed = [line for section in own for line in section.children if _is_theirs(line) or line.name in names]
    for limit in (line for section in own for line in section.children if line.is_limit):
        if len(requirements_in(limit)) < len(limit.children):
            raise refusal(limit, "this holds more than Require lines", "Take the others out of it.")
    removed += [line for section in own for line in requirements_in(section)]
    if (line := location.last("svnpathauthz")) and line.words == ["off"]:
        notes.append(line.finding("stricter", "from now on, checkouts and logs leave hidden paths out", ""))
    options = "\n".join(_options(location, home, config, access.realm, passwords))
    special = location.last("svnspecialuri")
    route = [f"[route {location.path}]", "preset = svn"]
    route += [f"repository = {location.path.rpartition('/')[2]}"] * (home.name == "svnpath")
    route += [f"special_uri = {special.first}"] if special else []
    return Move(own[-1].first, own[-1], access, options, "\n".join(route), removed, list(_ldap_lines(location, notes)))


def _overriding(location: Location) -> list[Directive]:
    """The sections that may have the last word on some request there. Earlier ones lose to a Require of its own."""
    top = [section for server in location.servers for section in server.own(*LOCATIONS)]
    has_own = any(map(requirements_in, location.own_sections()))
    nested = [section for section in top if is_literal(section) and below(location.path.rstrip("/"), section.first)]
    doubtful = [section for section, _ in location.variants() if section.name in (*LOCATIONS, *CONDITIONS)]
    earlier = top[: top.index(location.own)] if has_own else []
    later = location.sections[location.sections.index(location.own) + 1 :]
    return [section for section in (*later, *nested, *doubtful) if section not in earlier]


def _refuse_overrides(location: Location) -> None:
    """Under mod_authz_svn a later Require leaves the rules in force. Under the hooks it would replace them."""
    for section in _overriding(location):
        is_joined = any(line.words == ["and"] for line in section.own("authmerging"))
        for line in () if is_joined else requirements_in(section):
            if line.words != ["all", "denied"]:
                cause = f"{line.text} would take the place of the rules under {location.path}"
                raise refusal(line, cause, "Say it in the access file, or add AuthMerging And to its section.")


def _login(location: Location) -> tuple[Login, Directive | None]:
    """And the AuthUserFile line, if the hooks can take over the passwords."""
    kind, provider, file = location.value("authtype"), location.last("authbasicprovider"), location.last("authuserfile")
    others = [line for section in _overriding(location) for line in section.own(*_PASSWORD_LINES)]
    if others and kind in ("", "none"):
        raise refusal(others[0], f"only a part of {location.path} has a login", "Give the whole location one.")
    if kind in ("", "none"):
        return "none", None
    name = location.last("authname")
    is_plain = name is not None and not any(mark in name.first for mark in ('"', "\\", "%{", ">", "#", ";"))
    if kind == "basic" and file and is_plain and not others and (provider is None or provider.words == ["file"]):
        return "basic", file
    return "own", None


def _options(
    location: Location, home: Directive, config: Configuration, realm: str, passwords: Directive | None
) -> Iterator[str]:
    rules, repository = location.every(*ACCESS_FILES)[-1], config.path(home.first)
    groups, is_single = location.last("authzsvngroupsfile"), home.name == "svnpath"

    def path(line: Directive, base: Path) -> Path | str:
        if line.first.startswith(RELATIVE) and is_single:
            return url_in(repository, line.first)
        return line.first if is_url(line.first) else base / line.first

    inside = (repository if is_single else repository / "{repository}") / "conf"
    yield f"[svn]\nauthz_file = {path(rules, config.server_root if rules.name == ACCESS_FILES[0] else inside)}"
    if groups:
        yield f"groups_file = {path(groups, config.server_root)}"
    if not is_single and any(line.first.startswith(RELATIVE) for line in (rules, groups) if line):
        yield f"parent_path = {repository}"
    case = location.last("authzforceusernamecase")
    if passwords or case:
        yield "\n[authzmw]"
    if passwords:
        yield f"password_file = {config.path(passwords.first)}\nrealm = {realm}"
    if case:
        yield f"username_case = {'upper' if case.words == ['upper'] else 'lower'}"


def _ldap_lines(location: Location, notes: list[Notice]) -> Iterator[tuple[Directive, str]]:
    line = location.last(f"auth{location.value('authtype')}provider")
    for provider, options in providers(location, line) if line else ():
        url, is_dn = options.last("authldapurl"), options.value("authldapremoteuserisdn") == "on"
        if provider == "ldap" and url and not is_dn and not options.last("authldapremoteuserattribute"):
            if not (attributes := ldap_attributes(options)):
                raise refusal(url, "the rules need the name as the directory stores it", "End the URL with ?uid.")
            cause = (
                f"the rules now get the {attributes[0]} that the directory stores, so BOB cannot escape bob's denials"
            )
            notes.append(url.finding("login-name", cause, "Check that the access file spells names that way."))
            yield url, f"AuthLDAPRemoteUserAttribute {attributes[0]}"
