"""From mod_authz_svn to the hooks."""

from authzmw.doctor.migrate.output import migrate
from authzmw.doctor.migrate.refusal import Refusal

__all__ = ["Refusal", "migrate"]
