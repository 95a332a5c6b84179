"""The lists of people, groups and places, and the page of each. An owner is shown only what is their own."""

from __future__ import annotations

from webob import Response

from authzmw.admin.page import Page
from authzmw.admin.survey import Section
from authzmw.audit.grid import Grid, Place
from authzmw.audit.places import printed_place, read_place
from authzmw.audit.reach import reach_of
from authzmw.errors import InvalidValue, quoted
from authzmw.manage.groups import DIRECTORY, Group, groups_in


def people(page: Page) -> Response:
    memberships: dict[str, list[str]] = {}
    groups = groups_in(page.draft)
    for own in groups:
        for member in own.members:
            memberships.setdefault(member, []).append(own.label)
    names = {rule.person for section in _sections(page) for rule in section.rules}
    names.update(name for name in memberships if name[0] not in "@&")
    if page.draft.actor.places is None:
        names.update(
            page.survey.grid.users, (account.name for account in page.survey.grid.view.roster.accounts.values())
        )
    names -= {"", "anonymous", "(other users)", *(own.name for own in groups if own.file is None)}
    found = sorted(filter(page.matches, names), key=str.casefold)
    return page.render(found=page.paged(found), memberships=memberships)


def person(page: Page) -> Response:
    draft, grid = page.draft, page.survey.grid
    visit = draft.before.visit(_named(page))
    name = visit.username
    if name not in grid.users and grid.view.opaque:
        grid = Grid(page.site, [name], draft.before)
    rows = [
        row
        for row in reach_of(grid, name)
        if page.matches(row.place.name)
        and (draft.actor.places is None or draft.actor.owns(printed_place(row.place.name)))
    ]
    rows = [row for row in rows if draft.actor.sees(row.answer, printed_place(row.place.name).repository)]
    groups = groups_in(draft)
    return page.render(
        name=name,
        barred=visit.barred,
        found=page.paged(rows),
        own_groups=[group for group in groups if name in group.members],
        all_groups=sorted({group.label for group in groups if group.home != DIRECTORY}),
    )


def groups(page: Page) -> Response:
    return page.render(found=page.paged([group for group in groups_in(page.draft) if page.matches(group.label)]))


def group(page: Page) -> Response:
    label = _named(page).removeprefix("@")
    homes = [own for own in groups_in(page.draft) if own.label == label]
    name = label.rpartition(":")[2]
    rules = [
        (section.where, rule)
        for section in _sections(page)
        for rule in section.rules
        if rule.subject.lstrip("~") == "@" + name and _counts_in(homes, section)
    ]
    if not (homes or rules):
        raise InvalidValue(f"There is no group {quoted(label)} that you can see.")
    members = [(member, own) for own in homes for member in own.members if page.matches(member)]
    members.sort(key=lambda pair: pair[0].casefold())
    return page.render(label=label, name=name, members=page.paged(members), rules=page.paged(rules, "rules"))


def places(page: Page) -> Response:
    sections = _sections(page)
    named = {section.where.name for section in sections}
    bare = [Section(where, []) for where in page.draft.actor.places or () if where.name not in named]
    return page.render(found=page.paged([s for s in (*bare, *sections) if page.matches(s.where.name)]))


def place(page: Page) -> Response:
    where, grid = read_place(page.site, _named(page)), page.survey.grid
    page.draft.refuse_outside(page.draft.actor.owns(where), where.name)
    sections, spot = _sections(page), Place(where.name, where.resource)
    rights = grid.rights(spot, sum(grid.users.values()))
    ranked = sorted(rights.items(), key=lambda pair: -len(pair[0]))
    around = [
        section
        for section in sections
        if section.where.name != where.name
        and None not in (where.segments, section.where.segments)
        and where.meets(section.where)
    ]
    return page.render(
        where=where,
        rules=[rule for section in sections if section.where.name == where.name for rule in section.rules],
        holders=[(grid.cell(spot, rights, people), _who(grid, people, len(ranked))) for _, people in ranked],
        around=page.paged(around),
    )


def _who(grid: Grid, people: int, kinds: int) -> str:
    if not people & 2:
        return grid.people.words(people)
    return "everyone" + " else" * (kinds > 1 + (not people & 1)) + " logged in" * (not people & 1)


def _named(page: Page) -> str:
    if not (name := page.query.get("name", "").strip()):
        raise InvalidValue("Give a name.")
    return name


def _sections(page: Page) -> list[Section]:
    return [section for section in page.survey.sections if page.draft.actor.owns(section.where)]


def _counts_in(homes: list[Group], section: Section) -> bool:
    return not homes or any(own.repository in ("", section.where.repository) for own in homes)
