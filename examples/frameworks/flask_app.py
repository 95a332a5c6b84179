"""flask --app examples.frameworks.flask_app run"""

from pathlib import Path

from flask import Flask, Response, request

from authzmw import AuthzMiddleware

app = Flask(__name__)
app.wsgi_app = AuthzMiddleware(app.wsgi_app, Path(__file__).with_name("site.ini"))


@app.route("/wiki/<path:page>", methods=["GET", "POST"])
def wiki(page: str) -> Response:
    if request.method == "POST":
        request.environ["authzmw.perm"]("wiki", page).require("WIKI_MODIFY")
    return Response(f"{page}: {request.form.get('text', '')}", mimetype="text/plain")
