"""The index of a Subversion file: one tree of path segments for all users and repositories."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from authzmw.core.globindex import GlobIndex
from authzmw.core.globs import Glob
from authzmw.svn.header import ANY, COMPLEX, DEEP, LITERAL, PREFIX, SUFFIX, Segment, bytewise
from authzmw.svn.rules import NONE, Section


class Ruling(NamedTuple):
    level: int
    section: Section | None

    @property
    def line(self) -> int:
        return 0 if self.section is None else self.section.line


NO_RULE = Ruling(NONE, None)


class Node:
    """Where one path, or one pattern, leads. `sections` is by repository, with "" for all."""

    __slots__ = ("literals", "parent", "patterns", "reached", "sections")

    def __init__(self, parent: Node | None = None) -> None:
        self.parent = parent
        self.sections: dict[str, Section] = {}
        self.literals: dict[str, Node] = {}
        self.patterns: Patterns | None = None
        self.reached: tuple[Node, ...] = (self,)  # with its `**`, which also matches no segment at all

    def rule(self, who: frozenset[str], repository: str) -> Ruling | None:
        """The repository's own section if it mentions the user, or else the general one if that does."""
        section = self.sections.get(repository)
        if section is not None and (level := section.level(who)) >= 0:
            return Ruling(level, section)
        section = self.sections.get("")
        if section is not None and (level := section.level(who)) >= 0:
            return Ruling(level, section)
        return None

    def children(self) -> list[Node]:
        return [*self.literals.values(), *(self.patterns.nodes.values() if self.patterns else ())]

    def live_rules(self, who: frozenset[str], repository: str) -> Iterator[Ruling]:
        """The user's rules here and below, less those that a later `**` rule overrides everywhere."""
        floor, above = 0, self.parent
        while above is not None:
            floor, above = max(floor, above._deep_line(who, repository)), above.parent
        todo = [(self, floor)]
        while todo:
            node, floor = todo.pop()
            floor = floor if node.patterns is None else max(floor, node._deep_line(who, repository))
            if (found := node.rule(who, repository)) and found.line >= floor:
                yield found
            if node.literals or node.patterns:
                todo += [(child, floor) for child in node.children()]

    def _deep_line(self, who: frozenset[str], repository: str) -> int:
        found = self.reached[-1].rule(who, repository) if len(self.reached) > 1 else None
        return found.line if found else 0


class Patterns:
    """Where wildcards lead from a node, indexed by kind. A node that is a `**` also leads to itself."""

    def __init__(self, own: Node, repeats: bool) -> None:
        self.nodes: dict[Segment, Node] = {}
        self._own, self._repeats = own, repeats

    def seal(self) -> None:
        nodes, own = self.nodes, self._own
        self._always = (nodes[Segment(ANY)].reached if Segment(ANY) in nodes else ()) + own.reached * self._repeats
        self._prefixes = {s.text: node for s, node in nodes.items() if s.kind == PREFIX}
        self.suffixes = {s.text: node for s, node in nodes.items() if s.kind == SUFFIX}
        self._prefix_lengths = sorted({len(text) for text in self._prefixes}, reverse=True)
        self._suffix_lengths = sorted({len(text) for text in self.suffixes}, reverse=True)
        self._complex = [(Glob(bytewise(s.glob())), nodes[s]) for s in sorted(nodes) if s.kind == COMPLEX]
        self._index = GlobIndex([glob for glob, _ in self._complex]) if self._complex else None

    def following(self, name: str) -> tuple[Node, ...]:
        """In Subversion's order."""
        found = self._always
        for n in self._prefix_lengths:
            if name[:n] in self._prefixes and n <= len(name):
                found += self._prefixes[name[:n]].reached
        if self._index is not None:
            raw = bytewise(name)
            for glob, node in map(self._complex.__getitem__, self._index.candidates(raw)):
                found += node.reached if glob.matches(raw) else ()
        for n in self._suffix_lengths:
            if name[-n:] in self.suffixes and n <= len(name):
                found += self.suffixes[name[-n:]].reached
        return found

    def has_suffix_rules(self, who: frozenset[str], repository: str) -> bool:
        return bool(self.suffixes) and any(any(n.live_rules(who, repository)) for n in self.suffixes.values())


def build_tree(sections: Iterable[Section]) -> Node:
    root = Node()
    unsealed = []

    def patterns_of(node: Node, repeats: bool = False) -> Patterns:
        if node.patterns is None:
            node.patterns = Patterns(node, repeats)
            unsealed.append(node.patterns)
        return node.patterns

    for section in sections:
        node = root
        for segment in section.segments:
            if segment.kind == LITERAL:
                node = node.literals.get(segment.text) or node.literals.setdefault(segment.text, Node(node))
                continue
            parent, node = node, patterns_of(node).nodes.setdefault(segment, Node(node))
            if segment.kind == DEEP:
                parent.reached = (parent, node)
                patterns_of(node, repeats=True)
        node.sections[section.repository] = section
    for patterns in unsealed:
        patterns.seal()
    return root
