"""What a site is given in code rather than by its file."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from authzmw.core.actions import Definition
from authzmw.core.protocols import GroupProvider, Loader, PermissionStore, Policy, ResourceGroupProvider
from authzmw.policies.authz import GroupStore


@dataclass(frozen=True)
class Host:
    """Trac, when it asks us: it has the store, the repositories and the other policies, and we only the files."""

    groups: GroupStore
    scope_of: Callable[[str], str]
    log: logging.Logger


@dataclass
class Extras:
    """What the app supplies in code. It outlives reloads of the site's file."""

    policies: Mapping[str, Policy] = field(default_factory=dict)
    actions: list[Definition] = field(default_factory=list)
    group_providers: Sequence[GroupProvider | ResourceGroupProvider] = ()
    loaders: Mapping[str, Loader] = field(default_factory=dict)
    store: PermissionStore | None = None
    read_only: bool = False  # for commands that only look: no store, record or log is written
    keeps_logs: bool = False  # though read-only
    needs_chain: bool = True  # False for commands that use only the store or one file, and no plugin of Trac's
    host: Host | None = None
