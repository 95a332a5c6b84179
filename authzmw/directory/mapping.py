"""Which of the directory's groups fills which of ours."""

from __future__ import annotations

from collections.abc import Iterator
from time import monotonic

from authzmw.directory.config import Config, Fault, Mapped
from authzmw.directory.dialect import Standard
from authzmw.directory.link import Link
from authzmw.directory.listing import list_all
from authzmw.directory.syntax import Key, any_of, equals, first_part, is_under, key_of, untagged
from authzmw.errors import quoted

AT_ONCE = 200  # values in one filter
_RESERVED = ("anonymous", "authenticated", "owner", "author")
_MAY_BE_EMPTY = {"groupofnames", "groupofuniquenames", "groupofmembers"}


class GroupMap:
    """`faults` has each mapped group that is not there. Its members, whom a rule may deny, are then unknown."""

    def __init__(self, config: Config, dialect: Standard, link: Link) -> None:
        self.as_of, self.faults = monotonic(), list[Fault]()
        self._ours: dict[Key, list[str]] = {}
        self._explicit = config.filled.names
        self._base = key_of(config.group_base)
        seen = set(self._seen(config, dialect, link))
        for mapped in config.mapped:
            key = key_of(mapped.dn) if key_of(mapped.dn) in seen else self._look_closer(mapped, dialect, link)
            self._ours.setdefault(key, []).append(mapped.group)
        if config.group_base and link.read(config.group_base, []) is None:
            cure = "Check its spelling, and that bind_dn may read it."
            self.faults.append(Fault(f"the directory shows no entry {quoted(config.group_base)}", cure, "group_base"))
        self.is_empty = not (config.mapped or config.group_base)
        self.tagged: dict[Key, list[str]] = {}  # the groups in which no search for a member's name would find them
        for root in dialect.roots if "uniqueMember" in dialect.by_dn and not self.is_empty else ():
            for group in list_all(link, root, "(uniqueMember=*)", ["uniqueMember"], "cn"):
                for member in group.texts("uniqueMember"):
                    if untagged(member) != member:
                        self.tagged.setdefault(key_of(untagged(member)), []).append(group.dn)

    def ours(self, dn: str) -> list[str]:
        """A name that a line maps is never taken by a group that merely bears it."""
        key, (_, name) = key_of(dn), first_part(dn)
        by_name = is_under(key[1:], self._base) and name not in self._explicit and name not in _RESERVED
        return [*self._ours.get(key, ()), *[name] * by_name]

    def _seen(self, config: Config, dialect: Standard, link: Link) -> Iterator[Key]:
        names = sorted({equals(*first_part(dn)) for _, dn in config.mapped})
        for root in dialect.roots:
            for at in range(0, len(names), AT_ONCE):
                query = f"(&{any_of(names[at : at + AT_ONCE])}{dialect.is_group})"
                yield from (key_of(group.dn) for group in list_all(link, root, query, [], "cn"))

    def _look_closer(self, mapped: Mapped, dialect: Standard, link: Link) -> Key:
        """Let the server compare the name, or say what is wrong."""
        entry = link.read(mapped.dn, ["objectClass"])
        if entry is None:
            cause, cure = "does not exist", "Correct it, or remove the line. Check that bind_dn may read it."
        elif link.read(mapped.dn, [], dialect.is_group):
            return key_of(entry.dn)
        elif _MAY_BE_EMPTY.isdisjoint(name.lower() for name in entry.texts("objectClass")):
            cause, cure = "is not a group that lists its members", "Name a groupOfNames, a posixGroup or the like."
        elif dialect.has_no_empty_groups and "groupOfMembers" not in entry.texts("objectClass"):
            cause, cure = "does not show its members", "Let bind_dn read them."
        else:
            return key_of(entry.dn)
        self.faults.append(Fault(f"the group {quoted(mapped.dn)} {cause}", cure, mapped.group, is_group=True))
        return ()
