"""Take one entry of the history back, and keep what came after it."""

from __future__ import annotations

from pathlib import Path

from authzmw.errors import FileError, InvalidValue
from authzmw.files.replace import Replacement, home_of, locked
from authzmw.files.text import read_bytes
from authzmw.manage.change import history_of
from authzmw.manage.draft import Draft, read_rows
from authzmw.manage.entry import EDITOR, Effect, Entry
from authzmw.manage.history import STORE, History, Lines
from authzmw.manage.merge import Conflict, key_of, reverted
from authzmw.manage.patch import hunks_between
from authzmw.manage.refusal import Refusal
from authzmw.manage.sheet import encoded_like, lines_of


def undo(draft: Draft, number: int | None) -> None:
    """With no number, the latest made through us that is neither undone nor an undo; for an owner, of their own."""
    history, is_owner = history_of(draft), draft.actor.places is not None
    entries = [entry for entry in history.entries if not is_owner or entry.who == draft.actor.name]
    undone = undone_by(history)
    usual = [e for e in entries if e.who != EDITOR and not e.undoes and e.number not in undone]
    candidates = [e for e in entries if e.number == number] if number else usual
    if not candidates:
        raise InvalidValue(f"there is no entry{f' {number}' if number else ''}{' of yours' * is_owner} to undo")
    entry = candidates[-1]
    if entry.number in undone:
        raise Refusal(f"Entry {undone[entry.number]} has undone entry {entry.number} already.")
    draft.undoes = entry.number
    draft.notes.append(f"This takes back entry {entry.number}: {entry.what}")
    for name, hunks in entry.patches.items():
        path = history.path_of(name)
        if name == STORE and draft.store is not None:
            draft.store.remove(read_rows(line for hunk in hunks for line in hunk.added))
            draft.store.add(read_rows(line for hunk in hunks for line in hunk.removed), foreign=True)
        elif path not in draft.contents:
            raise Refusal(f"Entry {entry.number} changed {name}, which the site no longer uses.")
        else:
            try:
                lines = reverted(history.text_after(entry, name), hunks, history.texts[name])
            except Conflict as conflict:
                raise Refusal(_explained(history, entry, name, conflict.line)) from None
            draft.texts[path] = encoded_like(draft.contents[path], lines)
    try:
        draft.after()
    except FileError as error:
        raise Refusal(f"Later changes rest on entry {entry.number}: without it, {error.cause}.") from None


def undone_by(history: History) -> dict[int, int]:
    """For each entry that is undone now, the one that undid it."""
    undone: dict[int, int] = {}
    for entry in reversed(history.entries):
        if entry.undoes and entry.number not in undone:
            undone.setdefault(entry.undoes, entry.number)
    return undone


def history_on_disk(path: Path) -> History:
    """For a site that does not load."""

    def now(name: str) -> Lines | None:
        return lines_of(read_bytes(path.parent / name)) if (path.parent / name).is_file() else None

    return History(path, now)


def restore(path: Path, error: FileError, entry: Entry, dry_run: bool) -> Entry:
    """Put a file that an editor broke back to its last recorded text. The broken text stays in the history."""
    with locked([home_of(path), home_of(error.file)]):
        history = history_on_disk(path)
        name = history.name_of(error.file)
        data = read_bytes(error.file)
        if not (hunks := hunks_between(good := history.texts.get(name, []), lines_of(data))) or not good:
            raise error
        broke = Entry(EDITOR, "changed outside authzmw", patches={name: hunks})
        broke.effects = [Effect("?", f"the file did not load, so all was denied: {error.cause}")]
        entry.patches, entry.effects = (
            {name: hunks_between(lines_of(data), good)},
            [Effect("?", "the file loads again")],
        )
        if not dry_run:
            with Replacement(error.file) as replacement:
                replacement.write(encoded_like(data, good))
                history.announce(broke)
                history.confirm(broke, [name])
                entry.undoes = broke.number
                history.announce(entry)
                history.save(Path(error.file))
                replacement.finish()
            history.confirm(entry, [name])
            history.save(Path(error.file))
    return entry


def _explained(history: History, entry: Entry, name: str, line: str) -> str:
    later = [
        str(other.number)
        for other in history.entries[history.entries.index(entry) + 1 :]
        if any(key_of(text) == key_of(line) for h in other.patches.get(name, ()) for text in (*h.removed, *h.added))
    ]
    by = f" by entry {', '.join(later)}" if later else ""
    cure = "Undo that first, or say what is meant with grant or group."
    return f"Entry {entry.number} conflicts: in {name}, '{line.strip()}' or its section was changed since{by}. {cure}"
