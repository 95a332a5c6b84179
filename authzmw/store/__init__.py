"""The permission table. `store.sql` alone imports SQLAlchemy, and only a site with a store imports that."""

from authzmw.store.permissions import Permissions

__all__ = ["Permissions"]
