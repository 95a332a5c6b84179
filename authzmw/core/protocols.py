"""What an app or a plugin implements. The method names and arguments are Trac's, where Trac has them.

`username` is "anonymous" for a visitor who has not logged in.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

from authzmw.core.actions import Definition
from authzmw.core.resource import Resource
from authzmw.errors import Notice

if TYPE_CHECKING:
    from authzmw.core.perm import Perm

Loader = Callable[[Resource], object]
Row = tuple[str, str]


@runtime_checkable
class Policy(Protocol):
    """With `actions` or `realms`, it is skipped for all others. It may also meet any of the next six protocols.

    `is_steady = True` in the class itself, not in a base, lets the chain remember its answers. They must then
    follow from the question, from the `rules_version`, and from what it asks of `perm`.
    """

    def check_permission(self, action: str, username: str, resource: Resource | None, perm: Perm) -> bool | None:
        """True to grant, False to deny, None to leave it to the next policy."""


@runtime_checkable
class SeesTrees(Protocol):
    def check_tree(self, action: str, username: str, resource: Resource | None, perm: Perm) -> bool | None:
        """For a resource and all below it: False if any could be denied, True if all are granted."""


@runtime_checkable
class SeesAnywhere(Protocol):
    def check_anywhere(self, action: str, username: str, resource: Resource, perm: Perm) -> bool | None:
        """For at least one path in a repository."""


@runtime_checkable
class KnowsUsers(Protocol):
    def known_users(self, resource: Resource | None, perm: Perm) -> Iterable[str]:
        """The users whom it treats apart from the rest."""


@runtime_checkable
class HasGroups(Protocol):
    def groups_of(self, perm: Perm) -> Iterable[str]:
        """The user's groups, apart from any resource and without `@`."""


@runtime_checkable
class Versioned(Protocol):
    def rules_version(self, is_follow_up: bool, /) -> object:
        """Called before each check. Return the same object until the rules change; raise `Unavailable` for none.

        A follow-up belongs to a request that has just asked, so it need not look for edits again.
        """


@runtime_checkable
class Written(Protocol):
    """The rules stand in files, which the tools can read and try edits on."""

    def rule_files(self) -> Mapping[str, RuleFile]:
        """The one file under "", or each repository's own."""

    def with_texts(self, texts: Mapping[str, bytes]) -> Policy:
        """The same policy, were those paths to hold that. It follows no edits. Raises `FileError`."""


class Line(NamedTuple):
    file: str
    line: int
    text: str


class RuleFile(Protocol):
    @property
    def notices(self) -> tuple[Notice, ...]: ...

    @property
    def contents(self) -> Mapping[str, bytes]:
        """By path: the file, and any other that it was read with."""

    def groups(self) -> Mapping[str, Sequence[str]]:
        """Those that it defines or uses, with their members as written."""

    def repositories(self) -> Iterable[str]:
        """Those that its sections name."""

    def lines(self) -> Iterable[Line]:
        """Each line that gives or denies something."""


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


def rule_files(policies: Iterable[Policy]) -> list[RuleFile]:
    return [file for policy in policies if isinstance(policy, Written) for file in policy.rule_files().values()]
