"""Apache's configuration: examine it, probe the server that runs it, and migrate it from mod_authz_svn."""

from authzmw.doctor.examination import examine

__all__ = ["examine"]
