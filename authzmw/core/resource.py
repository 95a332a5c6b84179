"""What a check is about: a resource, and the descriptor that spells it."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable
from functools import lru_cache

from authzmw.errors import InvalidValue, quoted

NO_RESOURCE = "*:*@*"
MAX_DESCRIPTOR = 32_768
CHILD_REALMS = ("attachment", "changeset", "comment", "field", "source")
KNOWN_REALMS = (*CHILD_REALMS, "milestone", "report", "repository", "ticket", "wiki")
FALSE_CHILD = re.compile("(/source|/attachment):")  # in an id, where a glob could take it for a child

# int() reads 1_0 as ten, so digits with underscores are not a token.
_TOKEN = re.compile(r"(?![\d_]+\Z)[A-Za-z0-9][A-Za-z0-9._+~^-]*").fullmatch
_CHILD = re.compile(rf"@([^/@]*)/(?=[\w.-]+:)|/(?=(?:{'|'.join(CHILD_REALMS)}):)").search
_USUAL = re.compile(
    r"(?:((?:repository|ticket|wiki):[^@:]{0,200}@\*)/(?=source|attachment))?"
    r"(source|wiki|ticket|attachment):([^@:*]{1,8000})@(?:\*|([1-9][0-9]{0,18}))"
).fullmatch
_REALM = re.compile(r"[\w.-]+|\*").fullmatch
_PLAIN_REALMS = frozenset(KNOWN_REALMS)


class Resource:
    """One thing in a realm, perhaps at a version, perhaps inside a parent. Treat it as immutable.

    `obj` is the app's own object and `load` a function that fetches it; policies read either
    through `perm.load(resource)`. Neither takes part in equality.
    """

    __slots__ = ("descriptor", "id", "load", "obj", "parent", "realm", "version")

    def __init__(
        self,
        realm: str,
        id: str | int | None = None,
        version: str | int | None = None,
        parent: Resource | None = None,
        *,
        obj: object = None,
        load: Callable[[Resource], object] | None = None,
    ) -> None:
        if realm not in _PLAIN_REALMS and not (isinstance(realm, str) and _REALM(realm)):
            raise InvalidValue(f"{quoted(str(realm))} is not a realm: use a word such as wiki or ticket")
        name = None if id is None else str(id)
        if realm == "source" and name and ("/." in name or "//" in name or name[0] == "."):
            name = _resolve_dots(name)
        token = plain_version(version) if version and version != "*" else None
        descriptor = f"{realm}:{'*' if name is None else name}@{token or '*'}"
        outer = parent
        while outer is not None and outer.realm == realm:
            outer = outer.parent
        if outer is not None:
            descriptor = f"{outer.descriptor}/{descriptor}"
        if len(descriptor) > MAX_DESCRIPTOR:
            raise InvalidValue(f"a descriptor may have at most {MAX_DESCRIPTOR} characters")
        self.realm: str = realm
        self.id: str | None = name
        self.version: str | None = token
        self.parent: Resource | None = parent
        self.descriptor: str = descriptor
        self.obj = obj
        self.load = load

    @classmethod
    def parse(cls, descriptor: str) -> Resource | None:
        """Read `realm:id@version/realm:id@version`. `*:*@*`, `*` and the empty string are no resource.

        A child starts after a version, or at one of `CHILD_REALMS`. A source path has no children,
        so nothing in a file name can start one, and a file may be called `*`.
        """
        if found := _USUAL(descriptor):
            # Already in its one spelling, so there is nothing to check or join.
            outer, realm, name, version = found.groups()
            if realm != "source" or not ("/." in name or "//" in name or name[0] == "."):
                self = object.__new__(cls)
                self.realm, self.id, self.version, self.descriptor = realm, name, version, descriptor
                self.parent = _usual_parent(outer) if outer else None
                self.obj = self.load = None
                return self
        if descriptor in ("", "*", "*:*", NO_RESOURCE):
            return None
        if len(descriptor) > MAX_DESCRIPTOR:
            raise InvalidValue(f"a descriptor may have at most {MAX_DESCRIPTOR} characters")
        parent = None
        realm, colon, rest = descriptor.partition(":")
        while realm != "source" and ":" in rest and (child := _CHILD(rest)):
            name = rest[: child.start()]
            parent = cls(realm, None if name == "*" else name, child[1], parent)
            realm, colon, rest = rest[child.end() :].partition(":")
        name, at, version = rest.rpartition("@")
        if not at or "/" in version:
            name, version = rest, ""
        return cls(realm, name if colon and (name != "*" or realm == "source") else None, version, parent)

    def child(
        self, realm: str, id: str | int | None = None, version: str | int | None = None, *, obj: object = None
    ) -> Resource:
        """A resource inside this one, such as an attachment or a field."""
        return Resource(realm, id, version, self, obj=obj)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Resource) and (
            (self.realm, self.id, self.version, self.parent) == (other.realm, other.id, other.version, other.parent)
        )

    def __hash__(self) -> int:
        return hash(self.descriptor)

    def __str__(self) -> str:
        return self.descriptor

    def __repr__(self) -> str:
        return f"<Resource {self.descriptor!r}>"


@lru_cache(maxsize=1024)
def repository_named(name: str) -> Resource:
    return Resource("repository", name)


@lru_cache(maxsize=4096)
def _usual_parent(descriptor: str) -> Resource:
    realm, _, name = descriptor[:-2].partition(":")
    return Resource(realm, None if name == "*" else name)


def as_resource(resource: Resource | str | None) -> Resource | None:
    if isinstance(resource, str):
        return Resource.parse(resource)
    if resource is None or isinstance(resource, Resource):
        return resource
    raise InvalidValue(f"expected a Resource or a descriptor, not {type(resource).__name__}")


def lineage(resource: Resource | None) -> list[Resource | None]:
    """`resource`, then each parent outwards."""
    levels = [resource]
    while resource is not None and (resource := resource.parent) is not None:
        levels.append(resource)
    return levels


def describe(resource: Resource | None) -> str:
    return NO_RESOURCE if resource is None else resource.descriptor


def plain_version(version: str | int) -> str:
    """The one spelling of a version: `01` is `1`, and nothing in it can pass for descriptor syntax."""
    text = str(version)
    if text.isdigit() and text.isascii():
        return text.lstrip("0") or "0"
    if not _TOKEN(text):
        raise InvalidValue(
            f"{quoted(text)} is not a version: use letters, digits and any of . - _ + ~ ^, "
            "and end a descriptor with @* when its id contains @"
        )
    return text


def _resolve_dots(path: str) -> str:
    resolved = posixpath.normpath("/" + path.lstrip("/"))
    return resolved if path[0] == "/" else resolved[1:] or "/"
