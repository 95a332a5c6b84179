"""A site's groups, wherever each is kept, and `group add` and `group remove`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from authzmw.audit.places import Where
from authzmw.errors import FileError, InvalidValue, quoted, suggestion
from authzmw.files.ini import Option, split_list
from authzmw.manage import names
from authzmw.manage.draft import Draft
from authzmw.manage.history import STORE
from authzmw.manage.refusal import Refusal
from authzmw.policies.roles import ROLES
from authzmw.policyfile import PolicyFile
from authzmw.svn import AccessFile

DIRECTORY = "(directory)"


class Group(NamedTuple):
    """`home` is a file's path, `STORE` or `DIRECTORY`. `repository` is set for a group of one repository's own file."""

    name: str
    home: str
    members: list[str]
    repository: str = ""
    file: AccessFile | PolicyFile | None = None
    line: int = 0

    @property
    def label(self) -> str:
        return f"{self.repository}:{self.name}" if self.repository else self.name


def groups_in(draft: Draft, with_directory: bool = True) -> list[Group]:
    """An owner sees those that their own rules use."""
    found = {(group.home, group.name): group for group in _written(draft)}
    if draft.store is not None:
        found |= {(STORE, n): Group(n, STORE, list(m)) for n, m in draft.store.get().graph.members.items()}
    roster = draft.before.roster() if with_directory else None
    for name in roster.groups if roster else ():
        found[DIRECTORY, name] = Group(name, DIRECTORY, [])
    for account in {a.name: a for a in roster.accounts.values()}.values() if roster else ():
        for name in account.groups:
            found[DIRECTORY, name].members.append(account.name)
    groups = sorted(found.values(), key=lambda group: (group.label, group.home))
    if draft.actor.places is None:
        return groups
    used = {name for where, name in uses(draft) if draft.actor.owns(where)}
    return [g for g in groups if g.name in used and (not g.repository or _is_own_repository(draft, g.repository))]


def uses(draft: Draft) -> Iterator[tuple[Where, str]]:
    """Each section, with each group that it names or that lies inside one of those."""
    for repository, file in draft.svn_files().items():
        for section in file.rules.sections:
            where = Where(section.name, section.repository or repository, section.segments)
            named = [entry.principal for entry in section.entries if entry.principal[0] == "@"]
            yield from ((where, name[1:]) for name in _below(file.rules.graph.members, named))
    for rules in getattr(draft.policy_file(), "readings", ())[:1]:
        for own in rules.sections:
            named = [key for key in own.entries if key[0] == "@"]
            yield from ((Where(own.name), name[1:]) for name in _below(rules.graph.members, named))


def add_members(draft: Draft, label: str, members: Sequence[str]) -> None:
    name, homes = _find(draft, label)
    if not homes:
        _create(draft, label, members)
    for group in homes:
        new = [m for m in dict.fromkeys(_spelt(draft, group, m) for m in members) if not _listed_as(group, m)]
        if group.home == STORE and draft.store is not None:
            draft.store.add((member, name) for member in new)
        elif new:
            draft.sheet(group.home).add_members(group.line, new)
    for member in members:
        if member[0] not in "@&":
            names.doubt_user(draft, names.user(draft, member))
    directory = draft.site.settings.directory
    if directory is not None and name in directory.filled.names:
        draft.notes.append(f"The directory fills {name} too, and knows nothing of this.")
    _loaded(draft)


def remove_members(draft: Draft, label: str, members: Sequence[str]) -> None:
    """With no members, the group itself goes, if no rule uses it."""
    name, homes = _find(draft, label)
    for group in homes if not members else ():
        if group.home == STORE or any(used == name for _, used in uses(draft)):
            raise Refusal(f"Rules use {name}. Revoke those first, or name the members to remove.")
        draft.sheet(group.home).remove(group.line)
    if not (homes or members):
        raise Refusal(f"No file defines a group {name}.")
    for member in members:
        listed = [(group, found) for group in homes if (found := _listed_as(group, _as_known(draft, group, member)))]
        if not listed:
            raise Refusal(_way_in(draft, name, member) or f"{member} is not listed in {name}.")
        for group, found in listed:
            if group.home == STORE and draft.store is not None:
                draft.store.remove((spelling, name) for spelling in found)
            else:
                draft.sheet(group.home).remove_members(group.line, found)
    _loaded(draft)
    draft.notes += filter(None, (_way_in(draft, name, member) for member in members))
    if all(member[0] not in "@&" for member in members):
        difference = draft.difference()
        others = ~difference.people.those({names.user(draft, member) for member in members})
        if any(change.gain and change.people & others for change in difference.changes):
            cure = "Keep a member in it, or revoke the rules that use it."
            raise Refusal(f"Others would gain rights, because an empty {name} means something else. {cure}")


def _written(draft: Draft) -> Iterator[Group]:
    for repository, file in draft.svn_files().items():
        rules = file.rules
        own = repository if rules.groups_file == rules.file else ""
        yield from (_group(option, rules.groups_file, own, file) for option in rules.groups.values())
    if (policy := draft.policy_file()) is not None:
        options = (o for name, o in policy.rules.groups.items() if name not in policy.rules.permission_groups)
        yield from (_group(option, policy.rules.file, "", policy) for option in options)


def _group(option: Option, home: str, repository: str, file: AccessFile | PolicyFile) -> Group:
    return Group(option.key, home, split_list(option.value), repository, file, option.line)


def _find(draft: Draft, label: str) -> tuple[str, list[Group]]:
    """Everywhere that the group's members are listed. An empty group of an AuthzPolicy file is the store's to fill."""
    repository, _, name = label.removeprefix("@").rpartition(":")
    every = {(group.home, group.name): group for group in _written(draft)}.values()
    homes = [
        group for group in every if group.name == name and (not repository or group.repository in ("", repository))
    ]
    if len(repositories := sorted(filter(None, (group.repository for group in homes)))) > 1:
        raise InvalidValue(f"several repositories have a group {name}. Write it like {repositories[0]}:{name}")
    if draft.store is not None and not repository:
        grants, policy = draft.store.get(), draft.policy_file()
        is_open = policy is not None and name in policy.rules.open_groups - ROLES
        homes = [group for group in homes if not (is_open and group.file is policy)]
        if is_open or name in grants.groups or (name in grants.subjects and not homes):
            homes.append(Group(name, STORE, list(grants.graph.members.get(name, ()))))
    twins = [group.name for group in every if group.name != name and group.name.lower() == name.lower()]
    if twins and not homes:
        raise InvalidValue(f"there is no group {quoted(name)}. Did you mean {twins[0]}?")
    return name, homes


def _create(draft: Draft, label: str, members: Sequence[str]) -> None:
    repository, _, name = label.removeprefix("@").rpartition(":")
    names.plain(name, "group's name")
    files = draft.svn_files()
    shared = next((file for file in files.values() if len(file.contents) > 1), None)
    file: AccessFile | PolicyFile | None = shared or files.get(repository)
    if file is None and (repository or (files and not draft.policy_file())):
        raise InvalidValue(f"each repository has its own groups here. Write it like {next(iter(files), 'calc')}:{name}")
    policy = draft.policy_file()
    if file is None or (policy is not None and name in policy.groups()):
        file = policy
    if file is None and draft.store is not None:
        draft.store.add((names.user(draft, member), name) for member in members)
    elif file is None:
        raise InvalidValue("this site has neither an access file nor a store")
    else:
        path = list(file.contents)[-1]
        sheet, spelt = draft.sheet(path), (_spelt(draft, Group(name, path, [], "", file), m) for m in members)
        line = f"{name} = {', '.join(dict.fromkeys(spelt))}".rstrip()
        headers = [n for n, text in enumerate(sheet.lines, 1) if text.lstrip().startswith("[")]
        own = next((n for n in headers if sheet.lines[n - 1].lstrip().startswith("[groups]")), None)
        if own is not None:
            last = max([own, *(option.line for option in file.rules.groups.values())])
            sheet.insert_below(last, line, is_header=last == own)
        elif headers:
            sheet.insert_above(headers[0], ["[groups]", line, ""])
        else:
            sheet.append(["[groups]", line])
    hint = suggestion(name, (group.name for group in groups_in(draft, with_directory=False) if group.name != name))
    draft.notes.append(f"{name} is a new group. {hint}".strip())


def _spelt(draft: Draft, group: Group, member: str) -> str:
    if member in names.EVERYBODY or member.startswith("~"):
        raise InvalidValue(f"a group's members are users and @groups, not {quoted(member)}")
    if group.home == STORE:
        return member[1:] if member.startswith("@") else names.user(draft, member)
    if isinstance(group.file, AccessFile):
        return names.svn_name(draft, member, {name: option.value for name, option in group.file.rules.aliases.items()})
    return names.policy_name(draft, member)


def _as_known(draft: Draft, group: Group, member: str) -> str:
    """A name that is in the list can be removed, however odd it is."""
    return member if member in group.members else _spelt(draft, group, member)


def _listed_as(group: Group, member: str) -> list[str]:
    aliases = group.file.rules.aliases if isinstance(group.file, AccessFile) else {}
    spellings = {member, *(f"&{name}" for name, option in aliases.items() if option.value == member)}
    return [listed for listed in group.members if listed in spellings]


def _way_in(draft: Draft, name: str, member: str) -> str:
    after = draft.after()
    visit = None if member[0] in "@&" else after.visit(member)
    if visit is not None and visit.account is not None and name in visit.account.groups:
        return f"{visit.username} is in {name} by the directory's {visit.account.paths[name][0]}. Change that there."
    if visit is not None and name in after.groups_of(visit):
        return f"{visit.username} is in {name} by way of another group."
    return ""


def _loaded(draft: Draft) -> None:
    try:
        draft.after()
    except FileError as error:
        raise Refusal(f"The file would not load: {error.cause}. {error.cure}") from None


def _below(members: Mapping[str, Sequence[str]], groups: list[str]) -> list[str]:
    for group in groups:
        groups += [member for member in members.get(group, ()) if member[0] == "@" and member not in groups]
    return groups


def _is_own_repository(draft: Draft, repository: str) -> bool:
    return any(place.repository in ("", repository) for place in draft.actor.places or ())
