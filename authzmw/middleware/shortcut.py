"""A short way to "yes" for a GET with a plain path and no fields, where one file has the only say.

It asks the same rules as the long way and remembers no answer. Whatever it does not grant goes the long way.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

from authzmw.core.chain import Chain, Direct
from authzmw.core.resource import Resource
from authzmw.routes.files import READ
from authzmw.routes.paths import MAX_PATH
from authzmw.routes.pattern import Pattern
from authzmw.routes.request import OVERRIDES, Environ
from authzmw.routes.router import Matcher, Router
from authzmw.site.site import Site

# Names of printable ASCII with no leading dot and none of ! : \ . No route refuses or respells those.
_is_plain = re.compile(r"""(?:/(?!\.)[ "-.0-9;-\[\]-~]+)+""").fullmatch
_INSPECTED = (*OVERRIDES, "HTTP_DESTINATION")

Locate = Callable[[str], Resource | None]
# How its paths start, their resource, and the check. One without a check only keeps its paths out of later lanes.
Lane = tuple[str, Locate, Direct | None]


class Shortcut:
    """For one version of the site's file."""

    def __init__(self, site: Site, router: Router) -> None:
        self.site = site
        self._is_logged = site.chain.logs.takes_checks
        self._lanes = [lane for matcher in router.matchers for lane in _lanes(matcher, site.chain)]

    def granted(self, environ: Environ, username: str) -> Resource | None:
        """The request's resource, or None to go the long way."""
        path = environ.get("PATH_INFO") or ""
        for head, locate, check in self._lanes:
            if path.startswith(head):
                if (
                    check is not None
                    and environ.get("REQUEST_METHOD") == "GET"
                    and not (environ.get("QUERY_STRING") or environ.get("CONTENT_TYPE") or self._is_logged())
                    and environ.keys().isdisjoint(_INSPECTED)
                    and len(path) <= MAX_PATH
                    and _is_plain(path)
                ):
                    try:
                        if (resource := locate(path)) is not None and check(username, resource):
                            return resource
                    except Exception:  # the long way meets the same fault, and reports it
                        return None
                break
        return None


def _lanes(matcher: Matcher, chain: Chain) -> Iterator[Lane]:
    route = matcher.route
    mount = route.path.partition("{")[0].rstrip("/")
    start = len(mount) + 1

    def wiki_page(path: str) -> Resource:
        return Resource("wiki", path[start + len("wiki/") :])

    def in_one_repository(path: str) -> Resource:
        return Resource("source", path[start:], None, _repository(route.repository or ""))

    def in_named_repository(path: str) -> Resource:
        name, _, rest = path[start:].partition("/")
        return Resource("source", rest or "/", None, _repository(name))

    if route.preset == "trac":
        yield f"{mount}/wiki/", wiki_page, chain.direct("WIKI_VIEW", "wiki", "self")
    elif route.preset == "files":  # with nothing hidden below, a listing needs no filter
        yield f"{mount}/", in_one_repository, chain.direct(READ, "source", "tree")
    elif route.preset == "svn" and route.special_uri is None:
        locate = in_named_repository if route.repository is None else in_one_repository
        yield f"{mount}/", locate, chain.direct(READ, "source", "self")
    elif isinstance(matcher, Pattern) and not route.recursive:
        actions, realm = route.methods.get("GET") or route.methods.get("ANY") or (), matcher.template.realm
        if len(actions) == 1 and realm is not None:
            yield mount, partial(_by_pattern, matcher), chain.direct(actions[0], realm, "self")
    yield mount, lambda path: None, None


def _by_pattern(pattern: Pattern, path: str) -> Resource | None:
    values = pattern.values(path)
    resource = None if values is None else pattern.template.fill(values)
    return None if resource is None or ":" in (resource.id or "") else resource


@lru_cache(maxsize=1024)
def _repository(name: str) -> Resource:
    return Resource("repository", name)
