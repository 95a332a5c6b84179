"""Ask the running server about the places that the rules name, and hold its answers against the gate's."""

from __future__ import annotations

import html
import os
import re
from collections import deque
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from urllib.parse import quote, unquote, urljoin, urlsplit

from authzmw.audit.grid import Grid
from authzmw.core.resource import Resource
from authzmw.doctor.client import Account, Client, Reply
from authzmw.doctor.examination import Examination
from authzmw.doctor.locations import Location, is_literal
from authzmw.errors import AuthzError, Notice
from authzmw.routes.door import APACHE
from authzmw.routes.paths import below
from authzmw.routes.route import Route
from authzmw.site.site import Site

_NAME = "authzmw-probe"  # nothing is called so, and a 404 for it shows that the guard was passed
_ENDINGS = ("", ".png", ".css", ".js", ".html", ".txt")
_MAX_FOUND = 300  # entries from listings that are tried as well
_IN_DETAIL = 20  # hidden places at which every ending is tried
_LINK = re.compile(r"""href\s*=\s*"([^"]*)"|<(?:\w+:)?href>([^<]*)<""", re.I)


def probe(examination: Examination, client: Client, account: Account | None) -> Iterator[Notice]:
    """Raises `AuthzError` if the server cannot be reached or refuses the password."""
    wanted, host = unquote(client.url.path).rstrip("/"), _host(examination, client)
    done: list[str] = []
    for location, site in sorted(examination.guarded, key=lambda pair: pair[0].path):
        path = location.path.rstrip("/")
        overlaps = below(path, wanted) is not None or below(wanted, path) is not None
        if site and overlaps and location.servers[-1] is host and all(below(top, path) is None for top in done):
            done.append(path)
            for who in dict.fromkeys([None, account]):
                yield from _Probe(location, site, client, who, max(path, wanted, key=len)).run()
    if not done:
        cause = f"not examined: the hooks guard nothing at {client.origin}{wanted}"
        yield Notice(examination.config.root.file, 0, "not-examined", cause, "Give the address of a guarded location.")


def _host(examination: Examination, client: Client) -> object:
    """The virtual host that Apache would choose, as far as port and name tell."""
    root = examination.config.root
    hosts = [
        h for h in root.find("virtualhost") if any(w.rpartition(":")[2] in (str(client.port), "*", w) for w in h.args)
    ]
    for host in hosts:
        names = [
            name.split("//")[-1].split(":")[0] for line in host.own("servername", "serveralias") for name in line.words
        ]
        if any(fnmatch(client.url.hostname or "", name) for name in names):
            return host
    return hosts[0] if hosts else root


