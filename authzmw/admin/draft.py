"""What an edit to an access file would do, worked out before anything is saved."""

from __future__ import annotations

import os
from dataclasses import dataclass

from authzmw.admin.page import may_open
from authzmw.audit.diff import Difference, compare_chains
from authzmw.audit.lint import lint_chain
from authzmw.audit.views import svn_files
from authzmw.core.chain import Chain
from authzmw.core.perm import Perm, Visit
from authzmw.core.protocols import Policy
from authzmw.errors import FileError, Notice
from authzmw.files.text import read_bytes
from authzmw.policies import AuthzPolicy, AuthzSourcePolicy
from authzmw.policyfile import PolicyFile
from authzmw.site.detect import detect
from authzmw.site.site import Site
from authzmw.svn import AccessFile


@dataclass(frozen=True)
class Review:
    findings: list[Notice]
    difference: Difference
    locks_out: bool


def editable_files(chain: Chain) -> list[str]:
    names = []
    for policy in chain.policies:
        if isinstance(policy, AuthzPolicy):
            names.append(policy.source.get().rules.file)
        elif isinstance(policy, AuthzSourcePolicy):
            names += [n for file in svn_files(policy).values() for n in (file.rules.file, file.rules.groups_file)]
    return [name for name in dict.fromkeys(names) if os.path.isfile(name)]


def review(site: Site, username: str, path: str, old: bytes, new: bytes) -> Review:
    """Raises `FileError` if `new` would not load."""
    before, after = (
        site.chain.with_policies(_with_content(site, policy, path, data) for policy in site.chain.policies)
        for data in (old, new)
    )
    if path == str(site.settings.path) and detect(new, path) != site.settings.kind:
        raise FileError(path, 0, "this would no longer be recognised as the same kind of file", "Keep a rule in it.")
    findings = [finding for finding in lint_chain(after, site.passwords()) if finding.file == path]
    return Review(findings, compare_chains(before, after), not may_open(Perm(Visit(after, username)), "files"))


def _with_content(site: Site, policy: Policy, path: str, data: bytes) -> Policy:
    if isinstance(policy, AuthzPolicy) and policy.source.get().rules.file == path:
        return policy.with_file(PolicyFile.parse(data, path, extensions=site.settings.extensions))
    if isinstance(policy, AuthzSourcePolicy):
        return policy.with_files({name: _access_file(file, path, data) for name, file in svn_files(policy).items()})
    return policy


def _access_file(file: AccessFile, path: str, data: bytes) -> AccessFile:
    own, groups = file.rules.file, file.rules.groups_file
    if path == groups != own:
        return AccessFile.parse(read_bytes(own), own, data, groups)
    if path == own:
        return AccessFile.parse(data, own, None if groups == own else read_bytes(groups), groups)
    return file
