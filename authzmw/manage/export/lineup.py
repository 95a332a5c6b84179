"""From what each policy says to one of Subversion's levels, in the order of the chain."""

from __future__ import annotations

from typing import TypeVar

from authzmw.audit.people import Split
from authzmw.core.chain import Chain
from authzmw.core.links import cares, name_of
from authzmw.core.protocols import Policy
from authzmw.errors import InvalidValue
from authzmw.manage.export.cast import Cast
from authzmw.manage.export.odds import Odds, add
from authzmw.policies import AuthzPolicy, AuthzSourcePolicy, DefaultPermissionPolicy
from authzmw.svn.rules import NONE, READ, UNMENTIONED, WRITE

P = TypeVar("P")
Said = tuple[bool | None, ...]  # about each of ACTIONS

ACTIONS = ("FILE_VIEW", "SOURCE_MODIFY")
SILENT: Said = (None, None)
WRITE_ONLY = 3  # which Subversion does not have

_LEVELS = {(False, False): NONE, (True, False): READ, (True, True): WRITE, (False, True): WRITE_ONLY}


class Lineup:
    """The policies that have a say about source paths. Raises `InvalidValue` if one of them is code."""

    def __init__(self, chain: Chain, cast: Cast) -> None:
        self._policies: list[Policy] = []
        for policy in chain.policies:
            if cares(policy, "realms", "source") and any(cares(policy, "actions", action) for action in ACTIONS):
                if type(policy) not in (AuthzPolicy, AuthzSourcePolicy, DefaultPermissionPolicy):
                    cause = f"{name_of(policy)} is code, so its answers cannot be written down"
                    raise InvalidValue(f"{cause}. If it has none about source paths, declare its realms or actions.")
                self._policies.append(policy)
                if isinstance(policy, AuthzSourcePolicy) and policy.unmatched is False:
                    break
        self.policy, self.source = self._the(AuthzPolicy), self._the(AuthzSourcePolicy)
        store, everyone = self._the(DefaultPermissionPolicy), cast.admitted
        held = cast.holders(
            lambda perm: (a for a in ACTIONS if store and store.check_permission(a, perm.username, None, perm))
        )
        reads, writes = (held.get(action, 0) for action in ACTIONS)
        self._stored: Split[Said] = {
            (read, write): everyone & (reads if read else ~reads) & (writes if write else ~writes)
            for read in (True, None)
            for write in (True, None)
        }
        self._known: dict[tuple[Said, int], Split[int]] = {}

    def levels(self, said: Odds[Said], ruled: Odds[int]) -> Odds[int]:
        """From what the AuthzPolicy file could say, and the levels that the Subversion file could give."""
        found: Odds[int] = {}
        for answers, told in said.items():
            for rule, given in ruled.items():
                for level, people in self._split(answers, rule).items() if told & given else ():
                    add(found, level, told & given & people)
        return found

    def _split(self, said: Said, rule: int) -> Split[int]:
        if (said, rule) not in self._known:
            split = self._known[said, rule] = {}
            otherwise = self.source and self.source.unmatched
            ruled = tuple(otherwise if rule == UNMENTIONED else rule >= needed for needed in (READ, WRITE))
            for stored, people in self._stored.items():
                by_kind = {AuthzPolicy: said, AuthzSourcePolicy: ruled, DefaultPermissionPolicy: stored}
                each = [by_kind[type(policy)] for policy in self._policies]
                read, write = (next((bool(a[at]) for a in each if a[at] is not None), False) for at in (0, 1))
                add(split, _LEVELS[read, write], people)
        return self._known[said, rule]

    def _the(self, kind: type[P]) -> P | None:
        return next((policy for policy in self._policies if isinstance(policy, kind)), None)
