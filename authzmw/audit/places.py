"""A place as people write it: `calc:/trunk`, `/trunk`, a descriptor or a pattern of them, or a pasted URL."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from urllib.parse import unquote, urlsplit

from authzmw.audit.overlap import covers, examples
from authzmw.core.globs import Glob
from authzmw.core.protocols import rule_files
from authzmw.core.resource import KNOWN_REALMS, Resource
from authzmw.errors import BadRequest, InvalidValue, quoted
from authzmw.policyfile import PolicyFile
from authzmw.routes.door import MIDDLEWARE, Environ
from authzmw.routes.plan import Refused
from authzmw.routes.request import Request
from authzmw.site.site import Site
from authzmw.svn.header import LITERAL, Segment, read_header

URL = re.compile(r"(?:https?|file|svn(?:\+\w+)?)://", re.I)
_PATH = re.compile(r"(:glob:)?(?:([^:/]+):)?(/.*)", re.S)
_EVERYWHERE = ("", "*", "*:*", "*:*@*", "everything", "(site-wide)")
_ONE_PATH = re.compile(r"(?:repository:([^*?[@/]*|\*)(?:@\*)?/)?source:([^*?[@]+)(?:@\*)?")


@dataclass(frozen=True)
class Where:
    """A path has `segments`, and stands for all below it too. Anything else is the pattern `name`."""

    name: str
    repository: str = ""
    segments: tuple[Segment, ...] | None = None

    @property
    def is_literal(self) -> bool:
        return all(segment.kind == LITERAL for segment in self.segments or ())

    @property
    def resource(self) -> Resource | None:
        """The thing itself, or one that the pattern matches."""
        if self.segments is not None:
            path = "/".join(segment.example() for segment in self.segments)
            return Resource("source", path or "/", None, Resource("repository", self.repository))
        try:
            return Resource.parse(self.name)
        except InvalidValue:
            for example in examples(self.globs()[0]):
                return example
            raise

    def sections(self) -> list[str]:
        """The sections that say this in an AuthzPolicy file."""
        if self.segments is None:
            return [self.name]
        start = f"repository:{Segment(LITERAL, self.repository).glob() or '*'}@*/source:"
        path = "/".join(segment.glob() for segment in self.segments)
        return [f"{start}{path}@*", f"{start}{path}/*@*"] if path else [f"{start}*@*"]

    def globs(self) -> list[Glob]:
        return [Glob(name if "@" in name else name + "@*") for name in self.sections()]

    def as_path(self) -> Where | None:
        """Also for a descriptor of one path."""
        found = _ONE_PATH.fullmatch(self.name) if self.segments is None else None
        return path_at((found[1] or "").strip("*"), found[2]) if found else self if self.segments is not None else None

    def holds(self, other: Where) -> bool:
        """True only if all of `other` lies inside."""
        if self.segments is not None and other.segments is not None:
            starts = other.segments[: len(self.segments)] == self.segments
            return starts and self.repository in ("", other.repository)
        if not other._head.startswith(self._head):
            return False
        return all(any(covers(own, glob) for own in self.globs()) for glob in other.globs())

    @cached_property
    def _head(self) -> str:
        """Text with which every descriptor here starts."""
        if self.segments is None:
            return re.split(r"[*?[]", self.name, maxsplit=1)[0]
        return "repository:" + re.split(r"[*?[]", self.repository, maxsplit=1)[0]

    def meets(self, other: Where) -> bool:
        """Whether a rule at one of the two bears on the other."""
        if self.segments is None or other.segments is None:
            return self.holds(other) or other.holds(self)
        is_along = all(a == b for a, b in zip(self.segments, other.segments, strict=False))
        return is_along and (self.repository == other.repository or not (self.repository and other.repository))


def path_at(repository: str, path: str, is_glob: bool = False) -> Where:
    names = [name for name in path.split("/") if name]
    name = ":glob:" * is_glob + f"{repository}:" * bool(repository) + "/" + "/".join(names)
    try:
        return Where(name, *read_header(name))
    except InvalidValue as error:
        raise InvalidValue(f"the place {quoted(name)} {error}") from None


def printed_place(text: str) -> Where:
    """One that a tool printed, or the site's file names."""
    if found := _PATH.fullmatch(text):
        return path_at(found[2] or "", found[3], bool(found[1]))
    return Where("*" if text in _EVERYWHERE else text)


def read_place(site: Site, text: str) -> Where:
    """Raises `InvalidValue`."""
    text = text[1:-1] if text[:1] + text[-1:] == "[]" else text
    if URL.match(text):
        return _from_url(site, text)
    found = _PATH.fullmatch(text)
    if found and found[2] and not found[1] and _is_realm(site, found[2]):
        return Where(text)
    return printed_place(text)


def repositories_of(site: Site) -> set[str]:
    return {name for file in rule_files(site.chain.policies) for name in file.repositories()} | site.repositories()


def environ_for(method: str, url: str) -> Environ:
    """`url` may start with a scheme and a host."""
    if URL.match(url):
        url = "/" + url.partition("#")[0].partition("://")[2].partition("/")[2]
    path, _, query = url.encode("utf-8", "surrogateescape").decode("latin-1").partition("?")
    return {"REQUEST_METHOD": method, "QUERY_STRING": query, "PATH_INFO": unquote(path, "latin-1")}


def _is_realm(site: Site, word: str) -> bool:
    """As in the descriptor `source:/`, rather than a repository's name."""
    if word in KNOWN_REALMS:
        return word == "source" or word not in repositories_of(site)
    files = [file for file in rule_files(site.chain.policies) if isinstance(file, PolicyFile)]
    names = [section.name for file in files for section in file.rules.sections]
    names += [matcher.route.resource or "" for matcher in site.router.matchers]
    return any(name.startswith(word + ":") for name in names)


def _from_url(site: Site, url: str) -> Where:
    """By the site's routes. Where none can tell, by the name of a repository in it."""
    is_web, known = url[:4].lower() == "http", repositories_of(site) - {""}
    try:
        names = [unquote(name) for name in urlsplit(url).path.split("/") if name]
    except ValueError:
        raise InvalidValue(f"{quoted(url)} is no URL") from None
    at = next((n for n, name in enumerate(names) if name in known), None)
    if at is None and names[:1] == ["svn"] and len(names) > 1:
        at = 1
    elif at is None and url.lower().startswith("svn://") and names:
        at = 0
    if is_web and (site.settings.kind == "site" or at is None):
        environ = environ_for("GET", url)
        try:
            resource = site.router.plan(Request(environ, MIDDLEWARE, "", environ["PATH_INFO"])).resource
        except (BadRequest, Refused) as error:
            raise InvalidValue(f"{quoted(url)} is no place of this site: {error}") from None
        if resource is not None and resource.realm == "source" and resource.version is None:
            return path_at((resource.parent and resource.parent.id) or "", resource.id or "")
        if resource is not None:
            return Where(resource.descriptor)
    elif at is not None:
        return path_at(names[at], "/".join(names[at + 1 :]))
    raise InvalidValue(f"nothing tells which place {quoted(url)} is. Write it like calc:/trunk")
