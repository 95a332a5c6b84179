"""Identity, streaming, `perm`, logs and frameworks."""

import importlib
import json
from pathlib import Path
from wsgiref.util import FileWrapper, setup_testing_defaults
from wsgiref.validate import validator

import flask
import pytest
import requests
from paste.deploy import loadfilter

from authzmw import AuthzMiddleware, Route
from authzmw.modwsgi import PERMITTED, Hooks
from tests.support.common import ask, basic, hello, htpasswd, serving

TEXT = [("Content-Type", "text/plain")]


@pytest.fixture
def site(write, tmp_path):
    def site(options=""):
        htpasswd(tmp_path / "htpasswd", "ann", "zoë")
        write("policy", "[wiki:Secret] | ann = WIKI_VIEW | * = | [*] | * = WIKI_VIEW")
        route = "[route /{page}] | resource = wiki:{page} | GET = WIKI_VIEW | PUT = WIKI_VIEW"
        return write(
            "site.ini",
            f"[authz_policy] | authz_file = policy | {route} | [authzmw] | password_file = htpasswd | {options}",
        )

    return site


def whoami(environ, start_response):
    start_response("200 OK", TEXT)
    return [json.dumps([environ["authzmw.perm"].username, environ.get("REMOTE_USER")], default=repr).encode()]


@pytest.mark.parametrize(
    ("environ", "user"),
    [
        ({}, "anonymous"),
        ({"REMOTE_USER": ""}, "anonymous"),
        ({"REMOTE_USER": ["ann"]}, "anonymous"),
        ({"REMOTE_USER": 42}, "42"),
        ({"REMOTE_USER": "zoÃ«"}, "zoë"),
        ({"REMOTE_USER": "zoë"}, "zoë"),
        ({"HTTP_REMOTE_USER": "ann"}, "anonymous"),
        ({"repoze.who.identity": {"repoze.who.userid": "ann"}}, "ann"),
        ({"HTTP_X_USER": "ann", "REMOTE_ADDR": "127.0.0.2"}, "ann"),
        ({"HTTP_X_USER": "ann", "REMOTE_ADDR": "127.0.0.3", "HTTP_X_FORWARDED_FOR": "127.0.0.2"}, "anonymous"),
        ({"HTTP_AUTHORIZATION": basic("zoë")["Authorization"]}, "zoë"),
        ({"HTTP_AUTHORIZATION": "Bearer abc"}, "anonymous"),
        ({"HTTP_AUTHORIZATION": basic("ann", "wrong")["Authorization"], "REMOTE_USER": "bob"}, "bob"),
    ],
)
def test_identity(site, environ, user):
    app = AuthzMiddleware(whoami, site("user_header = X-User | trusted_proxies = 127.0.0.2"))
    name, remote_user = ask(app, None, "GET", "/A", environ=environ).json
    assert name == user
    assert remote_user != "anonymous"


@pytest.mark.parametrize(
    "header",
    [basic("ann", "wrong"), basic("nobody"), *({"Authorization": f"Basic {x}"} for x in ("", "!", "YW5u", "é"))],
)
def test_wrong_credentials_get_401_even_where_anonymous_may_read(site, header):
    response = ask(AuthzMiddleware(hello, site('realm = My "site"')), None, "GET", "/A", header)
    assert response.status_code == 401
    assert response.headers["WWW-Authenticate"] == 'Basic realm="My \\"site\\"", charset="UTF-8"'


def test_identify_and_requiring_a_login(site):
    app = AuthzMiddleware(hello, site("anonymous = false"), identify=lambda environ: environ.get("session.user"))
    assert [ask(app, "ann", "GET", "/A", environ={"session.user": u}).status_code for u in ("bob", None)] == [200, 401]


def call(app, **environ):
    setup_testing_defaults(environ)
    statuses = []
    body = app({"QUERY_STRING": "", "SCRIPT_NAME": "", **environ}, lambda status, *rest: statuses.append(status) or len)
    return statuses, body


@pytest.mark.parametrize("routes", [None, [Route("/", preset="files")]])
def test_bodies_stream_and_close_is_honoured(site, write, routes):
    events = []

    def endless(environ, start_response):
        events.append(environ["wsgi.input"].read(0))
        start_response("200 OK", TEXT)
        try:
            while True:
                events.append("made")
                yield b"x"
        finally:
            events.append("closed")

    config = write("access", "[/] | * = r | [/A/hidden] | * =") if routes else site()
    _, body = call(validator(AuthzMiddleware(validator(endless), config, routes)), PATH_INFO="/A")
    assert [next(body), next(body)] == [b"x", b"x"]
    body.close()
    assert events == [b"", "made", "made", "closed"]


def test_a_file_wrapper_reaches_the_server(site):
    def download(environ, start_response):
        start_response("200 OK", TEXT)
        return environ["wsgi.file_wrapper"](environ["wsgi.input"])

    assert isinstance(
        call(AuthzMiddleware(download, site()), PATH_INFO="/A", **{"wsgi.file_wrapper": FileWrapper})[1], FileWrapper
    )


@pytest.mark.parametrize(("path", "status"), [("/Secret", "401"), ("/a/../b", "400"), ("", "401")])
def test_refusals_are_valid_wsgi(site, path, status):
    statuses, body = call(validator(AuthzMiddleware(hello, site())), PATH_INFO=path)
    assert b"".join(body).startswith(status.encode())
    body.close()
    assert statuses[0].startswith(status)


