"""From a method and a URL to the checks that the request needs. Every door uses it."""

from authzmw.routes.route import Route

__all__ = ["Route"]
