"""Walk the tree along a path and find the rule that decides.

The deepest rule that matches the path or a parent, and mentions the user, decides. Among equally deep
ones the last in the file does. Recursive access is the least of that and every rule that could match below.
"""

from __future__ import annotations

from collections.abc import Callable

from authzmw.svn.rules import NONE
from authzmw.svn.tree import Node, Ruling

_MIRROR_BUDGET = 50_000

Step = Callable[[list[Node], str], list[Node]]


def walk_literal(root: Node, who: frozenset[str], repository: str, path: str, recursive: bool) -> Ruling:
    """The short way, for a file without wildcards."""
    node = root
    for name in path.split("/"):
        child = node.literals.get(name)
        if child is not None:
            node = child
        elif name and name != ".":
            break
    else:
        if recursive:  # only a path that the tree holds can have rules below it
            return walk(root, who, repository, path, recursive)
    above: Node | None = node
    while above is not None:
        if sections := above.sections:  # Node.rule, spelt out because nearly every check passes here
            section = sections.get(repository)
            if section is not None and (level := section.level(who)) >= 0:
                return level, section
            section = sections.get("")
            if section is not None and (level := section.level(who)) >= 0:
                return level, section
        above = above.parent
    return NONE, None


def walk(
    root: Node, who: frozenset[str], repository: str, path: str, recursive: bool, step: Step | None = None
) -> Ruling:
    # Subversion looks the root up as one empty name, which `/*` matches.
    names = [name for name in path.split("/") if name and name != "."] or [""]
    ruling: Ruling = root.rule(who, repository) or (NONE, None)
    nodes = _with_deep([root])
    for name in names:
        nodes = (step or _step)(nodes, name)
        if not nodes:
            break
        rules = [found for node in nodes if node.sections and (found := node.rule(who, repository))]
        if rules:
            ruling = max(rules, key=lambda rule: rule[1].line)
    if recursive:
        for node in dict.fromkeys(nodes):
            ruling = least(ruling, node, who, repository)
    return ruling


def nodes_at(root: Node, path: str) -> list[Node]:
    """The nodes whose patterns match `path` itself."""
    nodes = _with_deep([root])
    for name in filter(None, path.split("/")):
        nodes = _step(nodes, name)
    return nodes


def least(ruling: Ruling, node: Node, who: frozenset[str], repository: str) -> Ruling:
    """`ruling`, or the rule at or below `node` that gives less."""
    for found in node.live_rules(who, repository) if ruling[0] > NONE else ():
        if found[0] < ruling[0]:
            ruling = found
            if found[0] == NONE:
                break
    return ruling


def mirroring_step(who: frozenset[str], repository: str) -> Step:
    """A step with libsvn 1.14's defect: to test suffix rules such as `*.key` it reverses the name in
    place, and the nodes that it visits next see the name backwards.
    """
    budget = _MIRROR_BUDGET
    mirrors: dict[Node, bool] = {}

    def step(nodes: list[Node], name: str) -> list[Node]:
        nonlocal budget
        budget -= len(nodes)
        if budget < 0:  # libsvn keeps duplicates, whose number can grow without useful bound
            return _step(list(dict.fromkeys(nodes)), name)
        found = []
        for node in nodes:
            found += _children(node, name)
            if node.patterns is not None and node.patterns.suffixes:
                if node not in mirrors:
                    suffixes = node.patterns.suffixes.values()
                    mirrors[node] = any(any(child.live_rules(who, repository)) for child in suffixes)
                if mirrors[node]:
                    name = _mirrored(name)
        return _with_deep(found)

    return step


def _mirrored(name: str) -> str:
    try:
        return name.encode("utf-8", "surrogateescape")[::-1].decode("utf-8", "surrogateescape")
    except UnicodeEncodeError:  # no file can have such a name
        return name


def _step(nodes: list[Node], name: str) -> list[Node]:
    return list(dict.fromkeys(_with_deep([child for node in nodes for child in _children(node, name)])))


def _children(node: Node, name: str) -> list[Node]:
    found = [node.literals[name]] if name in node.literals else []
    patterns = node.patterns
    if patterns is not None and patterns.any is not None:
        found.append(patterns.any)
    if node.repeats:
        found.append(node)
    return found if patterns is None else found + patterns.matching(name)


def _with_deep(nodes: list[Node]) -> list[Node]:
    """`**` also matches no segment at all."""
    found = []
    for node in nodes:
        found.append(node)
        if node.patterns is not None and node.patterns.deep is not None:
            found.append(node.patterns.deep)
    return found
