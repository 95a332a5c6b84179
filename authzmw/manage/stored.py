"""A membership in the store that would have no effect."""

from __future__ import annotations

from collections.abc import Iterable

from authzmw.errors import InvalidValue, quoted
from authzmw.manage.draft import Draft


def refuse_idle_groups(draft: Draft, names: Iterable[str]) -> None:
    """A file's group takes no members from the store, unless an AuthzPolicy file leaves it empty."""
    policy = draft.policy_file()
    useful = {*(subject for subject, _ in draft.rows), *(policy.rules.open_groups if policy else ())}
    for name in (name for name in names if not name.isupper()):
        if name.startswith("@") and name not in useful:
            raise InvalidValue(f"the store writes a group without @, so {quoted(name)} would have no effect")
        for file in filter(None, (*draft.svn_files().values(), policy)) if name not in useful else ():
            if name in file.rules.groups and (file is not policy or file.rules.groups[name].value):
                home = list(file.contents)[-1].rpartition("/")[2]
                cure = "Use authzmw group FILE add, or the page of groups"
                raise InvalidValue(
                    f"{quoted(name)} is a group of {home}, which takes no members from the store. {cure}"
                )
