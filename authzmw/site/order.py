"""A list of policies under which a file that the site names cannot do its job."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from os.path import basename

from authzmw.core.protocols import Policy
from authzmw.errors import Notice
from authzmw.policies import AuthzPolicy, AuthzSourcePolicy, DefaultPermissionPolicy
from authzmw.site.settings import Settings


def unenforced_files(settings: Settings, policies: Sequence[Policy]) -> Iterator[Notice]:
    for path, kind in ((settings.policy_file, AuthzPolicy), (settings.svn_file, AuthzSourcePolicy)):
        name = kind.__name__
        first = next((p for p in policies if isinstance(p, kind | DefaultPermissionPolicy)), None)
        if path is None or isinstance(first, kind):
            continue
        if any(isinstance(policy, kind) for policy in policies):
            cause = f"{name} cannot deny what the store grants, because the store is asked before {basename(path)}"
            cure = f"Put {name} before DefaultPermissionPolicy."
        else:
            cause = f"{basename(path)} is never read, because {name} is not among the policies"
            cure = f"Put {name} first in permission_policies."
        yield settings.policies.notice("policy-order", cause, cure)