def at_once(environ, start_response):
    environ["authzmw.perm"]("wiki", "Secret").require("WIKI_VIEW")
    return hello(environ, start_response)


def after_starting(environ, start_response):
    start_response("200 OK", TEXT)
    environ["authzmw.perm"]("wiki", "Secret").require("WIKI_VIEW")
    yield b"hello"


def swallowing(environ, start_response):
    try:
        yield from at_once(environ, start_response)
    except Exception:
        start_response("500 Internal Server Error", TEXT)
        yield b"a debugging page"


@pytest.mark.parametrize("inner", [at_once, after_starting, swallowing])
def test_a_failed_require_becomes_401_or_403(site, inner):
    with serving(AuthzMiddleware(inner, site())) as url:
        responses = [requests.get(f"{url}/A", headers=basic(user) if user else {}) for user in ("ann", "zoë", None)]
    assert [(r.status_code, r.text[:3]) for r in responses] == [(200, "hel"), (403, "403"), (401, "401")]


def test_the_pyramid_example():
    app = importlib.import_module("examples.frameworks.pyramid_app").app
    assert [ask(app, user, "GET", "/wiki/PrivatePage").status_code for user in ("jack", "eve", None)] == [200, 403, 401]
    posts = [ask(app, user, "POST", "/wiki/PrivatePage", POST={"text": "né"}) for user in ("john", "jack")]
    assert (posts[0].text, posts[1].status_code) == ("PrivatePage: né", 403)
    assert ask(app, None, "POST", "/wiki/Open", POST={"text": "x"}).status_code == 401


def test_pastedeploy(site, write):
    site()
    ini = write(
        "paste.ini", "[filter:main] | use = egg:authzmw | config = site.ini | report_only = false | realm = Paste"
    )
    response = ask(loadfilter(f"config:{ini}")(hello), None, "GET", "/Secret")
    assert (response.status_code, "Paste" in response.headers["WWW-Authenticate"]) == (401, True)


def test_the_decision_log(site, tmp_path):
    app = AuthzMiddleware(hello, site("decision_log = decisions.jsonl"))
    ask(app, None, "GET", "/Secret?token=hunter2", basic("ann"))
    ask(app, 'eve"\n{', "GET", "/Secret")
    ask(app, "eve", "GET", "/no/route")
    text = (tmp_path / "decisions.jsonl").read_text()
    records = [
        [record.get(key) for key in ("user", "request", "allowed", "line")]
        for record in map(json.loads, text.splitlines())
    ]
    assert records == [
        ["ann", "GET /Secret", True, 2],
        ['eve"\n{', "GET /Secret", False, 3],
        ["eve", "GET /no/route", False, None],
    ]
    assert "hunter2" not in text


@pytest.mark.parametrize("option", ["decision_log = log", "[logging] | log_type = file | log_file = log"])
@pytest.mark.parametrize("fault", [Path.mkdir, lambda path: path.symlink_to("/dev/full")], ids=["shut", "full"])
def test_a_log_that_cannot_be_written_costs_one_line(site, tmp_path, caplog, capsys, option, fault):
    app = AuthzMiddleware(hello, site(option + " | log_level = DEBUG" * ("log_type" in option)))
    ask(app, "ann", "GET", "/Secret")
    (log := tmp_path / "log").rename(tmp_path / "log.1")
    fault(log)
    assert [ask(app, user, "GET", "/Secret").status_code for user in ("ann", "eve") * 5] == [200, 403] * 5
    assert (caplog.text.count("Cannot write the log"), capsys.readouterr().err) == (1, "")
    log.unlink() if log.is_symlink() else log.rmdir()
    ask(app, "bob", "GET", "/Secret")
    assert ["bob" in line for line in log.read_text().splitlines()] == [True]


def test_report_only_lets_through_and_is_loud(site, tmp_path, caplog):
    path = site("report_only = true | decision_log = decisions.jsonl")
    app = AuthzMiddleware(at_once, path)
    assert "REPORT-ONLY MODE IS ON" in caplog.text
    response = ask(app, "eve", "GET", "/Secret")
    assert (response.status_code, response.headers["X-Authzmw-Report-Only"]) == (200, "true")
    assert "would have denied eve GET /Secret: WIKI_VIEW on wiki:Secret@*" in caplog.text
    record = json.loads((tmp_path / "decisions.jsonl").read_text().splitlines()[0])
    assert (record["allowed"], record["enforced"]) == (False, False)
    assert ask(app, None, "GET", "/Secret", basic("ann", "wrong")).status_code == 401
    assert not app.authorizer.check("eve", "WIKI_VIEW", "wiki:Secret")
    assert PERMITTED in Hooks(path).groups_for_user({"SCRIPT_NAME": "/Secret"}, "eve")
    assert Hooks(path).allow_access({"SCRIPT_NAME": "/Secret"}, None) is False


def test_a_refusal_that_a_framework_turns_into_500(write):
    inner = flask.Flask(__name__)
    inner.get("/wiki/A")(lambda: flask.request.environ["authzmw.perm"].require("WIKI_ADMIN"))
    app = AuthzMiddleware(inner, write("policy", "[*] | * = WIKI_VIEW"))
    assert [ask(app, user, "GET", "/wiki/A").status_code for user in ("ann", None)] == [403, 401]
