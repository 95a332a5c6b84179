"""Who may change what: `[authzmw] administrators` and `[authzmw-owners]`."""

from __future__ import annotations

from typing import NamedTuple

from authzmw.audit.places import Where, printed_place
from authzmw.core.chain import Chain
from authzmw.core.decision import Answer
from authzmw.core.perm import Perm, Visit
from authzmw.core.resource import Resource
from authzmw.errors import InvalidValue, quoted
from authzmw.manage.refusal import Refusal
from authzmw.policies import AuthzSourcePolicy
from authzmw.site.settings import Settings
from authzmw.svn.perrepository import PerRepository

FILES = Resource("admin", "authzmw/files")
HIDDEN = "a rule outside your places"


class Actor(NamedTuple):
    """`places` is None for an administrator, who may change and see all."""

    name: str
    places: tuple[Where, ...] | None = None

    def owns(self, where: Where) -> bool:
        return self.places is None or any(place.holds(where) for place in self.places)

    def sees(self, answer: Answer, repository: str) -> bool:
        """Whether the rule behind an answer is their own. `repository` is that of a file which guards only one."""
        header = answer.reason[1:].rpartition("] ")[0]
        return self.places is None or (bool(answer.line) and self.owns(section_place(header, repository)))


def section_place(header: str, repository: str = "") -> Where:
    where = printed_place(header)
    return Where(where.name, where.repository or repository, where.segments)


def owned_places(settings: Settings) -> dict[str, list[Where]]:
    """By user or @group. Raises `FileError`."""
    owned: dict[str, list[Where]] = {}
    for value in settings.owners:
        for text in value.items():
            try:
                where = printed_place(text)
                if not where.is_literal or (where.segments is None and ":" not in text):
                    raise InvalidValue(f"{quoted(text)} is no place to own")
            except InvalidValue as error:
                raise value.error(str(error), "Write it like calc:/docs, or wiki:Team/*.") from None
            owned.setdefault(value.key, []).append(where)
    return owned


def is_administrator(settings: Settings, visit: Visit) -> bool:
    return not _principals(visit).isdisjoint(_folded(settings, settings.administrators))


def actor_for(settings: Settings, visit: Visit) -> Actor:
    """Raises `Refusal` for someone who may change nothing."""
    if is_administrator(settings, visit) or "TRAC_ADMIN" in Perm(visit, FILES):
        return Actor(visit.username)
    own, owned = _principals(visit), owned_places(settings)
    places = [p for key, found in owned.items() if own.intersection(_folded(settings, [key])) for p in found]
    if not places:
        raise Refusal(f"{visit.username} is neither an administrator nor the owner of any place.")
    return Actor(visit.username, tuple(places))


def groups_with_a_role(settings: Settings) -> set[str]:
    """With their @."""
    return {name for name in (*settings.administrators, *(value.key for value in settings.owners)) if name[0] == "@"}


def _folded(settings: Settings, names: list[str]) -> list[str]:
    return [name if name[0] == "@" else "=" + settings.names.fold(name) for name in names]


def _principals(visit: Visit) -> set[str]:
    if visit.username == "anonymous" or visit.barred:
        return set()
    return {"=" + visit.username, *("@" + name for name in visit.chain.groups_of(visit)), *_shared(visit.chain, visit)}


def _shared(chain: Chain, visit: Visit) -> frozenset[str]:
    """The groups of a groups file count also where each repository has a file of its own."""
    policies = [policy for policy in chain.policies if isinstance(policy, AuthzSourcePolicy)]
    for policy in policies:
        if isinstance(policy.source, PerRepository) and policy.source.files.share_groups:
            for name in policy.source.names()[:1]:
                return policy.file(name).principals(visit.username, chain.provided.to(visit))
    return frozenset()
