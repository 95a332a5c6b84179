"""The index of a Subversion file: one tree of path segments for all users and repositories."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from authzmw.core.globindex import GlobIndex
from authzmw.core.globs import Glob
from authzmw.svn.header import ANY, COMPLEX, DEEP, LITERAL, PREFIX, SUFFIX, Segment, bytewise
from authzmw.svn.rules import Section

Ruling = tuple[int, Section | None]


class Node:
    """Where one path, or one pattern, leads. `sections` is by repository, with "" for all."""

    __slots__ = ("literals", "parent", "patterns", "repeats", "sections")

    def __init__(self, parent: Node | None = None, repeats: bool = False) -> None:
        self.parent = parent
        self.repeats = repeats  # this is a **
        self.sections: dict[str, Section] = {}
        self.literals: dict[str, Node] = {}
        self.patterns: Patterns | None = None

    def rule(self, who: frozenset[str], repository: str) -> tuple[int, Section] | None:
        """The repository's own section if it mentions the user, or else the general one if that does."""
        section = self.sections.get(repository)
        if section is not None and (level := section.level(who)) >= 0:
            return level, section
        section = self.sections.get("")
        if section is not None and (level := section.level(who)) >= 0:
            return level, section
        return None

    def live_rules(self, who: frozenset[str], repository: str) -> Iterator[tuple[int, Section]]:
        """The user's rules here and below, less those that a later `**` rule overrides everywhere."""
        floor, above = 0, self.parent
        while above is not None:
            floor, above = max(floor, above._deep_line(who, repository)), above.parent
        todo = [(self, floor)]
        while todo:
            node, floor = todo.pop()
            todo_below: Iterable[Node] = node.literals.values()
            if node.patterns is not None:
                floor = max(floor, node._deep_line(who, repository))
                todo_below = [*todo_below, *node.patterns.nodes.values()]
            if (found := node.rule(who, repository)) and found[1].line >= floor:
                yield found
            todo += [(child, floor) for child in todo_below]

    def _deep_line(self, who: frozenset[str], repository: str) -> int:
        found = self.patterns and self.patterns.deep and self.patterns.deep.rule(who, repository)
        return found[1].line if found else 0


class Patterns:
    """The children of a node that are reached through wildcards, indexed by kind."""

    def __init__(self) -> None:
        self.nodes: dict[Segment, Node] = {}
        self.deep: Node | None = None

    def seal(self) -> None:
        self.any = self.nodes.get(Segment(ANY))
        self.deep = self.nodes.get(Segment(DEEP))
        self._prefixes = {s.text: node for s, node in self.nodes.items() if s.kind == PREFIX}
        self.suffixes = {s.text: node for s, node in self.nodes.items() if s.kind == SUFFIX}
        self._prefix_lengths = sorted({len(text) for text in self._prefixes}, reverse=True)
        self._suffix_lengths = sorted({len(text) for text in self.suffixes}, reverse=True)
        self._complex = [(Glob(bytewise(s.glob())), self.nodes[s]) for s in sorted(self.nodes) if s.kind == COMPLEX]
        self._index = GlobIndex([glob for glob, _ in self._complex]) if self._complex else None

    def matching(self, name: str) -> list[Node]:
        """The children that `name` leads to, other than by `*` and `**`, in Subversion's order."""
        size = len(name)
        found = [self._prefixes.get(name[:n]) for n in self._prefix_lengths if n <= size]
        if self._index is not None:
            raw = bytewise(name)
            candidates = [self._complex[number] for number in self._index.candidates(raw)]
            found += [node for glob, node in candidates if glob.matches(raw)]
        found += [self.suffixes.get(name[-n:]) for n in self._suffix_lengths if n <= size]
        return [node for node in found if node is not None]


def build_tree(sections: Iterable[Section]) -> Node:
    root = Node()
    unsealed = []
    for section in sections:
        node = root
        for segment in section.segments:
            if segment.kind == LITERAL:
                node = node.literals.get(segment.text) or node.literals.setdefault(segment.text, Node(node))
                continue
            if node.patterns is None:
                node.patterns = Patterns()
                unsealed.append(node.patterns)
            node = node.patterns.nodes.setdefault(segment, Node(node, repeats=segment.kind == DEEP))
        node.sections[section.repository] = section
    for patterns in unsealed:
        patterns.seal()
    return root
