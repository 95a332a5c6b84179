# The hook script, for a site.ini in the same directory.
# mod_wsgi must find authzmw: install it for the system's Python, or set WSGIPythonHome.
# `authzmw apache-config` writes a script that needs neither.
import os

from authzmw.modwsgi import Hooks

hooks = Hooks(os.path.join(os.path.dirname(__file__), "site.ini"), retry=True)
check_password = hooks.check_password
get_realm_hash = hooks.get_realm_hash
groups_for_user = hooks.groups_for_user
allow_access = hooks.allow_access
