"""One spelling for each path. Whatever the guard and the app could read differently is refused."""

from __future__ import annotations

import re
from urllib.parse import unquote, urlsplit

from authzmw.errors import BadRequest

MAX_PATH = 8192

_CONTROL = re.compile(r"[\x00-\x1f\x7f]").search
_AMBIGUOUS = re.compile(r"//|/\.\.?(?:/|\Z)|[\x00-\x1f\x7f]").search


def decode_path(raw: str) -> str:
    """A path as WSGI hands it over, which is unquoted already and UTF-8 read as Latin-1."""
    if len(raw) > MAX_PATH:
        raise BadRequest(f"the path is longer than {MAX_PATH} bytes", 414)
    if raw.isascii():
        if raw[:1] == "/" and raw.isprintable() and "//" not in raw and "/." not in raw:
            return raw
    else:
        try:
            raw = raw.encode("latin-1").decode("utf-8")
        except UnicodeError:
            raise BadRequest("the path is not UTF-8") from None
    return plain_path(raw or "/")


def plain_path(path: str) -> str:
    if path[:1] != "/" or _AMBIGUOUS(path):
        raise BadRequest("a path may hold no dot segment, doubled slash or control character")
    return path


def refuse_backslash(path: str) -> None:
    if "\\" in path:
        raise BadRequest("a path may hold no backslash")


def url_path(url: str) -> str:
    """The decoded path of a URL in a header."""
    if _CONTROL(url) or "#" in url or "?" in url:
        raise BadRequest("the URL may have no query, fragment or control character")
    try:
        return decode_path(unquote(urlsplit(url).path, "latin-1"))
    except ValueError:
        raise BadRequest("the URL is malformed") from None


def below(mount: str, path: str) -> str | None:
    """What follows `mount` in `path`, without its outer slashes; None if `path` lies elsewhere."""
    if path.startswith(mount) and path[len(mount) : len(mount) + 1] in ("", "/"):
        return path[len(mount) :].strip("/")
    return None
