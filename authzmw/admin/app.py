"""Guard each request to the admin page and hand it to its panel."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from urllib.parse import quote

from webob import Request, Response

from authzmw.admin import browsing, chores, csrf, editor, history, inspection, permissions
from authzmw.admin.page import Page, redirect
from authzmw.admin.survey import Surveys
from authzmw.authorizer import Authorizer, live_site
from authzmw.core.perm import Perm
from authzmw.errors import FileError, InvalidValue, PermissionDenied
from authzmw.files.text import MAX_FILE_BYTES, StrPath
from authzmw.manage.refusal import Refusal
from authzmw.middleware import AuthzMiddleware, wsgi
from authzmw.middleware.wsgi import Environ, StartResponse
from authzmw.routes import Route

# Each page, with the panel that it belongs to.
_VIEWS: dict[str, tuple[str, Callable[[Page], Response]]] = {
    "grid": ("grid", inspection.grid),
    "people": ("people", browsing.people),
    "person": ("people", browsing.person),
    "groups": ("groups", browsing.groups),
    "group": ("groups", browsing.group),
    "places": ("places", browsing.places),
    "place": ("places", browsing.place),
    "history": ("history", history.panel),
    "change": ("history", chores.change),
    "explain": ("explain", inspection.explain_form),
    "permissions": ("permissions", permissions.panel),
    "files": ("files", editor.panel),
}


class AdminApp:
    """Takes the user from an `AuthzMiddleware` in front of it, or else finds them as that would."""

    def __init__(
        self, config: Authorizer | StrPath, *, identify: Callable[[Environ], str | None] | None = None
    ) -> None:
        authorizer = config if isinstance(config, Authorizer) else Authorizer.from_file(config)
        self._site, self._surveys = live_site(authorizer), Surveys()
        routes = [Route("/", public=True)]  # each panel makes its own checks, and report-only mode waives none
        self._alone = AuthzMiddleware(self._serve, authorizer, routes, identify=identify, report_only=False)
        self._behind = AuthzMiddleware(
            self._serve, authorizer, routes, identify=identify or (lambda e: e["authzmw.user"]), report_only=False
        )

    def __call__(self, environ: Environ, start_response: StartResponse) -> Iterable[bytes]:
        return (self._behind if environ.get("authzmw.user") else self._alone)(environ, start_response)

    def _serve(self, environ: Environ, start_response: StartResponse) -> Iterable[bytes]:
        return self._respond(Request(environ), environ["authzmw.perm"])(environ, start_response)

    def _respond(self, request: Request, perm: Perm) -> Response:
        name = request.environ.get("PATH_INFO", "").removeprefix("/")
        page = Page(request, perm, self._site.get(), self._surveys)
        panels = page.panels
        if not panels or (name in _VIEWS and _VIEWS[name][0] not in panels):
            raise PermissionDenied(perm.username, "TRAC_ADMIN", "the admin page")
        if not name:  # every link is relative, so the page needs to know nothing about where it is mounted
            mount = quote(request.environ.get("SCRIPT_NAME", "").rpartition("/")[2], encoding="latin-1")
            return redirect(
                f"./{panels[0]}" if request.environ.get("PATH_INFO") or not mount else f"./{mount}/{panels[0]}"
            )
        if name not in _VIEWS:
            return wsgi.plain(404, "There is no such page.")
        if request.method not in ("GET", "HEAD", "POST"):
            return wsgi.plain(405, "Use GET or POST.")
        if (request.content_length or 0) > 3 * MAX_FILE_BYTES:
            return wsgi.plain(413, "The form is too large.")
        try:
            page.read_fields()
        except (ValueError, DeprecationWarning):  # WebOb raises the latter for a form that is not UTF-8
            return wsgi.plain(400, "The request's fields cannot be read.")
        if request.method == "POST" and not csrf.is_genuine(request, page.form.get("token", "")):
            return wsgi.plain(403, "This form did not come from this page. Reload the page and try again.")
        page.name, (page.tab, view) = name, _VIEWS[name]
        try:
            return view(page)
        except (FileError, InvalidValue, Refusal) as error:
            page.name = "problem"
            return page.render(403 if isinstance(error, Refusal) else 400, error=str(error))
