"""The door that every commit passes, however it came: Subversion's pre-commit hook."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from authzmw.core.decision import Scope
from authzmw.core.perm import Visit
from authzmw.core.resource import Resource, repository_named
from authzmw.errors import FileError
from authzmw.manage.draft import Draft
from authzmw.manage.owners import vet
from authzmw.manage.refusal import Refusal
from authzmw.manage.roles import Actor, actor_for
from authzmw.site.site import Site
from authzmw.svn.kept import Absent, Kept
from authzmw.svn.transaction import Change, Transaction


class _Check(NamedTuple):
    action: str
    path: str
    scope: Scope


def refusals(site: Site, transaction: Transaction, repository: str) -> list[str]:
    """In words for the committer, which name no rule. Raises `AuthzError` if the commit cannot be judged."""
    visit, changes = site.chain.visit(transaction.author()), transaction.changes()
    visit.request, visit.report_only = f"commit {transaction.name}", site.settings.report_only
    found = list(_denials(site, visit, repository, changes))
    if visit.report_only:
        for denial in found:
            site.chain.logs.would_deny(visit, denial)
    elif found:
        return found
    touched = [file for file in site.kept_files(repository) if _touches(transaction, changes, file)]
    return list(_faults(site, visit, transaction, touched)) if touched else []


def _denials(site: Site, visit: Visit, repository: str, changes: Sequence[Change]) -> Iterator[str]:
    chain, parent, is_first = site.chain, repository_named(repository), True
    if visit.username == "anonymous" and not site.settings.anonymous:
        chain.logs.refusal(visit, "a login is required")
        yield "A login is required."
        return
    chain.ready(visit)
    for action, path, scope in _checks(changes):
        resource = Resource("source", path, None, parent)
        visit.is_follow_up = True  # the files have just been looked at
        if not chain.allows(visit, action, resource, scope):
            if is_first:
                visit.is_follow_up = is_first = False
                chain.tell_why(visit, action, resource, scope)
            yield f"{visit.username} lacks {action} on {'all of ' * (scope == 'tree')}/{path.lstrip('/')}"


def _checks(changes: Sequence[Change]) -> Iterator[_Check]:
    for action, path, is_directory, origin in changes:
        yield _Check(action, path, "tree" if is_directory and action == "SOURCE_DELETE" else "self")
        if origin == "/":  # servers check the source of a copy, but libsvn overlooks what is hidden below the root
            yield _Check("FILE_VIEW", origin, "tree")


def _touches(transaction: Transaction, changes: Sequence[Change], file: Kept) -> bool:
    """Also by deleting or replacing a directory above it."""
    return os.path.samefile(file.repository, transaction.repository) and any(
        change.path == file.path or (change.action != "SOURCE_EDIT" and file.path.startswith(change.path + "/"))
        for change in changes
    )


def _faults(site: Site, visit: Visit, transaction: Transaction, files: Sequence[Kept]) -> Iterator[str]:
    """With the access files that the commit brings. Only the rules from before it say who is an owner."""
    draft, shown = Draft(site, Actor(visit.username)), {file.url: f"/{file.path}" for file in files}
    try:
        after = draft.version({file.url: file.read("--transaction", transaction.name) for file in files}, draft.rows)
        if site.settings.owners:
            vet(site.settings, actor_for(site.settings, visit), draft.before, after)
    except Absent as error:
        yield f"{shown[error.file]} holds access rules, and without it everything would be denied."
    except FileError as error:
        if error.file in shown:
            yield str(FileError(shown[error.file], error.line, error.cause, error.cure))
        else:
            yield f"/{files[0].path}: with these groups, an access file would no longer load. Keep those that it uses."
    except Refusal as refusal:
        yield f"/{files[0].path}: {refusal}"
