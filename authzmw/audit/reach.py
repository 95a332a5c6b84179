"""What one person may do, and through which rule."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any, NamedTuple

from authzmw.audit.grid import Cell, Grid, Place
from authzmw.audit.people import Person
from authzmw.core.decision import Answer
from authzmw.core.resource import Resource
from authzmw.errors import Unavailable


class Reach(NamedTuple):
    """`answer` gives the most that the person has there, or takes all away."""

    place: Place
    actions: frozenset[str]
    cell: Cell
    answer: Answer

    def words(self) -> tuple[str, str]:
        is_short = self.cell.text.partition(",")[0] in ("read", "none")
        return self.place.name, self.cell.text if is_short else self.cell.actions

    def as_dict(self) -> dict[str, Any]:
        return {
            "place": self.place.name,
            "rights": self.words()[1],
            "actions": sorted(self.actions),
            **asdict(self.answer),
        }


def reach_of(grid: Grid, name: str) -> list[Reach]:
    """Each place at which a rule speaks of the person. A denial is listed where it takes something away."""
    view, rows, told = grid.view, [], set()
    person, bit = Person(name), grid.people.those([name]) or 2
    for place in grid.places():
        if not (place.named & bit or view.opaque):
            continue
        visit = person.visit(view.chain, view.roster)
        held = frozenset(action for action in grid.asked(place) if view.allows(person, action, place.resource))
        tried = sorted(sorted(held), key=_is_view) or [
            min(grid.asked(place), key=lambda action: (not _is_view(action), action))
        ]
        answers = {action: view.chain.explain(visit, action, place.resource).deciding for action in tried}
        if place.resource is None and not place.open_ended:  # there, a file says only that there is something to see
            answers = {action: found for action, found in answers.items() if found and not found.file}
            held = held.intersection(answers)
        answer = min(filter(None, answers.values()), key=lambda found: not found.line, default=None)
        if answer is None or (answer.file, answer.line, answer.reason, held) in told:
            continue
        if held or (answer.line and _has_more_around(grid, person, place.resource)):
            told.add((answer.file, answer.line, answer.reason, held))
            rows.append(Reach(place, held, grid.cell(place, {held: bit}, bit), answer))
    return rows if any(row.actions for row in rows) else []


def _is_view(action: str) -> bool:
    return action.endswith("_VIEW")


def _has_more_around(grid: Grid, person: Person, resource: Resource | None) -> bool:
    if resource is None or resource.realm != "source":
        return True
    path = (resource.id or "").strip("/")
    around = Resource("source", path.rpartition("/")[0] or "/", None, resource.parent if path else None)
    try:
        return grid.view.allows(person, "FILE_VIEW", around)
    except Unavailable:  # with a file in each repository, nothing lies around one
        return False
