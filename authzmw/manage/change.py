"""The one way in which a chore is done: lock, draft, judge, record, replace."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path

from authzmw.audit.diff import compare_chains
from authzmw.core.protocols import rule_files
from authzmw.errors import FileError
from authzmw.files.replace import Replacement, home_of, locked
from authzmw.files.text import read_bytes
from authzmw.manage import owners
from authzmw.manage.draft import Draft, read_rows, spell_rows
from authzmw.manage.entry import EDITOR, Effect, Entry, effects_of, spell_time
from authzmw.manage.history import STORE, History
from authzmw.manage.patch import hunks_between
from authzmw.manage.refusal import Refusal
from authzmw.manage.roles import Actor
from authzmw.manage.sheet import encoded_like, lines_of
from authzmw.site.site import Site

_TRIES = 20

Chore = Callable[[Draft], object]


@dataclass(frozen=True)
class Order:
    """With `insists`, a history that cannot be kept is only noted: some ways to change a site never needed one."""

    actor: Callable[[], Actor]  # asked under the lock, so that a right just taken away does not count
    what: str
    why: str = ""
    by: str = ""
    dry_run: bool = False
    insists: bool = False
    keeps_backup: bool = False


class _Overtaken(Exception):
    """Someone who takes no lock has changed a file since it was read."""


def carry_out(site: Site, order: Order, chore: Chore) -> Entry:
    """The entry has a number if anything was changed. Raises `Refusal`, and any other `AuthzError`."""
    if order.dry_run:
        return _drafted(site, order, chore)[1]
    homes = {home for home in [home_of(history_file(site))] if home.is_dir()}
    for _ in range(_TRIES):
        with locked(homes), suppress(_Overtaken):
            draft, entry = _drafted(site, order, chore)
            needed = {home_of(path) for path in (*draft.changed(), *draft.logins)}
            if needed <= homes:
                if entry.patches or draft.logins:
                    _write(draft, entry, order)
                return entry
            homes |= needed
    raise Refusal("The files keep changing. Try again.")


def history_file(site: Site) -> Path:
    """A site that is made in code has no file, so its history lies beside its first access file."""
    if site.settings.path.exists():
        return site.settings.history_file
    first = next((path for file in rule_files(site.chain.policies) for path in file.contents), None)
    return Path(os.devnull if first is None else os.path.abspath(first) + ".history")


def history_of(draft: Draft) -> History:
    """With one more entry, not yet saved, if the rules were changed behind our back."""
    path = history_file(draft.site)
    now = {name.removeprefix(f"{path.parent}/"): lines for name, lines in draft.lines().items()}
    history = History(path, now.get)
    history.meet(now)
    patches = {name: hunks for name, lines in now.items() if (hunks := hunks_between(history.texts[name], lines))}
    if patches:
        entry = Entry(EDITOR, "changed outside authzmw", patches=patches)
        paths = {name: history.path_of(name) for name in patches if name != STORE}
        with suppress(OSError, ValueError):
            entry.time = spell_time(datetime.fromtimestamp(max(map(os.path.getmtime, paths.values())), timezone.utc))
        try:
            texts = {path: encoded_like(b"", history.texts[name]) for name, path in paths.items()}
            old = draft.version(texts, read_rows(history.texts.get(STORE, ())))
            entry.effects = effects_of(compare_chains(old, draft.before))
        except FileError as error:
            entry.effects = [Effect("?", f"could not decide, as the earlier text no longer loads: {error.cause}")]
        history.announce(entry)
        history.confirm(entry, patches)
    return history


def _drafted(site: Site, order: Order, chore: Chore) -> tuple[Draft, Entry]:
    draft = Draft(site, order.actor())
    chore(draft)
    entry = Entry(draft.actor.name, order.what, order.why, order.by, notes=draft.notes, undoes=draft.undoes)
    changed, home = draft.changed(), f"{history_file(site).parent}/"
    for path, data in changed.items():
        if not os.path.isfile(path):
            raise Refusal(f"{path} is kept in a repository. Change it in a working copy, and commit that.")
        entry.patches[path.removeprefix(home)] = hunks_between(lines_of(draft.contents[path]), lines_of(data))
    if draft.new_rows() != draft.rows:
        entry.patches[STORE] = hunks_between(spell_rows(draft.rows), spell_rows(draft.new_rows()))
    if entry.patches:
        owners.vet(site.settings, draft.actor, draft.before, draft.after())
        effects = effects_of(draft.difference())
        entry.effects = [effect for effect in effects if (effect.sign, effect.users) != ("+", (draft.unspoken,))]
    return draft, entry


def _write(draft: Draft, entry: Entry, order: Order) -> None:
    """All is made ready first. Logins go before rules, so that no denial is lifted for someone who can still log in."""
    changed, store = draft.changed(), draft.site.store
    versions = draft.logins | {path: (draft.contents[path], changed[path]) for path in _in_order(draft, changed)}
    model = Path(next(iter(draft.contents), draft.site.settings.path))
    with ExitStack() as stack:
        ready = [stack.enter_context(Replacement(path)).write(new) for path, (_, new) in versions.items()]
        for path in changed if order.keeps_backup else ():
            backup = Replacement(os.path.realpath(path) + ".bak", path)
            ready.insert(0, stack.enter_context(backup).write(draft.contents[path]))
        history: History | None = None
        try:
            history = history_of(draft)
            history.announce(entry)
            history.save(model)
        except FileError as error:
            if not order.insists:
                raise
            history, entry.number = None, 0
            entry.notes.append(f"This change is not in the history. {error}")
        if any(read_bytes(path) != old for path, (old, _) in versions.items()):
            raise _Overtaken
        for replacement in ready:
            replacement.finish()
    if store is not None:
        if gone := draft.rows - draft.new_rows():
            store.remove(gone)
        if new := draft.new_rows() - draft.rows:
            store.add(new, foreign=True)
    if history is not None:
        history.confirm(entry, list(entry.patches))
        with suppress(FileError):  # the files confirm it too
            history.save(model)


def _in_order(draft: Draft, changed: dict[str, bytes]) -> list[str]:
    """So that an access file and its groups file fit together at every moment, if they can."""
    shared = {file.rules.groups_file for file in draft.svn_files().values() if len(file.contents) > 1} & changed.keys()
    others = [path for path in changed if path not in shared]
    try:
        if shared and others:
            draft.version({path: changed[path] for path in shared}, draft.rows)
    except FileError:
        return [*others, *shared]
    return [*shared, *others]
