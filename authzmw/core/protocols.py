"""What an app or a plugin implements. The method names and arguments are Trac's, where Trac has them.

`username` is "anonymous" for a visitor who has not logged in. docs/extending.md lists the optional members.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from authzmw.core.actions import Definition
from authzmw.core.resource import Resource

if TYPE_CHECKING:
    from authzmw.core.perm import Perm

Loader = Callable[[Resource], object]
Row = tuple[str, str]


@runtime_checkable
class Policy(Protocol):
    def check_permission(self, action: str, username: str, resource: Resource | None, perm: Perm) -> bool | None:
        """True to grant, False to deny, None to leave it to the next policy."""


@runtime_checkable
class GroupProvider(Protocol):
    def get_permission_groups(self, username: str) -> Iterable[str]:
        """The groups that the user is in, without `@`."""


@runtime_checkable
class ResourceGroupProvider(Protocol):
    def get_resource_groups(self, username: str, resource: Resource, perm: Perm) -> Iterable[str]:
        """The groups that the user is in as far as this resource is concerned."""


@runtime_checkable
class ActionProvider(Protocol):
    def get_permission_actions(self) -> Iterable[Definition]:
        """Names, and (meta action, covered actions) pairs."""


@runtime_checkable
class PermissionStore(Protocol):
    """Rows of (subject, action), or (subject, group) when the second is not all upper case."""

    def rows(self) -> Iterable[Row]:
        """Every row. Raise when they cannot be had."""

    def add(self, rows: Iterable[Row]) -> None:
        """Add all or none. A row that is already there is no error."""

    def remove(self, rows: Iterable[Row]) -> None:
        """Remove all or none. A row that is not there is no error."""
