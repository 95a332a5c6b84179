"""Who can do something. The rules supply the names and the chain judges each, so it cannot drift from `check`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from authzmw.core.accounts import NOBODY, Roster
from authzmw.core.chain import Chain
from authzmw.core.links import name_of
from authzmw.core.names import Names
from authzmw.core.perm import Perm, Visit
from authzmw.core.protocols import KnowsUsers
from authzmw.core.resource import Resource, lineage

# Stands for every logged-in user whom no rule names. No file can hold a NUL.
STRANGER = "\0anyone else"


@dataclass(frozen=True)
class Audience:
    """`user in audience` agrees with `check`, as long as `unlisted` is empty.

    `users` and `denied` split the names that the rules know; `others` is the answer for every other
    logged-in user. `groups` are the store's groups that hold the right. `unlisted` names the plugins
    that cannot say whom they know.
    """

    anonymous: bool
    others: bool
    users: frozenset[str]
    denied: frozenset[str]
    groups: frozenset[str] = frozenset()
    unlisted: tuple[str, ...] = ()
    _names: Names = field(default=Names(), repr=False)
    _roster: Roster = field(default=NOBODY, repr=False, compare=False)

    @property
    def everyone(self) -> bool:
        return self.anonymous and self.others and not self.denied

    def __contains__(self, user: str | None) -> bool:
        name = self._names.fold(user)
        if name == "anonymous":
            return self.anonymous
        if user is not None and (account := self._roster.account(user)).stored:
            name = account.name
        return name in self.users or name in self.groups or (self.others and name not in self.denied)

    def __str__(self) -> str:
        if self.others:
            text = "everyone" if self.anonymous else "everyone logged in"
            text += ", except " + ", ".join(sorted(self.denied)) if self.denied else ""
        else:
            text = ", ".join(["anonymous"] * self.anonymous + sorted(self.users)) or "nobody"
            text += f" (and whoever joins {', '.join(sorted(self.groups))})" if self.groups else ""
        if self.unlisted:
            text += f" (as far as the rules tell: {', '.join(self.unlisted)} cannot list users)"
        return text


def known_users(chain: Chain, resource: Resource | None) -> tuple[set[str], tuple[str, ...]]:
    """The users whom some plugin treats apart from the rest, and the plugins that cannot tell."""
    perm = Perm(chain.visit(None), resource)
    names: set[str] = set()
    unlisted = []
    for plugin in (*chain.policies, *chain.providers):
        if isinstance(plugin, KnowsUsers):
            for level in lineage(resource):  # a policy may ask the chain again about a parent
                names.update(plugin.known_users(level, perm))
        else:
            unlisted.append(name_of(plugin))
    return {chain.names.fold(name) for name in names} - {"anonymous"}, tuple(unlisted)


def audience(
    chain: Chain, may: Callable[[Visit], bool], resource: Resource | None, store_groups: frozenset[str]
) -> Audience:
    """Raises `Unavailable`."""
    chain.ready()
    names, unlisted = known_users(chain, resource)
    roster = chain.roster()
    names = {roster.account(name).name for name in names} | roster.members() | roster.barred()
    objects: dict[Resource, object] = {}

    def passes(name: str) -> bool:
        visit = chain.listed_visit(roster, name)
        visit.objects = objects
        return may(visit)

    allowed = frozenset(filter(passes, names))
    return Audience(
        anonymous=passes("anonymous"),
        others=passes(STRANGER),
        users=allowed - store_groups,
        denied=frozenset(names - allowed),
        groups=allowed & store_groups,
        unlisted=unlisted,
        _names=chain.names,
        _roster=roster,
    )
