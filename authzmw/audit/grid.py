"""Who may do what: a row for each place that the rules name, judged by the chain."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from operator import or_
from typing import NamedTuple

from authzmw.audit.overlap import examples
from authzmw.audit.people import Split
from authzmw.audit.places import Where, printed_place
from authzmw.audit.views import ChainView, PolicyView, StoreView, SvnView, people_in
from authzmw.audit.wording import briefly, relevant
from authzmw.core.actions import DERIVED, KINDS_OF_WRITE, resolve_verb
from authzmw.core.chain import Chain
from authzmw.core.resource import Resource
from authzmw.errors import InvalidValue, quoted, suggestion
from authzmw.site.site import Site

_READ = {"BROWSER_VIEW", "FILE_VIEW", "LOG_VIEW"}


class Place(NamedTuple):
    """A section's name, and a resource that stands for it. `open_ended` if the section spans realms.

    `named` are the people to whom one of the section's lines applies.
    """

    name: str
    resource: Resource | None
    open_ended: bool = False
    named: int = -1


class Cell(NamedTuple):
    """`level` is none, read or write, for colour. `mixed` marks a group of which some members have more."""

    text: str
    actions: str
    level: str
    mixed: bool = False


class Grid:
    """`columns` maps each heading to the people under it: groups first, then users."""

    def __init__(self, site: Site, also: Iterable[str] = (), chain: Chain | None = None) -> None:
        """`chain` is a version of the site's."""
        chain = chain or site.chain
        chain.ready()
        passwords = site.passwords()
        self.people = people = people_in(
            chain, also=[*also, *map(chain.names.fold, passwords.hashes if passwords else ())]
        )
        self.view = ChainView(chain, people)
        self._views = [view for views in self.view.views for view in views]
        self._actions = {*chain.actions, *DERIVED} - KINDS_OF_WRITE
        self._cells: dict[tuple[frozenset[str], frozenset[str], bool], Cell] = {}
        self._by_realm: dict[str | None, frozenset[str]] = {}
        roster = people.roster_of(chain)
        stored = site.store.get() if site.store else None
        self.users = {"anonymous": 1, "(other users)": 2} | {
            person.name: 1 << at
            for at, person in enumerate(people.members)
            if at > 1 and not (stored and person.name in stored.groups)
        }
        groups = people.holders(lambda person: ("@" + g for g in stored.groups_of(person.name))) if stored else {}
        used = stored.held(stored.subjects) if stored else set()
        for view in self._views:
            for name, members in view.holders.items() if not isinstance(view, StoreView) else ():
                if name[0] == "@":
                    groups[name] = groups.get(name, 0) | members
            if isinstance(view, PolicyView):
                tokens = {e.tokens or () for section in view.rules.sections for e in section.entries.values()}
                used |= (named := {name for found in tokens for name, _ in found if name.isupper()})
                self._actions |= named
        covered = (chain.actions.expand([name]) for name in used)
        if any(names & KINDS_OF_WRITE and "SOURCE_MODIFY" not in names for names in covered):  # else they go as one
            self._actions |= KINDS_OF_WRITE
        for name, members in people.holders(lambda p: ("@" + g for g in roster.account(p.name).groups)).items():
            groups[name] = groups.get(name, 0) | members
        real = sum(self.users.values())
        self.groups = {name: members & real for name, members in sorted(groups.items()) if members & real}
        self.columns = self.groups | self.users

    def limit(self, users: Iterable[str], places: Sequence[Where]) -> None:
        """To these users and @groups, and to what bears on these places. An empty list is no limit."""
        if chosen := list(users):
            for name in chosen:
                if name not in self.columns:
                    raise InvalidValue(f"there is no {quoted(name)} here. {suggestion(name, self.columns)}".strip())
            people = reduce(or_, (self.columns[name] for name in chosen))
            self.users = {name: bit for name, bit in self.users.items() if bit & people}
            self.groups = {name: members for name, members in self.groups.items() if name in chosen}
            self.columns = self.groups | self.users
        if places:
            inside = [place for place in self._places if any(w.holds(printed_place(place.name)) for w in places)]
            named = {place.name for place in inside}
            self._places = [*(Place(w.name, w.resource) for w in places if w.name not in named), *inside]

    def places(self) -> list[Place]:
        return self._places

    @cached_property
    def _places(self) -> list[Place]:
        found: dict[str, Place] = {}
        for view in sorted(self._views, key=lambda view: not isinstance(view, SvnView)):
            for place in _places(view):
                first = found.setdefault(place.name, place)
                found[place.name] = first._replace(named=first.named | place.named)
        return list(found.values())

    def rights(self, place: Place, among: int = -1) -> Split[frozenset[str]]:
        """Who has which actions there."""
        actions = self.asked(place)
        found: Split[frozenset[str]] = {}
        for people in self.view.classes(place.resource, [self.people.everyone & among]):
            person = self.people.one_of(people)
            held = frozenset(action for action in actions if self.view.allows(person, action, place.resource))
            found[held] = found.get(held, 0) | people
        return found

    def cell(self, place: Place, rights: Split[frozenset[str]], people: int) -> Cell:
        """What all of `people` may do."""
        held = [actions for actions, holders in rights.items() if holders & people]
        common, asked = frozenset.intersection(*held), self.asked(place)
        key = (common, asked, len(held) > 1)
        if key not in self._cells:
            level = "none" if not common else "read" if all(a.endswith("_VIEW") for a in common) else "write"
            names = briefly(common, self.view.chain.actions)
            self._cells[key] = Cell(_label(common, asked, names), ", ".join(names) or "none", level, len(held) > 1)
        return self._cells[key]

    def asked(self, place: Place) -> frozenset[str]:
        resource = None if place.open_ended else place.resource
        if resource is not None and resource.realm in ("field", "comment"):
            return frozenset(resolve_verb(verb, resource) for verb in ("read", "modify"))
        realm = resource.realm if resource else None
        if realm not in self._by_realm:
            self._by_realm[realm] = frozenset(relevant(self._actions, resource))
        return self._by_realm[realm]


