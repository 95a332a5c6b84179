"""The WSGI door."""

from authzmw.middleware.guard import AuthzMiddleware
from authzmw.middleware.paste import filter_app_factory

__all__ = ["AuthzMiddleware", "filter_app_factory"]
