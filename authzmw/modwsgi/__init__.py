"""The Apache door."""

from authzmw.modwsgi.groupnames import PERMITTED
from authzmw.modwsgi.hooks import Hooks

__all__ = ["PERMITTED", "Hooks"]
