"""Mistakes in an AuthzPolicy file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache

from authzmw.audit.lint.names import Mention, case_twins, group_faults
from authzmw.audit.overlap import covers, generic
from authzmw.audit.views import PolicyView, Tokens
from authzmw.core.actions import Actions
from authzmw.core.resource import CHILD_REALMS, KNOWN_REALMS
from authzmw.errors import Notice, quoted, suggestion
from authzmw.files.ini import split_list
from authzmw.policies.roles import ROLES
from authzmw.policyfile.rules import AUTHENTICATED, Entry, Rules, Section

_NO_VERSION = re.compile(rf"(?:^|/)\w+:[^@*]*[^@*/]/(?:{'|'.join(CHILD_REALMS)}):")
_OBSOLETE = re.compile(rf"@[^/]*/({'|'.join(CHILD_REALMS)})/")
_ALTERNATIVES = re.compile(r"\(.*\|.*\)")


def lint_policy(view: PolicyView, catalogue: Actions, elsewhere: frozenset[str] | None) -> Iterator[Notice]:
    """`elsewhere` are the groups known outside the file; None if any group could be."""
    rules = view.rules
    yield from _groups(rules, catalogue, elsewhere)
    yield from case_twins((Mention(s.name, rules.file, s.line) for s in rules.sections), "section")
    token_faults = cache(lambda tokens: list(_tokens(tokens, catalogue)))
    for position, section in enumerate(rules.sections):
        if fault := _pattern(section):
            cause, cure = fault
            yield Notice(rules.file, section.line, "never-applies", f"{quoted(section.name)} {cause}", cure)
        else:
            yield from _shadowed(view, position, every_member_known=elsewhere is not None)
        for entry in section.entries.values():
            yield from (Notice(rules.file, entry.line, *fault) for fault in token_faults(entry.tokens))


def users_in(rules: Rules) -> Iterator[Mention]:
    for name, option in rules.groups.items():
        if name not in rules.permission_groups:
            members = (m for m in split_list(option.value) if m[0] != "@" and m not in rules.groups)
            yield from (Mention(m, rules.file, option.line) for m in members if m not in AUTHENTICATED)
    for section in rules.sections:
        entries = (e for e in section.entries.values() if e.key[0] != "@" and e.key not in AUTHENTICATED)
        yield from (Mention(entry.key, rules.file, entry.line) for entry in entries)


def _groups(rules: Rules, catalogue: Actions, elsewhere: frozenset[str] | None) -> Iterator[Notice]:
    entries = [entry for section in rules.sections for entry in section.entries.values()]
    used = {name[1:] for name in rules.graph.below(e.key for e in entries) if name[0] == "@"}
    slipped = [
        name
        for name, option in rules.groups.items()
        if name not in rules.permission_groups
        and (name[0] in "*@" or any(member.removeprefix("!") in catalogue for member in split_list(option.value)))
    ]
    yield from group_faults(rules.groups, used | rules.permission_groups, rules.file, slipped)
    yield from case_twins((Mention(name, rules.file, o.line) for name, o in rules.groups.items()), "group")
    unfilled = set() if elsewhere is None else used - elsewhere - (rules.open_groups & ROLES)
    for name, option in rules.groups.items():
        members = split_list(option.value)
        if name in unfilled and not members:
            yield Notice(
                rules.file, option.line, "empty-group", f"the group {quoted(name)} is empty", "Give it members."
            )
        for member in {"*", "authenticated"}.intersection(members):
            cause = f"inside a group, {quoted(member)} is an ordinary name and takes in nobody"
            yield Notice(rules.file, option.line, "never-applies", cause, "Give it a line of its own in the section.")
    hint = cache(lambda key: suggestion(key, ["@" + name for name in (*rules.groups, *(elsewhere or ()))]))
    for entry in entries:
        if entry.key[0] == "@" and entry.key[1:] in unfilled and entry.key[1:] not in rules.groups:
            cause = f"the group {quoted(entry.key)} is not defined, so this line applies to nobody"
            yield Notice(
                rules.file, entry.line, "undefined-group", cause, hint(entry.key) + "Define it under [groups]."
            )
        elif entry.key[0] in "$~":
            cause = f"{quoted(entry.key)} is Subversion's syntax, and here only a user's name"
            yield Notice(rules.file, entry.line, "never-applies", cause, "Write anonymous, authenticated or *.")


def _pattern(section: Section) -> tuple[str, str] | None:
    literals = section.glob.literals()
    realm, colon, _ = literals[0].partition(":")
    if section.name != section.name.strip():
        return "starts or ends with a space", "Remove the space."
    if not colon and ("@" in realm or "/" in realm):
        return "has no realm, so it matches no descriptor", "Start it like wiki:Page."
    if colon and realm not in KNOWN_REALMS and (hint := suggestion(realm, KNOWN_REALMS, 0.75)):
        return "starts with an unknown realm", hint.strip()
    if literals[-1] and re.search("[/:]", section.glob.pattern.rpartition("@")[2]):
        return "has an @, so none is added, and every descriptor ends in a version", "End it with @*."
    if found := _OBSOLETE.search(section.name):
        return "is an obsolete spelling, which no child resource has", f"Write /{found[1]}: in place of /{found[1]}/."
    if _ALTERNATIVES.search(section.name):
        return "is no regular expression: ( | ) are ordinary characters", "Write a section for each name."
    if _NO_VERSION.search(section.glob.pattern):
        return "leaves out the parent's version", "Put @* before the /, as in wiki:Page@*/attachment:*."
    return None


def _shadowed(view: PolicyView, position: int, every_member_known: bool) -> Iterator[Notice]:
    rules = view.rules
    section = rules.sections[position]
    candidates = rules.index.candidates(generic(section.glob))
    wider = [rules.sections[at] for at in candidates if at < position and covers(rules.sections[at].glob, section.glob)]
    earlier = [entry for other in wider for entry in other.entries.values()]
    taken = 0
    for entry in earlier:
        taken |= view.holders.get(entry.key, 0)
    dead = []
    for entry in section.entries.values():
        reach = view.holders.get(entry.key, 0)
        if reach and not reach & ~taken and (every_member_known or entry.key[0] != "@" or taken & 2):
            dead.append((entry, _last_straw(view, earlier, reach)))
        earlier.append(entry)
        taken |= reach
    if dead and len(dead) == len(section.entries):
        _, rival = dead[0]
        first = next(other for other in reversed(wider) if other.line <= rival.line or other is wider[0])
        cause = (
            f"{quoted(section.name)} can never apply: {quoted(first.name)} on line {first.line} always matches first"
        )
        yield Notice(rules.file, section.line, "never-applies", cause, "Move this section above that one.")
        return
    for entry, rival in dead:
        cause = (
            f"the line for {quoted(entry.key)} can never apply: {quoted(rival.key)} on line {rival.line} comes first"
        )
        yield Notice(rules.file, entry.line, "never-applies", cause, "Move it above that line.")


def _last_straw(view: PolicyView, earlier: list[Entry], reach: int) -> Entry:
    """The line that takes the last of those people. Lines before it are exceptions, and belong there."""
    for entry in earlier:
        if not (reach := reach & ~view.holders.get(entry.key, 0)):
            break
    return entry


def _tokens(tokens: Tokens, catalogue: Actions) -> Iterator[tuple[str, str, str]]:
    for at, (name, granted) in enumerate(tokens or ()):
        if not catalogue.is_known(name):
            cure = catalogue.suggest(name) + "Correct it, or define it under [extra-permissions]."
            yield "unknown-action", f"{quoted(name)} is not a defined action", cure
            continue
        first, first_granted = next((n, g) for n, g in (tokens or ())[: at + 1] if n in catalogue.covering(name))
        if first_granted and not granted:
            yield "denial-ignored", f"!{name} denies nothing, because {first} before it grants", f"Put !{name} first."
        elif granted and not first_granted:
            yield "never-applies", f"{name} grants nothing, because !{first} before it denies", f"Put {name} first."
