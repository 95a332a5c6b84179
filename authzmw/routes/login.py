"""Where a visitor is sent to log in, and the way back."""

from __future__ import annotations

import re
from dataclasses import dataclass
from urllib.parse import quote, unquote, urlsplit

from authzmw.errors import InvalidValue, quoted
from authzmw.routes.door import Environ

_SHAPE = re.compile(r"(?:/(?![/\\])|https?://[^/{}?#]+(?=/|$))(?:[^{}\s\x00-\x1f\x7f]|\{url\})*")
_AS_IS = "/:@!$&'()*+,;=%?#[]"


@dataclass(frozen=True)
class LoginUrl:
    """`{url}` stands for the page that was asked for. With `is_mounted`, the app's own prefix goes in front."""

    template: str
    is_mounted: bool = False

    def __post_init__(self) -> None:
        if not _SHAPE.fullmatch(self.template) or self.template.startswith("/{"):
            raise InvalidValue(f"login_url is {quoted(self.template)}: write a path or URL such as /login?next={{url}}")

    def for_request(self, environ: Environ) -> str | None:
        """None for the login page itself, which would send the visitor round in a circle."""
        prefix = _local(environ.get("SCRIPT_NAME", "")).rstrip("/")
        here = _local(environ.get("SCRIPT_NAME", "") + environ.get("PATH_INFO", ""))
        query = quote(environ.get("QUERY_STRING", ""), _AS_IS.replace("#", ""), "latin-1", "replace")
        parts = [quote(part, _AS_IS) for part in self.template.split("{url}")]
        address = prefix * self.is_mounted + quote(f"{here}?{query}".removesuffix("?"), safe="/").join(parts)
        is_own = address.startswith("/") and unquote(urlsplit(address).path).rstrip("/") == unquote(here).rstrip("/")
        return None if is_own else address


def _local(path: str) -> str:
    """With one slash in front and no bare backslash, a browser cannot take it for another host."""
    return "/" + quote(path, encoding="latin-1", errors="replace").lstrip("/")
