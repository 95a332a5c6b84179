"""A wiki with Django's own login: waitress-serve --listen 127.0.0.1:8000 examples.frameworks.django_app:app"""

import secrets
import tempfile
from pathlib import Path

import django
from django.conf import settings
from django.contrib.staticfiles.handlers import StaticFilesHandler
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.shortcuts import render
from django.urls import path

from authzmw import Resource

HERE, SCRATCH = Path(__file__).parent, tempfile.TemporaryDirectory()
PAGES = {"Start": "Welcome.", "PrivatePage": "The plan."}

# In a project, these go into settings.py.
settings.configure(
    AUTHZMW={"CONFIG": HERE / "site.ini", "GROUPS": True},
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "authzmw.contrib.django.AuthzMiddleware",
    ],
    AUTHENTICATION_BACKENDS=["django.contrib.auth.backends.ModelBackend", "authzmw.contrib.django.AuthzBackend"],
    TEMPLATES=[
        {
            "BACKEND": "django.template.backends.django.DjangoTemplates",
            "DIRS": [HERE / "templates"],
            "OPTIONS": {
                "context_processors": ["authzmw.contrib.django.context", f"{__name__}.for_every_page"],
                "builtins": ["authzmw.contrib.django"],
            },
        }
    ],
    INSTALLED_APPS=[f"django.contrib.{name}" for name in ("auth", "contenttypes", "sessions", "staticfiles")],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": Path(SCRATCH.name, "db")}},
    ALLOWED_HOSTS=["localhost", "127.0.0.1"],
    LOGIN_URL="/login",
    LOGIN_REDIRECT_URL="/",
    LOGOUT_REDIRECT_URL="/",
    ROOT_URLCONF=__name__,
    SECRET_KEY=secrets.token_hex(),
    STATIC_URL="/static/",
    STATICFILES_DIRS=[HERE / "static"],
)
django.setup()

from django.contrib.auth import models, views  # noqa: E402 - these need the settings

call_command("migrate", verbosity=0)
for account in ("john", "jack", "eve"):
    models.User.objects.create_user(account, password=account)


def for_every_page(request):
    return {"name": request.user.get_username()}


def index(request):
    pages = request.perm.filter("WIKI_VIEW", [Resource("wiki", name) for name in PAGES])
    return render(request, "index.html", {"pages": pages})


def wiki(request, name: str):
    if request.method == "POST":
        request.perm("wiki", name).require("WIKI_MODIFY")
        PAGES[name] = request.POST["text"]
    return render(request, "django_page.html", {"page": Resource("wiki", name), "text": PAGES.get(name, "")})


urlpatterns = [
    path("", index),
    path("wiki/<path:name>", wiki),
    path("login", views.LoginView.as_view(template_name="login.html")),
    path("logout", views.LogoutView.as_view()),
]
app = StaticFilesHandler(get_wsgi_application())
