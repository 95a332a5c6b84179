"""The `trac` preset: Trac's URLs, with the checks that Trac 1.6 makes before it serves each."""

from authzmw.routes.trac.preset import Trac
from authzmw.routes.trac.project import Project

__all__ = ["Project", "Trac"]
