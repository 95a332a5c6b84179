"""How a kind of server spells its people: Active Directory, or one with the standard schemas."""

from __future__ import annotations

import time
from typing import NamedTuple

from authzmw.directory.config import Config, Fault
from authzmw.directory.link import Entry, Link
from authzmw.directory.syntax import any_of, equals, is_under, key_of
from authzmw.errors import quoted

_IS_ACTIVE_DIRECTORY = "1.2.840.113556.1.4.800"
_NEVER = (0, 2**63 - 1)
_WINDOWS_EPOCH = 11_644_473_600
_LOCKED_FOR_GOOD = "000001010000Z"  # any other time is a lock-out that a later login lifts
_ROOT = ("supportedCapabilities", "namingContexts", "defaultNamingContext", "configurationNamingContext", "objectClass")
DISABLED, EXPIRED = "the account is disabled in the directory", "the account has expired in the directory"


class Value(NamedTuple):
    """One that a group may hold to take someone in."""

    attribute: str
    value: bytes


class Standard:
    """OpenLDAP, 389 Directory Server and the like. `roots` are where groups may lie."""

    is_person = "(objectClass=*)"
    is_group = "(|(member=*)(uniqueMember=*)(objectClass=posixGroup))"
    by_dn: tuple[str, ...] = ("member", "uniqueMember")
    by_value: tuple[str, ...] = ("memberUid", "gidNumber")
    _state: tuple[str, ...] = ("gidNumber", "nsAccountLock", "pwdAccountLockedTime", "pwdEndTime", "shadowExpire")
    _names: tuple[str, ...] = ("uid",)

    def __init__(self, config: Config, root: Entry, link: Link) -> None:
        self.names = config.user_attributes or self._names
        self.attributes = [*self.names, *self._state]
        self.has_no_empty_groups = "OpenLDAProotDSE" in root.texts("objectClass")
        contexts = sorted(root.texts("namingContexts"), key=len, reverse=True)
        wanted = [config.base, *filter(None, [config.group_base]), *(dn for _, dn in config.mapped)]
        homes = [next((c for c in contexts if is_under(key_of(dn), key_of(c))), None) for dn in wanted]
        self.roots = list(dict.fromkeys([homes[0] or _domain_of(config.base), *filter(None, homes)]))

    def everyone(self) -> str:
        return f"(&{self.is_person}({self.names[0]}=*))"

    def called(self, name: str) -> str:
        return f"(&{self.everyone()}{any_of(equals(attribute, name) for attribute in self.names)})"

    def spellings(self, person: Entry) -> list[str]:
        """Those that `called` finds, as far as a tool needs them."""
        return [name for attribute in self.names for name in person.texts(attribute)]

    def values_for(self, person: Entry) -> list[Value]:
        names = person.attributes.get(self.names[0].lower(), []) + person.attributes.get("uid", [])
        numbers = person.attributes.get("gidnumber", [])
        return [*(Value("memberUid", name) for name in dict.fromkeys(names)), *(Value("gidNumber", n) for n in numbers)]

    def barred(self, person: Entry) -> str:
        if person.text("nsAccountLock").lower() == "true" or person.text("pwdAccountLockedTime") == _LOCKED_FOR_GOOD:
            return DISABLED
        day, end = person.text("shadowExpire"), person.text("pwdEndTime")
        is_past = (day.isdigit() and int(day) * 86_400 <= time.time()) or (
            end and end <= time.strftime("%Y%m%d%H%M%SZ", time.gmtime())
        )
        return EXPIRED if is_past else ""


class ActiveDirectory(Standard):
    is_person = "(&(objectClass=user)(!(objectClass=computer)))"
    is_group = "(objectClass=group)"
    by_dn = ("member",)
    by_value = ("objectSid",)
    _state = ("userAccountControl", "accountExpires", "objectSid", "primaryGroupID")
    _names = ("sAMAccountName", "userPrincipalName")

    def __init__(self, config: Config, root: Entry, link: Link) -> None:
        super().__init__(config, root, link)
        self.names = tuple({name.lower(): name for name in (*self.names, *self._names)}.values())
        self.attributes = [*self.names, *self._state]
        home = root.text("defaultNamingContext")
        partitions = f"cn=Partitions,{root.text('configurationNamingContext')}"
        domains = link.search(partitions, equals("nCName", home), ["nETBIOSName", "dnsRoot"])
        if not domains:
            raise Fault(f"{link.address} does not show its domain's name", f"Let bind_dn read {partitions}.", "bind_dn")
        self._own = {name.lower() for name in (*domains[0].texts("nETBIOSName"), *domains[0].texts("dnsRoot"))}

    def called(self, name: str) -> str:
        """Also as DOMAIN\\name and name@domain, for this domain only."""
        filters = [equals(attribute, name) for attribute in self.names]
        domain, _, after = name.partition("\\")
        before, _, realm = name.rpartition("@")
        for bare, home in ((after, domain), (before, realm)):
            filters += [equals("sAMAccountName", bare)] if bare and home.strip().lower() in self._own else []
        return f"(&{self.everyone()}{any_of(filters)})"

    def spellings(self, person: Entry) -> list[str]:
        bare = person.text("sAMAccountName")
        return [
            *super().spellings(person),
            *(name for own in self._own for name in (f"{own}\\{bare}", f"{bare}@{own}")),
        ]

    def values_for(self, person: Entry) -> list[Value]:
        """The primary group lists no members. Its SID is the user's, with another number at the end."""
        sid, number = person.attributes.get("objectsid"), person.text("primaryGroupID")
        if not sid or not number.isdigit():
            raise _hidden(person, "objectSid and primaryGroupID")
        return [Value("objectSid", sid[0][:-4] + int(number).to_bytes(4, "little"))]

    def barred(self, person: Entry) -> str:
        flags, end = person.text("userAccountControl"), int(person.text("accountExpires") or 0)
        if not flags:
            raise _hidden(person, "userAccountControl")
        if int(flags) & 2:
            return DISABLED
        return EXPIRED if end not in _NEVER and end / 1e7 - _WINDOWS_EPOCH <= time.time() else ""


def detect(config: Config, link: Link) -> Standard:
    root = link.read("", _ROOT) or Entry("", {})
    kind = ActiveDirectory if _IS_ACTIVE_DIRECTORY in root.texts("supportedCapabilities") else Standard
    return kind(config, root, link)


def _domain_of(dn: str) -> str:
    """For a server that hides its list of trees."""
    parts = dn.split(",")
    return ",".join(next((parts[n:] for n, part in enumerate(parts) if part.strip()[:3].lower() == "dc="), parts))


def _hidden(person: Entry, what: str) -> Fault:
    return Fault(f"the directory does not show the {what} of {quoted(person.dn)}", "Let bind_dn read that.", "bind_dn")