class _Probe:
    def __init__(self, location: Location, site: Site, client: Client, account: Account | None, top: str) -> None:
        self.location, self.site, self.client, self.account, self.top = location, site, client, account, top
        self._login = location.value("authtype")
        self._user = account.name if account and self._login else None
        self._gate, self._is_svn = site.gate(), location.value("dav") == "svn"
        self._has_logged_in = account is None

    def run(self) -> Iterator[Notice]:
        places = [url for url in dict.fromkeys([self.top, *self._urls()]) if below(self.top, url) is not None]
        hidden = [url for url in places if not self._allows(url)]
        urls = [*places, *(f"{url}/{_NAME}" for url in places)]
        urls += [f"{url}/{_NAME}{ending}" for url in hidden[:_IN_DETAIL] for ending in self._endings()]
        folders = deque(url for url in dict.fromkeys([*places, *(url.rpartition("/")[0] for url in hidden)]))
        found: list[str] = []
        while folders:
            if below(self.top, folder := folders.popleft()) is not None and self._allows(folder + "/"):
                for method, entry in self._listed(folder + "/"):
                    if not self._allows(entry):
                        yield self._differs(
                            f"{method} {folder}/ lists {entry.rstrip('/').rpartition('/')[2]}", "hide it"
                        )
                    elif len(found) < _MAX_FOUND and entry not in found:
                        found.append(entry)
                        folders += [entry.rstrip("/")] * (entry.endswith("/") and entry.rstrip("/") not in places)
        for url in dict.fromkeys([*urls, *found]):
            # <Location /a/> does not cover /a.
            yield from self._compare(url + "/" * (f"{url}/" in (self.location.own.first, "/")))

    def _compare(self, url: str) -> Iterator[Notice]:
        reply = self._ask("GET", url)
        # Apache also says 403 of a plain directory, or of the list of repositories, that it is not to list.
        may_be_unlisted = url == self.location.path if self._is_svn else _NAME not in url
        leads_to = reply.headers.get("Location", "")
        if reply.status in range(300, 400) and urlsplit(leads_to).path != quote(url, safe="/!") + "/":
            what = f"{self.client.origin}{self.top} answers with redirects"
            yield self.location.own.unexamined(what, "Probe the address that they lead to.")
        elif not self._allows(url):
            if reply.status not in (400, 401, 403):
                yield self._differs(f"GET {url} gets {reply.status}", "hide it")
        elif reply.status == 401 or reply.status >= 500 or (reply.status == 403 and not may_be_unlisted):
            yield self._differs(f"GET {url} gets {reply.status}", "allow it")

    def _listed(self, folder: str) -> Iterator[tuple[str, str]]:
        for method in ("GET", "PROPFIND"):
            reply = self._ask(method, folder)
            if reply.status == 207 or (reply.status == 200 and (self._is_svn or b"<title>Index of" in reply.body)):
                for groups in _LINK.findall(reply.body.decode(errors="replace")):
                    link = urlsplit(urljoin(quote(folder), html.unescape("".join(groups))))
                    if (
                        not link.netloc
                        and below(folder.rstrip("/"), entry := unquote(link.path))
                        and "/!svn/" not in entry
                    ):
                        yield method, entry

    def _ask(self, method: str, url: str) -> Reply:
        reply = self.client.ask(method, url, self.account, self._login == "digest")
        if self.account is not None and reply.status == 401 and not self._has_logged_in:
            raise AuthzError(f"{self.client.origin} does not take the password of {self.account.name}")
        self._has_logged_in |= reply.status < 400
        return reply

    def _allows(self, url: str) -> bool:
        if self._user is None and not self._admits_visitors():
            return False
        return self._gate.judge(self._user, APACHE, {"PATH_INFO": os.fsencode(url).decode("latin-1")}).allowed

    def _admits_visitors(self) -> bool:
        location = self.location
        if location.last("authzsvnaccessfile") is None:
            return location.last("wsgiaccessscript") is not None
        return bool(location.satisfy_any()) or all(line.is_limit for line in location.requirements())

    def _differs(self, answer: str, rules: str) -> Notice:
        cause = f"for {self.account.name if self.account else 'a visitor'}, {answer}, but the rules {rules}"
        return self.location.own.finding(
            "probe", cause, "Mend any other finding, reload Apache, and read its error log."
        )

    def _endings(self) -> list[str]:
        """Also the words in the server's patterns, which may open just such names."""
        patterns = [s for s, _ in self.location.variants() if not is_literal(s)]
        words = [
            word for section in patterns for word in re.findall(r"(?<![\\%{\w])[a-z0-9]{2,}", " ".join(section.args))
        ]
        return list(dict.fromkeys([*_ENDINGS, *(form for word in words for form in (f".{word}", f"/{word}/{word}"))]))

    def _urls(self) -> Iterator[str]:
        self.site.set_aside_broken()
        resources = [place.resource for place in Grid(self.site).places() if place.resource is not None]
        parent = self.location.last("svnparentpath")
        names = sorted(os.listdir(parent.first)) if parent and os.access(parent.first, os.R_OK) else None
        for matcher in self.site.router.matchers:
            for resource in resources:
                yield from (url.rstrip("/") for url in _urls_for(matcher.route, resource, names))


def _urls_for(route: Route, resource: Resource, repositories: Sequence[str] | None) -> Iterator[str]:
    """A guess will do: the gate says what the answer for each URL should be."""
    mount, name = route.path.rstrip("/"), (resource.id or "").strip("/")
    own = (resource.parent and resource.parent.id) or ""
    if route.preset == "svn" and route.repository is None:
        for repository in (
            ([own] * bool(own) if repositories is None else repositories) if resource.realm == "source" else ()
        ):
            yield from [f"{mount}/{repository}/{name}"] * (own in ("", repository))
    elif route.preset == "trac":
        yield f"{mount}/{'browser/' + own if resource.realm == 'source' else resource.realm}".rstrip("/") + f"/{name}"
    elif route.preset is not None:
        yield from [f"{mount}/{name}"] * (resource.realm == "source")
    elif f"{resource.realm}:" in (route.resource or ""):
        outer, last = route.path.rpartition("{")[::2]
        yield re.sub(r"\{[^}]*\}", lambda _: own or "1", outer) + name + last.partition("}")[2] if outer else route.path
