# The admin page, for a site.ini in the same directory.
import os

from authzmw.admin import AdminApp

application = AdminApp(os.path.join(os.path.dirname(__file__), "site.ini"))
