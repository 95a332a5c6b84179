"""Read an Apache configuration, without running it, for what would silently open or break a site."""

from authzmw.doctor.examine import examine

__all__ = ["examine"]
