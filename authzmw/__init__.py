"""One access file, one answer, at every door."""

from typing import TYPE_CHECKING, Any

from authzmw.authorizer import Authorizer
from authzmw.core.audience import Audience
from authzmw.core.decision import Answer, Decision
from authzmw.core.perm import Perm
from authzmw.core.protocols import (
    ActionProvider,
    GroupProvider,
    PermissionStore,
    Policy,
    ResourceGroupProvider,
)
from authzmw.core.resource import Resource
from authzmw.errors import AuthzError, FileError, InvalidValue, PermissionDenied, Unavailable
from authzmw.routes import Route

if TYPE_CHECKING:
    from authzmw.middleware import AuthzMiddleware

__all__ = [
    "ActionProvider",
    "Answer",
    "Audience",
    "Authorizer",
    "AuthzError",
    "AuthzMiddleware",
    "Decision",
    "FileError",
    "GroupProvider",
    "InvalidValue",
    "Perm",
    "PermissionDenied",
    "PermissionStore",
    "Policy",
    "Resource",
    "ResourceGroupProvider",
    "Route",
    "Unavailable",
]


def __getattr__(name: str) -> Any:
    # Every Apache child imports this package, and the hooks have no use for WebOb.
    if name == "AuthzMiddleware":
        from authzmw.middleware import AuthzMiddleware

        return AuthzMiddleware
    raise AttributeError(f"module 'authzmw' has no attribute {name!r}")
