"""The history. An owner is shown their own entries, and of the others only the effect on their places."""

from __future__ import annotations

from dataclasses import replace

from webob import Response

from authzmw.admin.page import Page
from authzmw.audit.places import read_place
from authzmw.manage.change import history_of
from authzmw.manage.entry import Entry
from authzmw.manage.patch import shown
from authzmw.manage.roles import Actor
from authzmw.manage.undo import undone_by


def panel(page: Page) -> Response:
    user, place = (page.query.get(name, "").strip() for name in ("user", "place"))
    history, where = history_of(page.draft), read_place(page.site, place) if place else None
    name = page.site.settings.names.fold(user) if user else None
    visible = filter(None, (_as_seen_by(page.draft.actor, entry) for entry in reversed(history.entries)))
    entries = [entry for entry in visible if entry.concerns(name, where)]
    return page.render(found=page.paged(entries), undone=undone_by(history), shown=shown)


def _as_seen_by(actor: Actor, entry: Entry) -> Entry | None:
    if actor.places is None:
        return entry
    effects = [effect for effect in entry.effects if effect.place and actor.owns(effect.place)]
    if entry.who == actor.name and len(effects) == len(entry.effects):
        return entry
    return replace(entry, what="a change", why="", patches={}, notes=[], effects=effects) if effects else None
