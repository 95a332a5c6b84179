"""Trac's AuthzPolicy files."""

from authzmw.policyfile.policyfile import PolicyFile

__all__ = ["PolicyFile"]
