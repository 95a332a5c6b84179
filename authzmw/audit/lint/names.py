"""Mistakes in names and groups, which both formats share."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from authzmw.core.accounts import Roster
from authzmw.core.names import Names
from authzmw.errors import Notice, quoted, suggestion
from authzmw.files.ini import Option, split_list

_SUGGEST_UP_TO = 20


class Mention(NamedTuple):
    name: str
    file: str
    line: int


def case_twins(mentions: Iterable[Mention], kind: str) -> Iterator[Notice]:
    first: dict[str, Mention] = {}
    told = set()
    for mention in mentions:
        other = first.setdefault(mention.name.casefold(), mention)
        if other.name != mention.name and mention.name not in told:
            told.add(mention.name)
            place = f"line {other.line}" if other.file == mention.file else other.file
            cause = f"the {kind} {quoted(mention.name)} differs only in case from {quoted(other.name)} ({place})"
            yield Notice(mention.file, mention.line, "case", cause, "Case matters: spell the two alike.")


def unreachable_users(
    mentions: Iterable[Mention], names: Names, logins: Collection[str] | None, roster: Roster
) -> Iterator[Notice]:
    """`logins` are the names in the password file, or None if the site has no list of its users."""
    known = None if logins is None else {names.fold(login) for login in logins}
    told: set[str] = set()
    listed = {account.name for account in roster.accounts.values()}
    for name, file, line in mentions:
        if name in told:
            continue
        if names.fold(name) != name:
            cause = f"{quoted(name)} can never match, because the site folds logins to {quoted(names.fold(name))}"
            yield Notice(file, line, "folded-name", cause, "Write the folded name.")
        elif (account := roster.account(name)).name != name:
            cause = f"{quoted(name)} can never match, because the directory calls that user {quoted(account.name)}"
            yield Notice(file, line, "folded-name", cause, "Write that name, or set username_case.")
        elif account.barred:
            cause = f"{quoted(name)} is denied everything, because {account.barred}"
            yield Notice(file, line, "unknown-user", cause, "If they have left, run authzmw offboard.")
        elif known is not None and name not in known and not account.stored:
            hint = suggestion(name, [*known, *listed]) if len(told) < _SUGGEST_UP_TO else ""
            where = " or ".join(["the password file"] * bool(known or not listed) + ["the directory"] * bool(listed))
            cause = f"the user {quoted(name)} is not in {where}"
            yield Notice(file, line, "unknown-user", cause, hint + "Correct the name, add the user, or remove them.")
        else:
            continue
        told.add(name)


def group_faults(
    groups: Mapping[str, Option], used: Collection[str], file: str, looks_like_rule: Collection[str]
) -> Iterator[Notice]:
    for name, (_, value, line) in groups.items():
        if name in looks_like_rule:
            cause = f"{quoted(f'{name} = {value}')} looks like a rule, but under [groups] it defines a group"
            yield Notice(file, line, "rule-under-groups", cause, "Put back the section header that belongs above it.")
        elif name not in used:
            state = "is never used" if split_list(value) else "is empty and never used"
            yield Notice(
                file, line, "unused-group", f"the group {quoted(name)} {state}", "Use it in a rule, or remove it."
            )
