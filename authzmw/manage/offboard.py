"""Take a person out of everything, without lifting a denial while they can still log in."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from authzmw.audit.grid import Grid
from authzmw.audit.reach import reach_of
from authzmw.errors import InvalidValue, quoted
from authzmw.files.ini import spell_rule, split_list
from authzmw.files.text import read_bytes
from authzmw.manage import names
from authzmw.manage.draft import Draft
from authzmw.manage.refusal import Refusal
from authzmw.manage.sheet import encoded_like, lines_of
from authzmw.policies import AuthzSourcePolicy
from authzmw.policyfile import PolicyFile
from authzmw.svn import AccessFile

_SHOWN = 5


class _Step(NamedTuple):
    """`instead` turns a rule into a denial. Steps that could only lift a denial are tried last."""

    what: str
    do: Callable[[], object]
    instead: Callable[[], object] | None = None
    is_denial: bool = False


def offboard(draft: Draft, typed: str) -> None:
    if draft.actor.places is not None:
        raise Refusal("Only an administrator may offboard someone. Use revoke and group remove.")
    name = names.user(draft, typed)
    if name in names.EVERYBODY or name[0] == "@" or (draft.store and name in draft.store.get().groups):
        raise InvalidValue(f"{quoted(name)} is not a person")
    spellings = {name, typed}
    is_gone = _remove_logins(draft, name)
    steps = sorted(_steps(draft, spellings), key=lambda step: step.is_denial)
    done = _as_many_as_are_safe(draft, steps, name if is_gone else "")
    _remove_aliases(draft, spellings)
    draft.unspoken = name if is_gone else ""
    _note_what_is_left(
        draft, name, is_gone, [step for step in steps if step.do not in done and step.instead not in done]
    )
    if not (steps or draft.changed() or draft.logins):
        raise Refusal(" ".join([f"No rule, group or password file names {name}.", *draft.notes]))


def _remove_logins(draft: Draft, name: str) -> bool:
    """Whether that was the person's only way in, as far as the site knows."""
    settings, visit = draft.site.settings, draft.before.visit(name)
    for path in map(str, filter(None, (settings.password_file, settings.digest_file))):
        lines = lines_of(data := read_bytes(path))
        kept = [line for line in lines if settings.names.fold(line.strip(" \t").partition(":")[0] or "#") != name]
        if kept != lines:
            draft.logins[path] = (data, encoded_like(data, kept))
            draft.notes.append(f"{name} is taken out of {path.rpartition('/')[2]}. No undo brings a password back.")
    in_directory = visit.account is not None and bool(visit.account.stored)
    return bool(visit.barred) or (bool(draft.logins) and not in_directory and not settings.user_header)


def _steps(draft: Draft, spellings: set[str]) -> Iterator[_Step]:
    def members(path: str, line: int, listed: set[str]) -> None:
        draft.sheet(path).remove_members(line, listed)

    def rule(path: str, line: int, text: str, is_denial: bool) -> _Step:
        deny = None if is_denial else lambda: draft.sheet(path).set_value(line, "")
        return _Step(text, lambda: draft.sheet(path).remove(line), deny, is_denial)

    seen = set()
    for file in (*draft.svn_files().values(), draft.policy_file()):
        if file is None:
            continue
        path, listed = list(file.contents)[-1], spellings | _aliases(file, spellings)
        for group, value, line in file.rules.groups.values():
            if listed.intersection(split_list(value)) and (path, line) not in seen:
                seen.add((path, line))
                yield _Step(f"the membership in {group}", partial(members, path, line, listed))
        for section in file.rules.sections:
            for entry in section.entries.values() if isinstance(section.entries, dict) else section.entries:
                if entry.key in listed and (file.rules.file, entry.line) not in seen:
                    seen.add((file.rules.file, entry.line))
                    yield rule(
                        file.rules.file, entry.line, spell_rule(section.name, entry.key, entry.value), not entry.value
                    )
    for row in sorted(row for row in draft.rows if row[0] in spellings):
        yield _Step(f"{row[1]} in the store", partial(_remove_row, draft, row))


