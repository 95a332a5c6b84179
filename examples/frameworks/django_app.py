"""waitress-serve --listen 127.0.0.1:8000 examples.frameworks.django_app:app"""

from pathlib import Path

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpRequest, HttpResponse
from django.urls import path

from authzmw import AuthzMiddleware


def wiki(request: HttpRequest, page: str) -> HttpResponse:
    if request.method == "POST":
        request.META["authzmw.perm"]("wiki", page).require("WIKI_MODIFY")
    return HttpResponse(f"{page}: {request.POST.get('text', '')}", content_type="text/plain")


urlpatterns = [path("wiki/<path:page>", wiki)]
settings.configure(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["localhost", "127.0.0.1"])

# In a project, this line goes into wsgi.py.
app = AuthzMiddleware(get_wsgi_application(), Path(__file__).with_name("site.ini"))
