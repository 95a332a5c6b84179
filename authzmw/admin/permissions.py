"""The permissions panel. Nobody can hand out, or take away, more than they hold."""

from __future__ import annotations

import shlex

from webob import Response

from authzmw.admin.page import PANELS, Page, redirect
from authzmw.errors import InvalidValue, quoted
from authzmw.manage.change import Order
from authzmw.manage.draft import Draft
from authzmw.manage.roles import Actor
from authzmw.manage.stored import refuse_idle_groups
from authzmw.policies import AuthzPolicy
from authzmw.store import Permissions

_DONE = {"grant": "Granted.", "revoke": "Revoked."}


def panel(page: Page) -> Response:
    store = page.site.store
    if store is None:
        return page.render(subjects=None)
    status, error = 200, None
    if page.request.method == "POST":
        verb, subject, name = (page.form.get(field, "") for field in ("do", "subject", "name"))
        subject, name = (subject.strip(), name.strip()) if verb == "grant" else (subject, name)
        try:
            _validate(store, verb, subject, name)
            status, error = 403, _objection(page, store, verb, name)
            if error is None:
                _change(page, verb, subject, name)
                return redirect(f"permissions?done={verb}")
        except InvalidValue as problem:
            status, error = 400, str(problem)
    subjects: dict[str, list[str]] = {}
    for subject, name in store.rows():
        subjects.setdefault(subject, []).append(name)
    names = {name for found in subjects.values() for name in found}
    return page.render(
        status,
        error=error,
        message=_DONE.get(page.query.get("done", "")) if error is None else None,
        subjects=subjects,
        groups=sorted(store.get().groups),
        may_grant=page.is_administrator or "PERMISSION_GRANT" in page.perm(PANELS["permissions"].resource),
        grantable=[action for action in store.actions if not _objection(page, store, "grant", action)],
        revocable={name for name in names if not _objection(page, store, "revoke", name)},
    )


def _change(page: Page, verb: str, subject: str, name: str) -> None:
    def chore(draft: Draft) -> None:
        refuse_idle_groups(draft, [name] * (verb == "grant"))
        if draft.store is not None:
            (draft.store.add if verb == "grant" else draft.store.remove)([(subject, name)])

    what = shlex.join(["permission", "add" if verb == "grant" else "remove", subject, name])
    page.carry_out(Order(lambda: Actor(page.perm.username), what, insists=True), chore)


def _validate(store: Permissions, verb: str, subject: str, name: str) -> None:
    if verb == "grant":
        store.validate(subject, name)
    elif verb != "revoke" or (subject, name) not in store.get().rows:
        raise InvalidValue("That grant does not exist any more.")


def _objection(page: Page, store: Permissions, verb: str, name: str) -> str | None:
    """Why the user may not grant or revoke an action, or a membership in a group."""
    perm, needed = page.perm, f"PERMISSION_{verb.upper()}"
    if page.is_administrator:
        return None
    if needed not in perm(PANELS["permissions"].resource):
        return f"You need {needed} for this."
    if "TRAC_ADMIN" in perm:
        return None
    grants = store.get()
    groups = frozenset() if name.isupper() else grants.graph.above([name])
    for policy in page.site.chain.policies:
        # What an access file gives a group depends on the resource, so it cannot be held against the user's rights.
        if isinstance(policy, AuthzPolicy) and any(groups & r.open_groups for r in policy.source.get().readings):
            return f"An access file has rules for {quoted(name)}, so only TRAC_ADMIN may change its members."
    conveyed = store.actions.expand([name] if name.isupper() else grants.held(groups))
    lacking = sorted(action for action in conveyed if action not in perm)
    if lacking:
        what = name if name in lacking else "TRAC_ADMIN" if "TRAC_ADMIN" in lacking else lacking[0]
        return f"You cannot {verb} {quoted(name)}, because you do not have {what} yourself."
    return None
