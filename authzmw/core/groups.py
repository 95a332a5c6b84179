"""Membership to any depth, without recursion. Both file formats and the store use it."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from sys import intern

NO_GROUPS = frozenset[str]()
_CACHED_MEMBERSHIPS = 500_000


class GroupGraph:
    """Who is in what. The caller spells users and groups so that the two cannot collide."""

    def __init__(self, members: Mapping[str, Sequence[str]], prefix: str = "") -> None:
        """`prefix` is what the caller puts before a group's name."""
        self.members, self._prefix = members, prefix
        self._parents: dict[str, list[str]] = {}
        for group, names in members.items():
            for name in names:
                self._parents.setdefault(name, []).append(intern(group))
        self._identities: dict[tuple[str, frozenset[str], frozenset[str]], frozenset[str]] = {}
        self._cached = 0

    def above(self, names: Iterable[str]) -> frozenset[str]:
        """`names` and every group that holds one of them."""
        return _reach(names, self._parents)

    def below(self, names: Iterable[str]) -> frozenset[str]:
        """`names` and everything inside them."""
        return _reach(names, self.members)

    def identity(self, name: str, provided: frozenset[str], always: frozenset[str]) -> frozenset[str]:
        """`always`, and all above `name` and the `provided` groups. It is remembered, in bounded memory."""
        if (found := self._identities.get((name, provided, always))) is None:
            found = self.above([name] * bool(name) + [self._prefix + group for group in provided]) | always
            if self._cached > _CACHED_MEMBERSHIPS:
                self._identities, self._cached = {}, 0
            self._identities[name, provided, always] = found
            self._cached += len(found) + len(provided)
        return found

    def route(self, starts: Iterable[str], group: str) -> list[str]:
        """A shortest chain of memberships from one of `starts` up to `group`; empty if there is none."""
        came_from: dict[str, str | None] = dict.fromkeys(starts)
        todo = deque(came_from)
        while todo and group not in came_from:
            name = todo.popleft()
            for parent in self._parents.get(name, ()):
                if parent not in came_from:
                    came_from[parent] = name
                    todo.append(parent)
        chain = []
        step = group if group in came_from else None
        while step is not None:
            chain.append(step)
            step = came_from[step]
        return chain[::-1]

    def cycle(self) -> list[str]:
        """One loop, as `[a, b, a]`; empty if there is none."""
        done: set[str] = set()
        for start in self.members:
            trail = {} if start in done else {start: iter(self.members[start])}
            while trail:
                group = next(reversed(trail))
                member = next(trail[group], None)
                if member is None:
                    done.add(trail.popitem()[0])
                elif member in trail:
                    names = list(trail)
                    return [*names[names.index(member) :], member]
                elif member in self.members and member not in done:
                    trail[member] = iter(self.members[member])
        return []


def spell_loop(loop: Sequence[str]) -> str:
    return " -> ".join(loop if len(loop) <= 20 else [*loop[:10], "...", *loop[-5:]])


def _reach(names: Iterable[str], edges: Mapping[str, Sequence[str]]) -> frozenset[str]:
    found = set(names)
    todo = list(found)
    while todo:
        for name in edges.get(todo.pop(), ()):
            if name not in found:
                found.add(name)
                todo.append(name)
    return frozenset(found)
