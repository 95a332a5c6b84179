"""Everyone at once, for the tools: list the people and the groups, and walk upward in memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from authzmw.core.accounts import Account, Roster, comparable
from authzmw.directory.config import Config
from authzmw.directory.dialect import Standard, Value
from authzmw.directory.link import Entry, Link
from authzmw.directory.listing import list_all
from authzmw.directory.lookup import AMBIGUOUS, FILTERED, account_of, refuse_if_nobody_shows
from authzmw.directory.mapping import GroupMap
from authzmw.directory.syntax import key_of, untagged


def read_roster(config: Config, dialect: Standard, mapping: GroupMap, link: Link) -> Roster:
    refuse_if_nobody_shows(config, dialect, link)
    attribute, wanted = dialect.names[0], [*dialect.by_dn, *dialect.by_value]
    people = list_all(link, config.base, dialect.everyone(), dialect.attributes, attribute)
    roots = [] if mapping.is_empty else dialect.roots
    groups = [group for root in roots for group in list_all(link, root, dialect.is_group, wanted, "cn")]
    holding = _holders(dialect, mapping, link, people, groups)
    query = f"(&{dialect.everyone()}{config.user_filter})"
    passing = {p.dn for p in (list_all(link, config.base, query, [], attribute) if config.user_filter else people)}

    def parents(dns: list[str], values: list[Value]) -> Iterator[tuple[str, str]]:
        yield from ((group, dn) for dn in dns for group in holding.get(dn, ()))
        yield from ((group, dns[0]) for value in values for group in holding.get(value, ()))

    spellings = {person.dn: set(map(comparable, dialect.spellings(person))) for person in people}
    bearers = Counter(name for names in spellings.values() for name in names)
    accounts: dict[str, Account] = {}
    for person in people:
        is_shared = bearers[comparable(person.text(attribute))] > 1
        barred = AMBIGUOUS if is_shared else FILTERED * (person.dn not in passing)
        account = account_of(config, dialect, mapping, person, barred, parents)
        for name in spellings[person.dn]:
            is_alone = bearers[name] == 1 or is_shared
            accounts[name] = account if is_alone else Account(name, name, barred=AMBIGUOUS)
    for name in config.local_users:
        accounts.pop(comparable(name), None)
    filled = config.filled.names.union(*(mapping.ours(group.dn) for group in groups))
    return Roster(accounts, filled, config.names)


def _holders(
    dialect: Standard, mapping: GroupMap, link: Link, people: list[Entry], groups: list[Entry]
) -> dict[str | Value, list[str]]:
    """The groups that hold each entry, and each value, as far as they lead to one of ours."""
    known = {key_of(entry.dn): entry.dn for entry in (*people, *groups)}
    listed = {group.dn: [untagged(m) for name in dialect.by_dn for m in group.texts(name)] for group in groups}
    members: dict[str, list[str]] = {}
    entries: dict[str, str] = {}
    todo = [group.dn for group in groups if mapping.ours(group.dn)]
    while todo:
        if (group := todo.pop()) in members or group not in listed:
            continue
        for member in listed[group]:
            if member not in entries:  # it names nothing, or names it in a way that only the server can tell
                entries[member] = known.get(key_of(member)) or (link.read(member, []) or Entry("", {})).dn
        members[group] = [entries[member] for member in listed[group] if entries[member]]
        todo += members[group]
    holding: dict[str | Value, list[str]] = {}
    for entry in (entry for entry in groups if entry.dn in members):
        values = [Value(name, value) for name in dialect.by_value for value in entry.attributes.get(name.lower(), ())]
        contents: list[str | Value] = [*members[entry.dn], *values]
        for held in contents:
            holding.setdefault(held, []).append(entry.dn)
    return holding
