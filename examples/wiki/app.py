"""A small wiki with tickets. `./dev demo` serves it."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader
from webob import Request, Response, exc

from authzmw import Authorizer, Perm, Resource
from examples.wiki.model import Attachment, Comment, WikiPage, sample_pages, sample_tickets

TEMPLATES = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)


class Wiki:
    """Put it behind `AuthzMiddleware(wiki, wiki.authz)`."""

    def __init__(self, site_file: Path) -> None:
        self.pages, self.tickets = sample_pages(), sample_tickets()
        # The middleware has only a URL to go by, so it needs loaders to find the objects.
        self.authz = Authorizer.from_file(site_file, loaders={"wiki": self._page, "attachment": self._attachment})

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        request, perm, resource = Request(environ), environ["authzmw.perm"], environ["authzmw.resource"]
        if request.method == "POST" and request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            return exc.HTTPForbidden()(environ, start_response)
        view = {"wiki": self.page, "attachment": self.attachment, "ticket": self.ticket}[resource.realm]
        return view(request, perm, resource)(environ, start_response)

    def page(self, request: Request, perm: Perm, resource: Resource) -> Response:
        page, here = self._page(resource), perm(resource)
        if request.method == "GET":
            return _render("page.html", resource=resource, page=page, perm=perm)
        upload = request.POST.get("file")
        if page is not None and hasattr(upload, "filename"):
            attachment = resource.child("attachment", Path(upload.filename).name)
            perm(attachment).require("create")
            if attachment.id in page.attachments:
                perm(attachment).require("delete")
            page.attachments[attachment.id] = Attachment(perm.username, upload.file.read())
        elif "text" in request.POST:
            here.require("create" if page is None else "modify")
            page = self.pages.setdefault(resource.id, WikiPage(""))
            page.text = request.POST["text"]
            if "WIKI_CHANGE_READONLY" in here:
                page.readonly = "readonly" in request.POST
        return exc.HTTPSeeOther(location=request.path)

    def attachment(self, request: Request, perm: Perm, resource: Resource) -> Response:
        found = self._attachment(resource)
        if found is None:
            return exc.HTTPNotFound()
        if request.method == "GET":
            return Response(found.content, content_type="application/octet-stream", content_disposition="attachment")
        del self.pages[resource.parent.id].attachments[resource.id]
        return exc.HTTPSeeOther(location=request.path.rpartition("/")[0])

    def ticket(self, request: Request, perm: Perm, resource: Resource) -> Response:
        ticket = self.tickets.get(int(resource.id))
        if ticket is None:
            return exc.HTTPNotFound()
        # We hold the ticket already, so the resource carries it and no policy fetches it again.
        own = Resource("ticket", resource.id, obj=ticket)
        comments = [own.child("comment", n, obj=comment) for n, comment in enumerate(ticket.comments, 1)]
        if request.method == "GET":
            return _render("ticket.html", resource=own, ticket=ticket, comments=comments, perm=perm)
        form = request.POST
        changes = {name: form[name] for name in ticket.fields if name in form}
        edits = {comment: form[key] for comment in comments if (key := f"comment-{comment.id}") in form}
        for part in (*(own.child("field", name) for name in changes), *edits):
            perm(part).require("modify")
        if form.get("comment"):
            perm(own).require("append")
            ticket.comments.append(Comment(perm.username, form["comment"]))
        ticket.fields.update(changes)
        for comment, text in edits.items():
            comment.obj.text = text
        return exc.HTTPSeeOther(location=request.path)

    def _page(self, resource: Resource) -> WikiPage | None:
        return self.pages.get(resource.id)

    def _attachment(self, resource: Resource) -> Attachment | None:
        page = self._page(resource.parent)
        return page.attachments.get(resource.id) if page else None


def _render(name: str, **values: object) -> Response:
    return Response(TEMPLATES.get_template(name).render(values))
