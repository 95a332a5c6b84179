"""One person: find the entry, then walk upward through the groups that hold it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from authzmw.core.accounts import Account, comparable
from authzmw.directory.config import Config, Fault
from authzmw.directory.dialect import Standard, Value
from authzmw.directory.link import Entry, Link
from authzmw.directory.listing import list_all
from authzmw.directory.mapping import AT_ONCE, GroupMap
from authzmw.directory.syntax import any_of, equals, key_of
from authzmw.errors import quoted

AMBIGUOUS = "several entries of the directory bear this name"
FILTERED = "the account does not match user_filter"
_MAX_GROUPS = 20_000

# The groups that hold one of these names or values, each with the name that it holds.
Parents = Callable[[list[str], list[Value]], Iterable[tuple[str, str]]]


def look_up(config: Config, dialect: Standard, groups: GroupMap, link: Link, typed: str) -> Account:
    def called(name: str) -> list[Entry]:
        return link.search(config.base, dialect.called(name), dialect.attributes, enough=2)

    def parents(dns: list[str], values: list[Value]) -> Iterator[tuple[str, str]]:
        filters = [*(equals(a, dn) for dn in dns for a in dialect.by_dn), *(equals(*value) for value in values)]
        wanted, by_key = dialect.by_dn if len(dns) > 1 else (), {key_of(dn): dn for dn in dns}
        for root in dialect.roots:
            for at in range(0, len(filters), AT_ONCE):
                query = f"(&{any_of(filters[at : at + AT_ONCE])}{dialect.is_group})"
                for group in list_all(link, root, query, wanted, "cn"):  # the members serve only `explain`
                    held = (by_key.get(key_of(member)) for name in wanted for member in group.texts(name))
                    yield group.dn, next(filter(None, held), dns[0])
        yield from ((group, dn) for dn in dns for group in groups.tagged.get(key_of(dn), ()))

    folded = config.names.fold(typed)
    found = called(typed) or (called(folded) if comparable(folded) != comparable(typed) else [])
    if not found:
        refuse_if_nobody_shows(config, dialect, link)
        return Account(folded)
    person, stored = found[0], found[0].text(dialect.names[0])
    is_shared = len(found) > 1 or (comparable(stored) != comparable(typed) and len(called(stored)) > 1)
    is_filtered = config.user_filter and link.read(person.dn, [], config.user_filter) is None
    return account_of(
        config, dialect, groups, person, AMBIGUOUS if is_shared else FILTERED * bool(is_filtered), parents
    )


def refuse_if_nobody_shows(config: Config, dialect: Standard, link: Link) -> None:
    """Everyone would pass for a stranger, whom no denial of a group reaches."""
    if not link.search(config.base, dialect.everyone(), [], enough=1):
        cause = f"the directory shows nobody with a {dialect.names[0]} under {quoted(config.base)}"
        raise Fault(cause, "Check base and user_attribute, and that bind_dn may read people.", "base")


def account_of(
    config: Config, dialect: Standard, groups: GroupMap, person: Entry, barred: str, parents: Parents
) -> Account:
    """For a lookup and for the roster, which differ only in where `parents` looks."""
    names = person.texts(dialect.names[0])
    if not names:
        raise Fault(f"the directory does not show the name of {quoted(person.dn)}", "Let bind_dn read it.", "bind_dn")
    stored = min(names)
    if len(names) > 1:
        barred = f"the account has several values of {dialect.names[0]} in the directory"
    name = config.names.fold(stored)
    if name == "anonymous" or name in config.local_users:
        name, barred = stored, "the directory's account bears a name that is reserved here"
    if barred := barred or dialect.barred(person):
        return Account(name, stored, barred=barred, dn=person.dn)
    paths: dict[str, tuple[str, ...]] = {}
    for dn, path in ({} if groups.is_empty else _above(person.dn, dialect.values_for(person), parents)).items():
        for group in groups.ours(dn):
            paths.setdefault(group, path)
    return Account(name, stored, frozenset(paths), paths, dn=person.dn)


def _above(person: str, values: list[Value], parents: Parents) -> dict[str, tuple[str, ...]]:
    """Each group, with a shortest way up to it."""
    paths: dict[str, tuple[str, ...]] = {person: ()}
    level = [person]
    while level:
        new = {dn: (*paths[below], dn) for dn, below in parents(level, values) if dn not in paths}
        paths, level, values = paths | new, list(new), []
        if len(paths) > _MAX_GROUPS:
            raise Fault(f"{quoted(person)} is in more than {_MAX_GROUPS} groups", "Untangle them.", "base")
    del paths[person]
    return paths
