"""Every form's chore: first its effect is shown, and then that very effect is saved."""

from __future__ import annotations

import re
import shlex
from functools import partial
from hashlib import sha256

from webob import Response

from authzmw.admin.page import Page, redirect
from authzmw.errors import FileError, InvalidValue
from authzmw.files.ini import split_list
from authzmw.manage import groups, rights
from authzmw.manage.change import Chore, Order
from authzmw.manage.draft import Draft
from authzmw.manage.entry import effects_of
from authzmw.manage.offboard import offboard
from authzmw.manage.patch import shown
from authzmw.manage.refusal import Refusal
from authzmw.manage.undo import undo

_OWN_PAGE = re.compile(r"(?:people|person|groups?|places?|history)(?:\?[\w%+=&.~-]*)?", re.A)


class _Unreviewed(Exception):
    pass


def change(page: Page) -> Response:
    if page.request.method != "POST":
        return redirect("history")
    back = page.form["back"] if _OWN_PAGE.fullmatch(page.form.get("back", "")) else "history"
    words, chore = _chore(page.form)
    seen = []

    def reviewed(draft: Draft, must_match: bool) -> None:
        chore(draft)
        seen.append(sha256(repr((effects_of(draft.difference()), sorted(draft.logins))).encode()).hexdigest())
        if must_match and seen[-1] != page.form["reviewed"]:
            raise _Unreviewed

    order = partial(Order, page.actor_now, shlex.join(words), page.form.get("why", "").strip())
    view = {"back": back, "what": shlex.join(words), "shown": shown}
    error = None
    try:
        if page.form.get("reviewed"):
            try:
                number = page.carry_out(order(), partial(reviewed, must_match=True)).number
                return redirect(f"{back}{'&' if '?' in back else '?'}done={number}")
            except _Unreviewed:
                error = "Not saved: the rules have changed meanwhile, and so has the effect. Read it again."
        entry = page.carry_out(order(dry_run=True), partial(reviewed, must_match=False))
    except (FileError, InvalidValue, Refusal) as problem:
        text = problem.cause if isinstance(problem, FileError) and page.draft.actor.places is not None else str(problem)
        return page.render(409 if isinstance(problem, Refusal) else 400, **view, entry=None, error=f"Not done: {text}")
    return page.render(409 if error else 200, **view, entry=entry, reviewed=seen[-1], error=error)


def _chore(form: dict[str, str]) -> tuple[list[str], Chore]:
    """The command that does the same, and the chore."""
    do, subject, given, place, group = (
        form.get(name, "").strip() for name in ("do", "subject", "rights", "place", "group")
    )
    members = [form["member"]] if "member" in form else split_list(form.get("members", ""))
    if do == "grant":
        return [do, subject, given, place], partial(rights.grant, subject=subject, rights=given, place=place)
    if do == "revoke":
        return [do, subject, place], partial(rights.revoke, subject=subject, place=place)
    if do in ("add", "remove"):
        edit = groups.add_members if do == "add" else groups.remove_members
        return ["group", do, group, *members], partial(edit, label=group, members=members)
    if do == "offboard":
        return [do, subject], partial(offboard, typed=subject)
    if do == "undo" and re.fullmatch("[1-9][0-9]{0,8}", number := form.get("number", "")):
        return [do, number], partial(undo, number=int(number))
    raise InvalidValue("That is no chore.")
