"""Wiki pages, tickets, milestones, reports and attachments."""

from __future__ import annotations

from collections.abc import Iterator

from authzmw.core.resource import Resource
from authzmw.errors import BadRequest
from authzmw.routes.paths import plain_path
from authzmw.routes.plan import Need, Refused, any_of
from authzmw.routes.template import plain_number
from authzmw.routes.trac.project import Page

_WIKI_ACTIONS = {"delete": "WIKI_DELETE", "rename": "WIKI_RENAME", "edit_comment": "WIKI_ADMIN"}
_REPORT_LIST = -1


def wiki(page: Page) -> Iterator[Need]:
    from_path = page.rest.rstrip("/")
    name = page.get("page", from_path)
    name = from_path or plain_path("/" + name.strip("/"))[1:] or "WikiStart"
    latest, action = Resource("wiki", name), page.get("action")
    version = page.number("version")
    yield Need("WIKI_VIEW", Resource("wiki", name, version) if version else latest)
    if action == "diff" and not page.writes:
        old = page.number("old_version") or max((version or 0) - 1, 0)
        yield Need("WIKI_VIEW", latest)
        yield Need("WIKI_VIEW", Resource("wiki", name, old))
    elif action in _WIKI_ACTIONS:
        yield Need(_WIKI_ACTIONS[action], latest)
    elif action == "edit" or (page.writes and action != "diff"):
        yield Need("WIKI_CREATE" if page.project.exists(latest) is False else "WIKI_MODIFY", latest)
        if page.get("template") and not page.project.is_trac:
            yield Need("WIKI_VIEW", Resource("wiki", "PageTemplates/" + page.get("template")))


def ticket(page: Page) -> Iterator[Need]:
    if not (page.rest.isascii() and page.rest.rstrip("/").isdigit()):
        raise Refused("a ticket's URL ends in its number")
    own = Resource("ticket", page.number("id", page.rest.rstrip("/")))
    yield Need("TICKET_VIEW", Resource("ticket", own.id, page.number("version")))
    if page.get("action") == "diff" and not page.project.is_trac:
        yield Need("TICKET_VIEW", Resource("ticket", own.id, page.number("old_version")))
    if "edit_comment" in page:
        yield Need("TICKET_EDIT_COMMENT", own.child("comment", page.number("cnum_edit")))
    elif page.writes and not (page.project.is_trac and ("preview_comment" in page or "cancel_comment" in page)):
        yield from _ticket_change(page, own)


def _ticket_change(page: Page, own: Resource) -> Iterator[Need]:
    """A form sends every field, changed or not. Which did change only the app can tell."""
    if page.filled("comment"):
        yield Need("TICKET_APPEND", own)
    if by_workflow := page.project.workflow.get(page.get("action")):
        yield any_of(by_workflow, own)
    else:
        yield any_of(("TICKET_CHGPROP", "TICKET_APPEND", "TICKET_EDIT_DESCRIPTION"), own)


def new_ticket(page: Page) -> Iterator[Need]:
    if "id" in page:
        raise BadRequest("a new ticket cannot have an id")
    yield Need("TICKET_CREATE", Resource("ticket"))


def query(page: Page) -> Iterator[Need]:
    yield Need("TICKET_VIEW", Resource("ticket"))
    if (number := plain_number(page.get("report"))).isdigit() and number != "0":
        yield Need("REPORT_VIEW", Resource("report", number))


def milestone(page: Page) -> Iterator[Need]:
    name, action = page.get("id", page.rest), page.get("action") or "view"
    if not name and action == "view" and not page.writes:
        yield Need("ROADMAP_VIEW")  # where Trac redirects to
        return
    own = Resource("milestone", name or None)
    yield Need("MILESTONE_VIEW", own)
    if name.endswith("/"):
        yield Need("MILESTONE_VIEW", Resource("milestone", name.rstrip("/")))
    if action == "delete":
        yield Need("MILESTONE_DELETE", own)
    elif action in ("new", "edit") or page.writes:
        is_new = not name or page.project.exists(own) is False
        yield Need("MILESTONE_CREATE" if is_new else "MILESTONE_MODIFY", own)


def report(page: Page) -> Iterator[Need]:
    number, action = page.number("id", page.rest.rstrip("/")), page.get("action")
    own = Resource("report", _REPORT_LIST if number is None else number)
    yield Need("REPORT_VIEW", own)
    if action == "delete":
        yield Need("REPORT_DELETE", own)
    elif action in ("new", "edit", "copy") or (page.writes and action != "clear"):
        # The editor for an existing report needs REPORT_MODIFY even to start a copy.
        creates = action == "new" if page.writes else own.id == str(_REPORT_LIST)
        yield Need("REPORT_CREATE", Resource("report")) if creates else Need("REPORT_MODIFY", own)
    elif page.get("format") == "sql":
        yield Need("REPORT_SQL_VIEW", own)


def attachment(page: Page) -> Iterator[Need]:
    realm, _, rest = page.rest.partition("/")
    realm, path, action = page.get("realm", realm), page.get("path", rest), page.get("action")
    plain_path("/" + path)
    if action == "new" or "/" not in path:
        parent_id, name = path.rstrip("/"), ""
    else:
        parent_id, _, name = path.rpartition("/")
    if not realm or not parent_id or realm == "attachment":
        raise BadRequest("an attachment's URL needs a realm and a parent")
    own = Resource(realm, plain_number(parent_id) if realm == "ticket" else parent_id).child("attachment", name or None)
    if action == "new":
        yield Need("ATTACHMENT_CREATE", own)
    elif name:
        yield Need("ATTACHMENT_DELETE" if action == "delete" or page.writes else "ATTACHMENT_VIEW", own)
    elif not page.project.is_trac:
        yield Need("ATTACHMENT_VIEW", own, "tree")
