"""waitress-serve --listen 127.0.0.1:8000 examples.frameworks.pyramid_app:app"""

from pathlib import Path

from pyramid.config import Configurator
from pyramid.request import Request
from pyramid.response import Response

from authzmw import AuthzMiddleware


def wiki(request: Request) -> Response:
    page = request.matchdict["page"]
    if request.method == "POST":
        request.environ["authzmw.perm"]("wiki", page).require("WIKI_MODIFY")
    return Response(f"{page}: {request.POST.get('text', '')}", content_type="text/plain", charset="utf-8")


with Configurator() as config:
    config.add_route("wiki", "/wiki/{page:.+}")
    config.add_view(wiki, route_name="wiki")
    app = AuthzMiddleware(config.make_wsgi_app(), Path(__file__).with_name("site.ini"))
