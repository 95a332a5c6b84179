"""What a door can see and do. A route demands more where its door can do less."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from authzmw.routes.fields import Fields

Environ = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Door:
    locate: Callable[[Environ], tuple[str, str]]  # where the site is mounted, and the path below that
    sees_bodies: bool  # so a form's fields can be judged
    filters_listings: bool  # it takes hidden entries out of the answer
    trims_preflights: bool  # it takes all but the CORS headers out of the answer to one
    has_subrequests: bool  # mod_dav_svn is behind it, and asks again about each path in an answer
    parsed_form: Callable[[Environ], Fields] | None = None  # where a framework reads the body itself


def is_subrequest(environ: Environ) -> bool:
    return environ.get("SERVER_PROTOCOL") == "INCLUDED"


def _in_wsgi(environ: Environ) -> tuple[str, str]:
    return environ.get("SCRIPT_NAME") or "", environ.get("PATH_INFO") or ""


def _in_apache(environ: Environ) -> tuple[str, str]:
    if is_subrequest(environ):  # there, PATH_INFO repeats the tail
        return "", environ.get("SCRIPT_NAME", "")
    return "", environ.get("SCRIPT_NAME", "") + environ.get("PATH_INFO", "")


MIDDLEWARE = Door(_in_wsgi, sees_bodies=True, filters_listings=True, trims_preflights=True, has_subrequests=False)
APACHE = Door(_in_apache, sees_bodies=False, filters_listings=False, trims_preflights=False, has_subrequests=True)
