"""The editor's steps: edit, review, save."""

from __future__ import annotations

import difflib
from dataclasses import replace
from itertools import islice
from typing import Any
from urllib.parse import urlencode

from webob import Response

from authzmw.admin.document import Document, version_of
from authzmw.admin.page import Page, redirect
from authzmw.admin.review import editable_files, review
from authzmw.errors import FileError, printable
from authzmw.manage.change import Order
from authzmw.manage.draft import Draft
from authzmw.manage.roles import Actor
from authzmw.middleware import wsgi

_DIFF_LINES = 400


def panel(page: Page) -> Response:
    files = editable_files(page.site.chain)
    path = page.form.get("file") or page.query.get("file") or next(iter(files), None)
    if path is None:
        return page.render(files=[])
    if path not in files:
        return wsgi.plain(404, "That is not one of the site's access files.")
    view: dict[str, Any] = {"files": files, "path": path, "review": None, "reviewed": "", "lines": []}
    view |= {"text": page.form.get("text", ""), "version": page.form.get("version", "")}
    try:
        document = Document(path)
        if page.request.method == "POST":
            return _submit(page, document, view)
    except FileError as error:
        return page.render(422, **view, error=str(error))
    saved = "Saved, and in effect; the previous version lies beside it as .bak."
    view |= {"text": document.text, "version": document.version}
    return page.render(**view, message=saved if "saved" in page.query else None)


def _save(page: Page, document: Document, data: bytes) -> None:
    def chore(draft: Draft) -> None:
        if draft.contents.get(document.path) != document.data:
            raise FileError(document.path, 0, "not saved: someone else has changed the file", "Open it again.")
        draft.texts[document.path] = data

    what, why = f"edit {document.path.rpartition('/')[2]}", page.form.get("why", "")
    page.carry_out(Order(lambda: Actor(page.perm.username), what, why, insists=True, keeps_backup=True), chore)


def _submit(page: Page, document: Document, view: dict[str, Any]) -> Response:
    """Saving takes a second submission of the very text that was reviewed."""
    data = document.encode(view["text"])
    edited = view["text"].replace("\r\n", "\n").splitlines()
    view["lines"] = list(
        islice(difflib.unified_diff(document.text.splitlines(), edited, lineterm="", n=1), 2, _DIFF_LINES)
    )
    if view["version"] != document.version:
        error = (
            "Not saved: someone else changed this file after you opened it. Your text is still here, and "
            "the lines below show how it differs from theirs. Copy your changes, then open the file again."
        )
        return page.render(409, **view, error=error)
    if data == document.data:
        return page.render(**view, message="The text is the same as the file.")
    found = review(page.site, page.perm.username, document.path, document.data, data)
    found = replace(found, locks_out=found.locks_out and not page.is_operator)
    wants_save = page.form.get("do") == "save"
    if (
        wants_save
        and page.form.get("reviewed") == version_of(data)
        and ("lock_out" in page.form or not found.locks_out)
    ):
        _save(page, document, data)
        page.site.chain.logs.main.warning("%s", printable(f"{page.perm.username} saved {document.path}"))
        return redirect("files?" + urlencode({"file": document.path, "saved": "yes"}))
    error_text = "Not saved yet: read the review of this text first." if wants_save else None
    view |= {"review": found, "reviewed": version_of(data)}
    return page.render(**view, error=error_text)
