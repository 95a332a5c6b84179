"""Subversion's access files (mod_authz_svn, version 1.14)."""

from authzmw.svn.accessfile import AccessFile

__all__ = ["AccessFile"]
