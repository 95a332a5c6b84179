"""The admin page: a WSGI app that can be mounted anywhere."""

from authzmw.admin.app import AdminApp

__all__ = ["AdminApp"]
