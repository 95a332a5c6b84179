"""A wiki with Flask-Login: flask --app examples.frameworks.flask_app run"""

import secrets
from pathlib import Path

from flask import Flask, abort, g, redirect, render_template, request, session
from flask_login import LoginManager, UserMixin, current_user, login_user, logout_user
from werkzeug.security import check_password_hash, generate_password_hash

from authzmw import Resource
from authzmw.contrib.flask import Authz

PAGES = {"Start": "Welcome.", "PrivatePage": "The plan."}
HASHES = {name: generate_password_hash(name) for name in ("john", "jack", "eve")}


class User(UserMixin):
    def __init__(self, name: str) -> None:
        self.id = self.username = name


app = Flask(__name__)
app.secret_key = secrets.token_hex()
logins = LoginManager(app)
logins.login_view = "login"
logins.user_loader(User)
Authz(app, Path(__file__).with_name("site.ini"))


@app.before_request
def refuse_forged_forms():
    if request.method == "POST" and request.form.get("csrfmiddlewaretoken", "") != session.get("token"):
        abort(400)


@app.context_processor
def for_every_page():
    return {"name": current_user.get_id(), "csrf_token": session.setdefault("token", secrets.token_hex())}


@app.errorhandler(403)
def forbidden(error):
    return render_template("403.html"), 403


@app.get("/")
def index():
    return render_template("index.html", pages=g.perm.filter("WIKI_VIEW", [Resource("wiki", name) for name in PAGES]))


@app.route("/wiki/<path:name>", methods=["GET", "POST"])
def wiki(name: str):
    if request.method == "POST":
        g.perm("wiki", name).require("WIKI_MODIFY")
        PAGES[name] = request.form["text"]
    return render_template("flask_page.html", page=Resource("wiki", name), text=PAGES.get(name, ""))


@app.route("/login", methods=["GET", "POST"])
def login():
    name, back = request.form.get("username"), request.args.get("next", "")
    if name in HASHES and check_password_hash(HASHES[name], request.form["password"]):
        login_user(User(name))
        return redirect(back if back.startswith("/wiki/") else "/")
    return render_template("login.html")


@app.post("/logout")
def logout():
    logout_user()
    return redirect("/")
