"""Walk the tree along a path and find the rule that decides.

The deepest rule that matches the path or a parent, and mentions the user, decides. Among equally deep
ones the last in the file does. Recursive access is the least of that and every rule that could match below.
"""

from __future__ import annotations

from collections.abc import Sequence

from authzmw.svn.rules import NONE
from authzmw.svn.tree import NO_RULE, Node, Ruling

_MIRROR_BUDGET = 50_000


class Trail:
    """`steps` has the nodes that match the root, the first name, the first two, and so on while any do."""

    steps: list[Sequence[Node]]
    ends: Sequence[Node] = ()  # those that match the whole path
    is_mirrored = False


def follow(root: Node, path: str, who: frozenset[str] | None = None, repository: str = "") -> Trail:
    """With `who`, it has libsvn 1.14's defect: to test that user's suffix rules, such as `*.key`, libsvn
    reverses the name in place, and the nodes that it visits next see the name backwards.
    """
    trail, budget = Trail(), _MIRROR_BUDGET
    steps = trail.steps = [(root,)]
    nodes: Sequence[Node] = root.reached
    # Subversion looks the root up as one empty name, which `/*` matches.
    for name in [name for name in path.split("/") if name and name != "."] or [""]:
        found: list[Node] = []
        previous = None
        for node in nodes:
            if previous is not None and who is not None and previous.has_suffix_rules(who, repository):
                name, trail.is_mirrored = _mirrored(name), True
            if name in node.literals:
                found += node.literals[name].reached
            if (previous := node.patterns) is not None:
                found += previous.following(name)
        if not found:
            return trail
        if len(found) > 2:  # libsvn keeps duplicates, whose number can grow without useful bound
            budget -= len(found)
            who = who if budget > 0 else None
            found = found if who is not None else list(dict.fromkeys(found))
        steps.append(nodes := found)
    trail.ends = nodes
    return trail


def rule_on(trail: Trail, who: frozenset[str], repository: str, recursive: bool) -> Ruling:
    ruling = NO_RULE
    for nodes in reversed(trail.steps):
        for node in nodes:
            if node.sections and (found := node.rule(who, repository)):
                ruling = found if ruling is NO_RULE or found.line > ruling.line else ruling
        if ruling is not NO_RULE:
            break
    for node in dict.fromkeys(trail.ends) if recursive else ():
        ruling = least(ruling, node, who, repository)
    return ruling


def least(ruling: Ruling, node: Node, who: frozenset[str], repository: str) -> Ruling:
    """`ruling`, or the rule at or below `node` that gives less."""
    for found in node.live_rules(who, repository) if ruling.level > NONE else ():
        if found.level < ruling.level:
            ruling = found
            if found.level == NONE:
                break
    return ruling


def _mirrored(name: str) -> str:
    try:
        return name.encode("utf-8", "surrogateescape")[::-1].decode("utf-8", "surrogateescape")
    except UnicodeEncodeError:  # no file can have such a name
        return name
