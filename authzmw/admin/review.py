"""What an edit to an access file would do, worked out before anything is saved."""

from __future__ import annotations

import os
from dataclasses import dataclass

from authzmw.admin.page import may_open
from authzmw.audit.diff import Difference, compare_chains
from authzmw.audit.lint import lint_chain
from authzmw.core.chain import Chain
from authzmw.core.perm import Perm
from authzmw.core.protocols import Written, rule_files
from authzmw.errors import FileError, Notice
from authzmw.manage.roles import is_administrator
from authzmw.site.detect import detect
from authzmw.site.site import Site


@dataclass(frozen=True)
class Review:
    findings: list[Notice]
    difference: Difference
    locks_out: bool


def editable_files(chain: Chain) -> list[str]:
    names = (name for file in rule_files(chain.policies) for name in file.contents)
    return [name for name in dict.fromkeys(names) if os.path.isfile(name)]


def review(site: Site, username: str, path: str, old: bytes, new: bytes) -> Review:
    """Raises `FileError` if `new` would not load."""
    before, after = (
        site.chain.with_policies(
            p.with_texts({path: data}) if isinstance(p, Written) else p for p in site.chain.policies
        )
        for data in (old, new)
    )
    if path == str(site.settings.path) and detect(new, path) != site.settings.kind:
        raise FileError(path, 0, "this would no longer be recognised as the same kind of file", "Keep a rule in it.")
    findings = [finding for finding in lint_chain(after, site.passwords()) if finding.file == path]
    visit = after.visit(username)
    stays_in = may_open(Perm(visit), "files") or is_administrator(site.settings, visit)
    return Review(findings, compare_chains(before, after), not stays_in)
