"""The panels that only look: the grid, and the form that explains a decision."""

from __future__ import annotations

from urllib.parse import urlencode

from webob import Response

from authzmw.admin.page import Page
from authzmw.audit.explain import context, explain
from authzmw.audit.grid import Cell, Place
from authzmw.core.actions import DERIVED, resolve_verb
from authzmw.core.resource import describe
from authzmw.errors import InvalidValue

_ROWS, _COLUMNS = 60, 24


def grid(page: Page) -> Response:
    whole = page.survey.grid
    where, who = (page.query.get(name, "").strip().casefold() for name in ("place", "who"))
    places = [place for place in whole.places() if where in place.name.casefold()]
    columns = [(name, people) for name, people in whole.columns.items() if who in name.casefold()]

    def link(place: Place, name: str, cell: Cell) -> str | None:
        if name in whole.groups or "explain" not in page.panels:
            return None
        action = resolve_verb("modify" if cell.level == "write" else "read", place.resource)
        action = action if page.site.chain.actions.is_known(action) and place.resource else "WIKI_VIEW"
        user = whole.people.name(whole.people.one_of(whole.users[name]))
        return "explain?" + urlencode({"user": user, "action": action, "resource": describe(place.resource)})

    return page.render(
        grid=whole,
        columns=dict(columns[:_COLUMNS]),
        rows=[(place, whole.rights(place)) for place in places[:_ROWS]],
        link=link,
        more_places=max(0, len(places) - _ROWS),
        more_people=max(0, len(columns) - _COLUMNS),
    )


def explain_form(page: Page) -> Response:
    user, action, resource = (page.query.get(name, "").strip() for name in ("user", "action", "resource"))
    found, error = None, None
    try:
        if action:
            found = explain(page.site, user, action, resource, recursive="recursive" in page.query)
    except InvalidValue as problem:
        error = str(problem)
    catalogue = page.site.chain.actions
    hint = catalogue.suggest(action) if found and found.request is None and not catalogue.is_known(action) else ""
    actions = sorted({*catalogue, *DERIVED})
    return page.render(400 if error else 200, found=found, error=error, hint=hint, context=context, actions=actions)
