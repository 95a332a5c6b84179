"""The demo: the example wiki, a tree of files and the admin page, behind one middleware."""

from __future__ import annotations

import io
import shutil
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import bcrypt
from jinja2 import Environment, FileSystemLoader
from webob import Request, Response, exc

from authzmw import AuthzMiddleware
from authzmw.admin import AdminApp
from authzmw.cli import main
from examples.wiki.app import Wiki

HERE = Path(__file__).parent
WIKI = HERE.with_name("wiki")
TEMPLATES = Environment(loader=FileSystemLoader([HERE, WIKI]), autoescape=True)
USERS = ("harry", "sally", "guest", "admin")
BRANCH = "branches/calc/bug-142"
PAST = [
    ("grant", "@calc", "rw", "/trunk", "--as", "admin", "-m", "The team maintains the trunk"),
    ("grant", "guest", "rw", "/branches/calc/docs", "--as", "sally", "-m", "Helps with the manual"),
]
TOUR = [
    ("/files/trunk/README.txt", "read", "repository:@*/source:trunk/README.txt"),
    (f"/files/{BRANCH}/", "modify", f"repository:@*/source:{BRANCH}"),
    (f"/files/{BRANCH}/secret/", "read", f"repository:@*/source:{BRANCH}/secret"),
    ("/wiki/WikiStart", "modify", "wiki:WikiStart"),
    ("/wiki/Rules", "modify", "wiki:Rules"),
    ("/wiki/Plans", "read", "wiki:Plans"),
    ("/ticket/1", "append", "ticket:1"),
]


def build(folder: Path) -> AuthzMiddleware:
    """Work on copies in `folder`, so that edits leave the examples as they are."""
    for source in (HERE / "site.ini", HERE / "access", WIKI / "authzpolicy.conf"):
        shutil.copy(source, folder)
    shutil.copy(WIKI / "site.ini", folder / "wiki.ini")
    hashes = {user: bcrypt.hashpw(user.encode(), bcrypt.gensalt(6)).decode() for user in USERS}
    (folder / "htpasswd").write_text("".join(f"{user}:{hashed}\n" for user, hashed in hashes.items()))
    demo = Demo(folder)
    demo.wiki.authz.store.grant("admin", "TRAC_ADMIN")
    demo.wiki.authz.store.grant("leads", "PERMISSION_GRANT")
    demo.wiki.authz.store.grant("harry", "leads")
    for chore in PAST:
        with redirect_stdout(io.StringIO()):
            main([chore[0], str(folder / "site.ini"), *chore[1:]], standalone_mode=False)
    return AuthzMiddleware(demo, demo.wiki.authz)


class Demo:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.wiki = Wiki(folder / "site.ini")
        self.admin = AdminApp(self.wiki.authz)

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        request = Request(environ)
        first = request.path_info_peek() or ""
        if first == "admin":
            request.path_info_pop()
            return self.admin(environ, start_response)
        view = {"": self.home, "login": self.login, "files": self.files}.get(first)
        return (view(request) if view else self.wiki)(environ, start_response)

    def home(self, request: Request) -> Response:
        values = {"users": ("anonymous", *USERS), "tour": TOUR, "authz": self.wiki.authz, "folder": self.folder}
        return _render("home.html", request, **values)

    def login(self, request: Request) -> Response:
        """Keep asking until the browser sends the chosen user's name."""
        if request.remote_user and request.remote_user == request.GET.get("as", request.remote_user):
            return exc.HTTPSeeOther(location="/")
        return exc.HTTPUnauthorized(headers=[("WWW-Authenticate", 'Basic realm="authzmw demo"')])

    def files(self, request: Request) -> Response:
        resource = request.environ["authzmw.resource"]
        path = HERE / "tree" / resource.id.lstrip("/")
        if request.method not in ("GET", "HEAD"):
            return exc.HTTPMethodNotAllowed("The rules allow this, but the demo's files cannot be changed.")
        if not path.exists():
            return exc.HTTPNotFound()
        names = sorted(entry.name for entry in path.iterdir()) if path.is_dir() else []
        text = path.read_text() if path.is_file() else None
        return _render(
            "listing.html", request, resource=resource, names=names, text=text, base=request.path.rstrip("/")
        )


def _render(name: str, request: Request, **values: object) -> Response:
    return Response(TEMPLATES.get_template(name).render(values, perm=request.environ["authzmw.perm"]))
