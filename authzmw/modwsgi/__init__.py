"""The Apache door."""

from authzmw.modwsgi.hooks import PERMITTED, Hooks

__all__ = ["PERMITTED", "Hooks"]
