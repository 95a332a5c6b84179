"""Whether an owner may make an edit.

A section that lies inside their places can decide nothing outside them. So those sections are taken out of both
versions, and the diff must prove that what remains gives the same answers.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from authzmw.audit.diff import compare_chains
from authzmw.audit.places import Where
from authzmw.core.chain import Chain
from authzmw.core.globindex import GlobIndex
from authzmw.core.groups import GroupGraph
from authzmw.core.protocols import Policy, rule_files
from authzmw.files.watched import Fixed
from authzmw.manage.refusal import Refusal
from authzmw.manage.roles import Actor, groups_with_a_role
from authzmw.policies import AuthzPolicy, AuthzSourcePolicy, DefaultPermissionPolicy
from authzmw.policyfile import PolicyFile
from authzmw.site.settings import Settings
from authzmw.svn import AccessFile

_FILE_NAMES = ("authz_file", "groups_file")


def vet(settings: Settings, actor: Actor, old: Chain, new: Chain) -> None:
    """Raises `Refusal`, in words that tell nothing of the rules outside."""
    if actor.places is None:
        return
    outside = f"outside the places of {actor.name} ({', '.join(place.name for place in actor.places)})"
    before, after = (chain.with_policies(_stripped(policy, actor) for policy in chain.policies) for chain in (old, new))
    if list(_rules(before)) != list(_rules(after)):
        raise Refusal(f"It changes a rule {outside}.")
    graphs = [list(_graphs(chain)) for chain in (before, after)]
    for name in sorted(groups_with_a_role(settings)):
        if len({frozenset(member for graph in side for member in graph.below([name])) for side in graphs}) > 1:
            raise Refusal(f"It changes the members of {name}, which only an administrator may do.")
    if [graph.members for graph in graphs[0]] != [graph.members for graph in graphs[1]]:
        difference = compare_chains(before, after)
        if difference.changes:
            raise Refusal(f"It changes a group that counts {outside}.")
        if difference.undecided:
            raise Refusal(f"It changes a group, and the diff could not decide whether that counts {outside}.")


def vet_options(actor: Actor, old: Settings, new: Settings) -> None:
    """For two versions of the site's file."""

    def options(settings: Settings) -> set[tuple[str, str, str]]:
        found = ((name, key, value) for name, own in settings.file.sections.items() for key, value in own.items())
        return {(name, key, "" if key in _FILE_NAMES else value.text) for name, key, value in found}

    if actor.places is not None and options(old) != options(new):
        raise Refusal("It changes the site's file, which only an administrator may do.")


def _stripped(policy: Policy, actor: Actor) -> Policy:
    if isinstance(policy, AuthzSourcePolicy):
        return policy.with_files({name: _svn(file, name, actor) for name, file in policy.rule_files().items()})
    if isinstance(policy, AuthzPolicy):
        file, readings = policy.source.get(), []
        for rules in file.readings:
            sections = tuple(section for section in rules.sections if not actor.owns(Where(section.name)))
            readings.append(replace(rules, sections=sections, index=GlobIndex([s.glob for s in sections])))
        return AuthzPolicy(Fixed(replace(file, readings=tuple(readings))), store=policy.store)
    return policy


def _svn(file: AccessFile, repository: str, actor: Actor) -> AccessFile:
    sections = (s for s in file.rules.sections if not actor.owns(Where(s.name, s.repository or repository, s.segments)))
    return AccessFile(replace(file.rules, sections=tuple(sections)))


def _rules(chain: Chain) -> Iterator[object]:
    """Without comments, spelling and line numbers."""
    for policy in chain.policies:
        yield type(policy), isinstance(policy, DefaultPermissionPolicy) and policy.store.get().rows
        yield isinstance(policy, AuthzSourcePolicy) and list(policy.rule_files())
    for file in rule_files(chain.policies):
        if isinstance(file, AccessFile):
            for section in file.rules.sections:
                yield (
                    section.repository,
                    section.segments,
                    {(e.principal, e.inverted, e.level) for e in section.entries},
                )
        for rules in file.readings if isinstance(file, PolicyFile) else ():
            yield [(s.glob.pattern, [(e.key, e.tokens) for e in s.entries.values()]) for s in rules.sections]
        yield None


def _graphs(chain: Chain) -> Iterator[GroupGraph]:
    for file in rule_files(chain.policies):
        if isinstance(file, AccessFile):
            yield file.rules.graph
        yield from (rules.graph for rules in (file.readings if isinstance(file, PolicyFile) else ()))
