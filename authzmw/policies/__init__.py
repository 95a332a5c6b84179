"""The built-in policies, under Trac's names."""

from authzmw.policies.attachment import LegacyAttachmentPolicy
from authzmw.policies.authz import AuthzPolicy
from authzmw.policies.default import DefaultPermissionPolicy
from authzmw.policies.source import AuthzSourcePolicy
from authzmw.policies.ticket import DefaultTicketPolicy
from authzmw.policies.wiki import DefaultWikiPolicy, ReadonlyWikiPolicy

__all__ = [
    "AuthzPolicy",
    "AuthzSourcePolicy",
    "DefaultPermissionPolicy",
    "DefaultTicketPolicy",
    "DefaultWikiPolicy",
    "LegacyAttachmentPolicy",
    "ReadonlyWikiPolicy",
]
