"""The hook script and the `<Location>` block that `authzmw apache-config` gives out."""

from __future__ import annotations

import sys
import sysconfig
from pathlib import Path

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

# allow_access cannot see credentials, so the <If> sends every request that has them on to the login.
_ANONYMOUS = """\
WSGIAccessScript {script}
Satisfy Any
<If "-n %{{HTTP:Authorization}}">
  Order deny,allow
  Deny from all
  Satisfy Any
</If>"""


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


def location_block(location: str, script: Path, realm: str, login: str | None, anonymous: bool) -> str:
    """`login` is "basic", "digest", or None where the site's own block says how people log in."""
    if not location.startswith("/"):
        raise InvalidValue(f"the location {quoted(location)} must start with /")
    hook = f"{_argument(str(script))} application-group=%{{GLOBAL}}"
    lines = []
    if login is not None:
        kind = login.capitalize()
        lines += [f"AuthType {kind}", f"AuthName {_argument(realm, always=True)}", f"Auth{kind}Provider wsgi"]
        lines.append(f"WSGIAuthUserScript {hook}")
    lines += [
        f"WSGIAuthGroupScript {hook}",
        f"Require wsgi-group {PERMITTED}",
        "AuthzSendForbiddenOnFailure On",
    ]
    if anonymous:
        lines += _ANONYMOUS.format(script=hook).split("\n")
    return "\n".join([f"<Location {_argument(location)}>", *("  " + line for line in lines), "</Location>", ""])


def _argument(text: str, always: bool = False) -> str:
    if not text.isprintable() or any(special in text for special in ('"', "\\", "${", "%{", ">")):
        raise InvalidValue(f"{quoted(text)} cannot be written safely in Apache's configuration")
    return f'"{text}"' if always or " " in text else text
