"""The hook script and the `<Location>` block that `authzmw apache-config` gives out."""

from __future__ import annotations

import sys
import sysconfig
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import authzmw
from authzmw.errors import InvalidValue, quoted
from authzmw.modwsgi.groupnames import PERMITTED

SCRIPT_MARK = "# Written by `authzmw apache-config`."

_SCRIPT = """\
{mark} mod_wsgi runs this file inside every Apache child.
import site
import sys

INSTALLED_FOR = {version!a}  # the version of Python; `authzmw doctor` compares it with mod_wsgi's

# mod_wsgi embeds the system's Python. Put the environment that holds authzmw before its packages.
before = list(sys.path)
for directory in {directories!a}:
    site.addsitedir(directory)
sys.path[:] = [entry for entry in sys.path if entry not in before] + before

from authzmw.modwsgi import Hooks

hooks = Hooks({config!a}, retry=True)
check_password = hooks.check_password
get_realm_hash = hooks.get_realm_hash
groups_for_user = hooks.groups_for_user
allow_access = hooks.allow_access
"""

# A pattern that matches valid UTF-8 and nothing else. See `environ.LATIN_1_SINCE`.
IS_UTF_8 = "/(*UTF)/"
_HEADER = "req_novary('Authorization')"
_NOT_UTF_8 = {
    "basic": f"{_HEADER} =~ /^Basic[[:space:]]+(.*)/i && unbase64($1) !~ {IS_UTF_8}",
    "digest": f"{_HEADER} !~ {IS_UTF_8}",
}
LOGIN_VARIABLE = "authzmw_login"

Login = Literal["basic", "digest", "own", "none"]  # "own" is one that the site's own block sets up


@dataclass(frozen=True)
class Access:
    """How people get in at one location. All but the first three are for what `migrate` carries over."""

    login: Login
    realm: str
    anonymous: bool
    login_methods: str | None = None  # a pattern for those that demand a login; the rest never ask for one
    also: Sequence[str] = ()  # Require lines that must hold as well
    otherwise: Sequence[str] = ()  # Require lines that admit whom the rules refuse


def hook_script(config: Path) -> str:
    package_home = str(Path(authzmw.__file__).resolve().parent.parent)
    in_use = [entry for entry in sys.path if Path(entry).name in ("site-packages", "dist-packages")]
    directories = dict.fromkeys([sysconfig.get_path("purelib"), sysconfig.get_path("platlib"), *in_use, package_home])
    return _SCRIPT.format(
        mark=SCRIPT_MARK,
        version=tuple(sys.version_info[:2]),
        directories=list(directories),
        config=str(config),
    )


def location_block(location: str, script: Path, access: Access) -> str:
    if not location.startswith("/"):
        raise InvalidValue(f"the location {quoted(location)} must start with /")
    hook = f"{_argument(str(script))} application-group=%{{GLOBAL}}"
    if access.login == "none":
        lines = [f"WSGIAccessScript {hook}", "Satisfy Any", "Require all denied"]
    else:
        lines = [*_login(access, hook), f"WSGIAuthGroupScript {hook}", *_requirement(access)]
        lines += ["AuthzSendForbiddenOnFailure On", *_visitors(access, hook), *_crash_guard(access)]
    return "\n".join([*section(f"Location {_argument(location)}", lines), ""])


def section(header: str, lines: Sequence[str]) -> list[str]:
    return [f"<{header}>", *("  " + line for line in lines), f"</{header.split()[0]}>"]


def _login(access: Access, hook: str) -> list[str]:
    if access.login == "own":
        return []
    kind, realm = access.login.capitalize(), _argument(access.realm, always=True)
    return [f"AuthType {kind}", f"AuthName {realm}", f"Auth{kind}Provider wsgi", f"WSGIAuthUserScript {hook}"]


def _requirement(access: Access) -> list[str]:
    before = [*access.also]
    if access.login_methods is not None:
        before.append(f"Require env {LOGIN_VARIABLE}")
    if access.login == "own":  # only this negative form keeps the next line from being asked
        before += [
            "# mod_wsgi before 5.0.1 crashes on a name that is not UTF-8.",
            f'Require not expr "%{{REMOTE_USER}} !~ {IS_UTF_8}"',
        ]
    lines = [f"Require wsgi-group {PERMITTED}"]
    return [*(section("RequireAll", [*before, *lines]) if before else lines), *access.otherwise]


def _visitors(access: Access, hook: str) -> list[str]:
    if not access.anonymous:
        return []
    lines = [f"WSGIAccessScript {hook}", "Satisfy Any"]
    # No <If>: it would be merged last, and replace the Deny and Satisfy lines of every nested location.
    lines += ["# That script cannot see credentials. Send each request that has them on to the login."]
    lines += [f"SetEnvIf Authorization . {LOGIN_VARIABLE}"]
    lines += [f'SetEnvIf Request_Method "{access.login_methods}" {LOGIN_VARIABLE}'] * bool(access.login_methods)
    return [*lines, "Order deny,allow", f"Deny from env={LOGIN_VARIABLE}", "LogLevel access_compat:crit"]


def _crash_guard(access: Access) -> list[str]:
    if access.login not in _NOT_UTF_8:
        return []
    nobody = [f"Auth{access.login.capitalize()}Provider file", "AuthUserFile /dev/null"]
    return [
        "# mod_wsgi before 5.0.1 crashes on a login that is not UTF-8.",
        *section(f'If "{_NOT_UTF_8[access.login]}"', nobody),
    ]


def _argument(text: str, always: bool = False) -> str:
    if not text.isprintable() or any(special in text for special in ('"', "\\", "${", "%{", ">")):
        raise InvalidValue(f"{quoted(text)} cannot be written safely in Apache's configuration")
    return f'"{text}"' if always or " " in text else text
