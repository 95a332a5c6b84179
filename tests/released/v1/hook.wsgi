# Written by `authzmw apache-config`. mod_wsgi runs this file inside every Apache child.
import site
import sys

INSTALLED_FOR = (3, 11)  # the version of Python; `authzmw doctor` compares it with mod_wsgi's

# mod_wsgi embeds the system's Python. Put the environment that holds authzmw before its packages.
before = list(sys.path)
for directory in ['@PACKAGES@']:
    site.addsitedir(directory)
sys.path[:] = [entry for entry in sys.path if entry not in before] + before

from authzmw.modwsgi import Hooks

hooks = Hooks('@HOME@/site.ini', retry=True)
check_password = hooks.check_password
get_realm_hash = hooks.get_realm_hash
groups_for_user = hooks.groups_for_user
allow_access = hooks.allow_access
