"""Mistakes that leave a file valid. Each finding is a `Notice`; docs/auditing.md lists the codes."""

from authzmw.audit.lint.site import lint_chain, lint_site

__all__ = ["lint_chain", "lint_site"]
