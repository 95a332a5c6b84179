"""Take the entries that a user may not read out of a WebDAV or HTML directory listing."""

from __future__ import annotations

import gzip
import html
import re
import zlib
from collections.abc import Callable
from functools import cache
from urllib.parse import quote, unquote, urljoin, urlsplit
from xml.etree import ElementTree

from authzmw.routes.paths import below

_ROWS = [re.compile(rf"<{tag}\b(?:(?!<{tag}\b).)*?</{tag}\s*>", re.I | re.S) for tag in ("tr", "li", "a")]
_HREF = re.compile(r"""\bhref\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))""", re.I)


class UnreadableListing(Exception):
    """The listing cannot be filtered, so none of it may be sent."""


class Listing:
    """`bases` are the URL paths that the app may use for the directory; `may_read` takes a relative path."""

    def __init__(self, bases: list[str], may_read: Callable[[str], bool]) -> None:
        self._bases = [base.rstrip("/") for base in bases]
        self._may_read = cache(may_read)

    def filter(self, body: bytes, encoding: str, is_dav: bool) -> bytes:
        try:
            if encoding not in ("", "identity", "gzip"):
                raise UnreadableListing(f"its Content-Encoding is {encoding}")
            body = gzip.decompress(body) if encoding == "gzip" else body
            return self._multistatus(body) if is_dav else self._page(body)
        except (ElementTree.ParseError, EOFError, LookupError, OSError, ValueError, zlib.error) as error:
            raise UnreadableListing(str(error)) from None

    def _multistatus(self, body: bytes) -> bytes:
        root = ElementTree.fromstring(body)
        if root.tag != "{DAV:}multistatus":
            raise UnreadableListing("it is not a WebDAV multistatus")

        def is_shown(response: ElementTree.Element) -> bool:
            links = [(href.text or "").strip() for href in response.findall("{DAV:}href")]
            return bool(links) and all(map(self._shows, links))

        root[:] = [child for child in root if child.tag != "{DAV:}response" or is_shown(child)]
        filtered: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
        return filtered

    def _page(self, body: bytes) -> bytes:
        def keep(row: re.Match[str]) -> str:
            links = [html.unescape("".join(parts)) for parts in _HREF.findall(row[0])]
            return "" if any(self._shows(link) is False for link in links) else row[0]

        text = body.decode("utf-8", "surrogateescape")
        for pattern in _ROWS:
            text = pattern.sub(keep, text)
        return text.encode("utf-8", "surrogateescape")

    def _shows(self, link: str) -> bool | None:
        """None for a link that leads out of the directory. A readable file inside a hidden one is left out too."""
        try:
            path = unquote(urlsplit(urljoin(quote(self._bases[0]) + "/", link)).path, errors="surrogateescape")
        except ValueError:
            return None
        inside = [found for base in self._bases if (found := below(base, path)) is not None]
        if not inside:
            return None
        names = inside[0].split("/")
        return all(self._may_read("/".join(names[:depth])) for depth in range(1, len(names) + 1))
