"""What a server that has only the exported file gets wrong, whatever the file says."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress

from authzmw.core.actions import KINDS_OF_WRITE
from authzmw.errors import Notice, quoted
from authzmw.manage.export.blocks import Block, Blocks
from authzmw.manage.export.cast import ANONYMOUS, STRANGERS
from authzmw.manage.export.odds import any_of, people_in
from authzmw.policies import AuthzPolicy
from authzmw.policyfile.rules import Section
from authzmw.site.site import Site
from authzmw.svn.rules import NONE, READ, WRITE

_INSTALL = "Call authzmw pre-commit from each repository's pre-commit hook."


def strangers_could_have_more(scopes: Mapping[str, Blocks], admitted: int) -> bool:
    """Whether a user might gain by a spelling of their name that the file does not know."""
    splits = [block.levels for blocks in scopes.values() for block in blocks.values()]
    users = admitted & ~ANONYMOUS
    most = max((level for split in splits for level, people in split.items() if people & STRANGERS), default=NONE)
    for split in splits:
        own = next((level for level, people in split.items() if people & STRANGERS), None)
        lower = {level: people for level, people in split.items() if level < (most if own is None else own)}
        if people_in(lower) & users or (own and users & ~people_in(split)):
            return True
    return False


def needs_of_a_hook(site: Site, policy: AuthzPolicy | None, scopes: Mapping[str, Blocks]) -> Iterator[Notice]:
    for file, section in _splitting_writes(site, policy, granted=True):
        cause = f"{quoted(section.name)} gives one kind of write without SOURCE_MODIFY, so the export gives none"
        yield Notice(file, section.line, "narrowed", cause, "Give SOURCE_MODIFY, and deny the other kinds before it.")
    names = site.repositories()
    if any(map(site.root_of, names)) and not any(_lacks_hook(site, name) for name in names):
        return
    for file, section in _splitting_writes(site, policy, granted=False):
        cause = f"{quoted(section.name)} denies one kind of write, and Subversion's w covers them all"
        yield Notice(file, section.line, "needs-hook", cause, _INSTALL)
    if any(_could_copy_the_root([*scopes.get("", {}).values(), *blocks.values()]) for blocks in scopes.values()):
        cause = "libsvn lets whoever may read the root and write anywhere copy the root, with what is hidden below it"
        yield Notice(str(site.settings.path), 0, "needs-hook", cause, _INSTALL)


def _splitting_writes(site: Site, policy: AuthzPolicy | None, granted: bool) -> Iterator[tuple[str, Section]]:
    """The sections that grant, or deny, a kind of write while writing as such is denied, or is not."""
    whole, *kinds = map(site.chain.actions.covering, ["SOURCE_MODIFY", *KINDS_OF_WRITE])
    for rules in policy.source.get().readings[:1] if policy else ():
        for section in rules.sections:
            entries = (entry for entry in section.entries.values() if (entry.answer(whole) is False) == granted)
            if any(entry.answer(kind) is granted for entry in entries for kind in kinds):
                yield rules.file, section


def _could_copy_the_root(blocks: list[Block]) -> bool:
    root = any_of(block.levels for block in blocks if not block.pattern)
    below = any_of(block.levels for block in blocks if block.pattern)
    writers = root.get(WRITE, 0) | (root.get(READ, 0) & below.get(WRITE, 0))
    return bool(writers & below.get(NONE, 0))


def _lacks_hook(site: Site, repository: str) -> bool:
    if (root := site.root_of(repository)) is None:
        return False
    with suppress(OSError):
        return b"authzmw" not in (root / "hooks/pre-commit").read_bytes()
    return True
