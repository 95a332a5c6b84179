"""Mistakes in a Subversion file."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

from authzmw.audit.lint.names import Mention, case_twins, group_faults
from authzmw.audit.views import SvnView
from authzmw.errors import Notice, quoted, suggestion
from authzmw.svn.header import DEEP, LITERAL, Segment
from authzmw.svn.rules import NONE, READ, WRITE, Rules, Section

_ALSO_TRAC = "If Trac reads this file too, write it another way; if not, pass --ignore trac-differs."


def lint_svn(view: SvnView) -> Iterator[Notice]:
    rules = view.file.rules
    yield from view.file.notices
    used = rules.graph.below(entry.principal for section in rules.sections for entry in section.entries)
    slipped = [name for name, option in rules.groups.items() if option.value in ("r", "rw")]
    yield from group_faults(rules.groups, {name[1:] for name in used if name[0] == "@"}, rules.groups_file, slipped)
    yield from case_twins((Mention(n, rules.groups_file, o.line) for n, o in rules.groups.items()), "group")
    yield from case_twins((Mention(s.repository, rules.file, s.line) for s in rules.sections), "repository")
    yield from case_twins((Mention(s.name, rules.file, s.line) for s in rules.sections), "section")
    for section in rules.sections:
        for line, code, cause, cure in (*_header(view, section), *_outvoted(view, section), *_in_trac(view, section)):
            yield Notice(rules.file, line, code, cause, cure)
    for name, file, line in users_in(rules):
        if name == "anonymous":
            cause = "'anonymous' names an account here, and authzmw treats that account as not logged in"
            yield Notice(file, line, "never-applies", cause, "Write $anonymous, or rename the account.")


def unfilled_groups(rules: Rules, in_directory: Collection[str]) -> Iterator[Notice]:
    """Under `group_base` the file alone cannot tell which groups are empty."""
    for name, option in rules.groups.items() if rules.filled.any_name else ():
        if not option.value and name not in in_directory:
            cause = f"the group {quoted(name)} is empty, and the directory has none of that name under group_base"
            yield Notice(rules.groups_file, option.line, "missing-group", cause, suggestion(name, in_directory).strip())


def users_in(rules: Rules) -> Iterator[Mention]:
    for name, option in rules.groups.items():
        if option.value not in ("r", "rw"):
            members = rules.graph.members["@" + name]
            yield from (Mention(member[1:], rules.groups_file, option.line) for member in members if member[0] == "=")
    for section in rules.sections:
        yield from (Mention(e.principal[1:], rules.file, e.line) for e in section.entries if e.principal[0] == "=")


Finding = tuple[int, str, str, str]


def _header(view: SvnView, section: Section) -> Iterator[Finding]:
    name, line = quoted(section.name), section.line
    texts = [segment.text for segment in section.segments if segment.kind == LITERAL]
    if not section.name.startswith(":glob:") and any("*" in text or "?" in text for text in texts):
        yield line, "never-applies", f"{name} matches only a name with that very * or ?", "Start it with :glob:."
    elif re.search(r"\(.*\|.*\)|\{.*,.*\}", section.name):
        yield line, "never-applies", f"{name} is a literal name, not a choice of names", "Write a section for each."
    elif any(text != text.strip() for text in (*texts, section.repository)):
        yield line, "never-applies", f"a name in {name} starts or ends with a space", "Remove the space."
    elif view.file.has_globs and (named := sum(view.split(section).values())):
        later = [
            other
            for depth in range(len(section.segments) + 1)
            for repository in {"", section.repository}
            if (other := view.sections.get((repository, (*section.segments[:depth], Segment(DEEP)))))
            and other.line > section.line
        ]
        for other in later:
            named &= ~sum(view.split(other).values())
        if not named:
            cause = f"{name} can never apply, because {quoted(later[0].name)} on line {later[0].line} comes later"
            yield line, "never-applies", cause, "Move the ** rule above it."


def _outvoted(view: SvnView, section: Section) -> Iterator[Finding]:
    split = view.split(section)
    for entry in section.entries:
        reach = view.reach(entry)
        more = reach & sum(people for level, people in split.items() if level > entry.level)
        if entry.level == WRITE or not more:
            continue
        rivals = [other for other in section.entries if other.level > entry.level and view.reach(other) & reach]
        if more != reach:  # a line for some of a denied group's members is a deliberate exception
            is_denial = entry.level == NONE and entry.key.startswith("@")
            rivals = [other for other in rivals if is_denial and view.reach(other) & ~reach]
        if rivals:
            rival = rivals[0]
            verb = "deny" if entry.level == NONE else "limit"
            cause = (
                f"{quoted(f'{entry.key} = {entry.value}'.strip())} does not {verb} "
                f"{view.people.words(more & view.reach(rival))}: a section's lines add up, "
                f"and line {rival.line} says {quoted(f'{rival.key} = {rival.value}')}"
            )
            yield entry.line, "denial-ignored", cause, f"Narrow line {rival.line}, or move it to a parent path."


def _in_trac(view: SvnView, section: Section) -> Iterator[Finding]:
    if section.name.startswith(":glob:"):
        yield section.line, "trac-differs", "Subversion applies this :glob: rule and Trac ignores it", _ALSO_TRAC
        return
    general = view.sections.get(("", section.segments)) if section.repository else None
    for entry in section.entries:
        if entry.key.startswith("~"):
            yield entry.line, "trac-differs", "Subversion inverts a name after ~ and Trac does not", _ALSO_TRAC
        elif general is not None and (denied := view.reach(entry) & view.split(section).get(NONE, 0)):
            # Trac tries the user's name, $authenticated and * in turn, each in both sections.
            kinds = {e.key if e.key[:1] in "*$" else "" for e in section.entries if view.reach(e) & denied}
            for other in general.entries:
                if (
                    other.level >= READ
                    and view.reach(other) & denied
                    and (other.key if other.key[:1] in "*$" else "") not in kinds
                ):
                    cause = f"Subversion denies by this line, but Trac lets line {other.line} grant all the same"
                    yield entry.line, "trac-differs", cause, f"Deny {quoted(other.key)} in this section too."
                    break