def _label(held: frozenset[str], asked: frozenset[str], names: list[str]) -> str:
    if held - KINDS_OF_WRITE - {"SOURCE_MODIFY"} == _READ:
        kinds = sorted(action.removeprefix("SOURCE_").lower() for action in held & KINDS_OF_WRITE)
        return ", ".join(["read", *(["write"] if "SOURCE_MODIFY" in held and held == asked else kinds)])
    if not held or held == asked:
        return "all" if held else "none"
    if len(names) > 3 or len({name.partition("_")[0] for name in names}) > 1:
        return f"{len(held)} actions"
    return ", ".join(name.split("_", 1)[-1].lower().replace("_", " ") for name in names)


def in_repository(section: str, repository: str) -> str:
    path = section.removeprefix(":glob:")
    return f"{section.removesuffix(path)}{repository}:{path}"


def _places(view: PolicyView | SvnView | StoreView) -> Iterator[Place]:
    if isinstance(view, StoreView):
        yield Place("(site-wide)", None)
    elif isinstance(view, PolicyView):
        for section, split in zip(view.rules.sections, view.splits, strict=True):
            for resource in examples(section.glob):
                if resource is not None and resource.realm == "repository":
                    inside = Resource("source", "x", None, resource)
                    resource = inside if section.glob.matches(inside.descriptor) else resource
                yield Place(section.name, resource, ":" not in section.glob.literals()[0], sum(split.values()))
                break
    else:
        for rule in sorted(view.file.rules.sections, key=lambda s: (s.repository, s.segments)):
            path = "/".join(segment.example() for segment in rule.segments)
            repository = Resource("repository", rule.repository or view.module_name)
            name = rule.name if rule.repository or not view.module_name else in_repository(rule.name, view.module_name)
            yield Place(name, Resource("source", path or "/", None, repository), named=sum(view.split(rule).values()))