def _remove_row(draft: Draft, row: tuple[str, str]) -> None:
    if draft.store is not None:
        draft.store.remove([row])


def _aliases(file: AccessFile | PolicyFile, spellings: set[str]) -> set[str]:
    aliases = file.rules.aliases if isinstance(file, AccessFile) else {}
    return {f"&{alias}" for alias, option in aliases.items() if option.value in spellings}


def _as_many_as_are_safe(draft: Draft, steps: list[_Step], harmless: str) -> list[Callable[[], object]]:
    """All at once if nobody gains by it, else half by half. Leaves the draft with those that it returns."""
    done: list[Callable[[], object]] = []

    def apply(edits: list[Callable[[], object]]) -> None:
        draft.reset()
        for edit in edits:
            edit()

    def is_safe(edits: list[Callable[[], object]], needs_proof: bool) -> bool:
        apply([*done, *edits])
        difference = draft.difference()
        others = ~difference.people.those([harmless])
        if any(change.gain and change.people & others for change in difference.changes):
            return False
        return not (needs_proof and not harmless and any(item.may_gain for item in difference.undecided))

    def take(part: list[_Step]) -> None:
        if is_safe([step.do for step in part], any(step.instead or step.is_denial for step in part)):
            done.extend(step.do for step in part)
        elif len(part) > 1:
            take(part[: len(part) // 2])
            take(part[len(part) // 2 :])
        elif part[0].instead is not None:
            done.append(part[0].instead)
            draft.notes.append(f"{part[0].what} becomes a denial, since without it they would gain rights.")

    if steps:
        take(steps)
    apply(done)
    return done


def _remove_aliases(draft: Draft, spellings: set[str]) -> None:
    after = draft.policy(AuthzSourcePolicy, draft.after())
    for repository, file in draft.svn_files().items():
        now = after.file(repository) if after else file
        used = {entry.key.lstrip("~") for section in now.rules.sections for entry in section.entries}
        used.update(member for members in now.groups().values() for member in members)
        for alias in _aliases(file, spellings) - used:
            draft.sheet(file.rules.file).remove(file.rules.aliases[alias[1:]].line)


def _note_what_is_left(draft: Draft, name: str, is_gone: bool, kept: list[_Step]) -> None:
    settings, after, notes = draft.site.settings, draft.after(), draft.notes
    notes += [f"Left, since someone would gain rights without it: {step.what}" for step in kept]
    for file in draft.svn_files().values():
        inverted = [(s, e) for s in file.rules.sections for e in s.entries if e.inverted and e.principal == "=" + name]
        notes += [f"Left, since it speaks of everyone else: {spell_rule(s.name, e.key, e.value)}" for s, e in inverted]
    account = after.visit(name).account
    if account is not None and account.stored and not account.barred:
        groups = ", ".join(sorted({path[0] for path in account.paths.values()}))
        notes.append(f"{name} is still active in the directory" + f", in {groups}" * bool(groups) + ". Disable that.")
    elif not is_gone:
        notes.append(f"{name}'s login is not ours to remove. Close it where it is kept.")
    if name in map(settings.names.fold, (*settings.administrators, *(value.key for value in settings.owners))):
        notes.append(f"{settings.path.name} still names {name} as an administrator or an owner.")
    notes += [f"Not looked at, since it is broken: {notice}" for notice in draft.broken]
    rows = [] if is_gone else reach_of(Grid(draft.site, also=[name], chain=after), name)
    if places := [row.place.name for row in rows if row.actions]:
        more = f" and {len(places) - _SHOWN} more" * (len(places) > _SHOWN)
        notes.append(f"While {name} can log in, rules still let them into {', '.join(places[:_SHOWN])}{more}.")
