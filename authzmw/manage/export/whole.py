"""The export as a whole, and the file that holds it."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from authzmw.core.protocols import rule_files
from authzmw.errors import FileError, Notice, printable, quoted
from authzmw.files.bulk import collector_paused
from authzmw.files.replace import Replacement, home_of, locked
from authzmw.files.text import read_bytes
from authzmw.manage.export.blocks import Blocks
from authzmw.manage.export.cast import ANONYMOUS, STRANGERS, Cast
from authzmw.manage.export.compiler import Compiler
from authzmw.manage.export.gaps import needs_of_a_hook, strangers_could_have_more
from authzmw.manage.export.odds import among
from authzmw.manage.export.text import Text, can_be_written
from authzmw.site.site import Site, look_at

_MARK = "# authzmw export, format 4: "


class Order(NamedTuple):
    """All that an export is made from. It stands in the file's first line, for `doctor`."""

    site: str
    repository: str | None = None
    exact_names: bool = False


class Export(NamedTuple):
    """`broken` are the repositories' own files that do not load. Those repositories are closed."""

    data: bytes
    notices: list[Notice]
    broken: list[Notice]


@collector_paused()
def export_of(site: Site, order: Order) -> Export:
    """Raises `AuthzError`."""
    broken = site.set_aside_broken()
    site.chain.ready()
    compiler = Compiler(site, cast := Cast(site))
    scopes = compiler.scopes(order.repository)
    unwritable = cast.people.those({p.name for p in cast.people.members[2:] if not can_be_written(p.name)})
    closings = list(_reasons_to_close(order, cast, scopes, unwritable))
    kept = ~unwritable & ~(STRANGERS * bool(closings))
    scopes = {
        name: {
            key: block._replace(levels=levels) for key, block in blocks.items() if (levels := among(block.levels, kept))
        }
        for name, blocks in scopes.items()
    }
    head = [_MARK + json.dumps(order._asdict()), "# Change that site, not this file: the next export replaces it."]
    head += ["# ~anonymous is everyone who has logged in, but for an account of that name, which counts as a visitor."]
    notices = [*sorted(compiler.notices, key=lambda notice: (notice.file, notice.line, notice.cause)), *closings]
    notices += needs_of_a_hook(site, compiler.lineup.policy, scopes)
    lines = Text(cast.people, among(compiler.groups, cast.admitted & kept)).lines(scopes)
    return Export("\n".join([*head, *lines, ""]).encode(), notices, broken)


def _reasons_to_close(order: Order, cast: Cast, scopes: dict[str, Blocks], unwritable: int) -> Iterator[Notice]:
    """To users whom the file does not name."""

    def notice(why: str, cure: str) -> Notice:
        return Notice(order.site, 0, "narrowed", f"users whom the site cannot list get nothing, because {why}", cure)

    for provider in cast.unlisted:
        yield notice(f"{provider} cannot say whom it has in its groups", "Give it a known_users method.")
    for person in cast.people.among(unwritable & ~ANONYMOUS):
        yield notice(f"no access file can hold the name {quoted(printable(person.name))}", "Rename that user.")
    if cast.folds and not order.exact_names and strangers_could_have_more(scopes, cast.admitted):
        cure = "If the server's logins allow no other spellings, pass --exact-names."
        yield notice("Subversion would take another spelling of a name, such as BOB, past its denials", cure)


def order_in(data: bytes) -> Order | None:
    """None for a file that is no export."""
    line = data.partition(b"\n")[0].decode(errors="replace")
    with suppress(ValueError, TypeError):
        if line.startswith(_MARK) and isinstance((order := Order(**json.loads(line.removeprefix(_MARK)))).site, str):
            return order
    return None


def refresh(order: Order, output: Path) -> tuple[Export, bool]:
    """And whether the file was replaced. Two at once take turns, so the older rules never land last."""
    if not home_of(output).is_dir():
        raise FileError(str(output), 0, "its directory does not exist", "Make that first.")
    with locked([home_of(output)]):
        site = look_at(order.site)
        export = export_of(site, order)
        if output.exists():
            _refuse_to_destroy(site, export, output)
            if read_bytes(output) == export.data:
                return export, False
        with Replacement(output) as replacement:
            replacement.write(export.data).finish()
    return export, True


def _refuse_to_destroy(site: Site, export: Export, output: Path) -> None:
    settings = site.settings
    own = [*settings.access_files.values(), settings.groups_file, settings.password_file, settings.digest_file]
    own += [
        settings.path,
        settings.history_file,
        site.sql.file if site.sql else None,
        *(v.file for v in settings.file.headers.values()),
    ]
    own += [name for file in rule_files(site.chain.policies) for name in file.contents]
    own += [notice.file for notice in export.broken]
    if not output.is_file() or any(name and os.path.exists(name) and output.samefile(name) for name in own):
        cause = "this is one of the site's own files" if output.is_file() else "this is not a plain file"
        raise FileError(str(output), 0, cause, "Export to another one.")
