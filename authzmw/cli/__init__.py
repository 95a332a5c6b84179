"""The `authzmw` command."""

from authzmw.cli.main import main

__all__ = ["main"]
