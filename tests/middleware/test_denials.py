"""What a denied request gets, and what the developer is told."""

import asyncio
import json
import logging
import re
import threading
from urllib.parse import parse_qs, urlsplit

import pytest
import requests
import uvicorn
from fastapi import FastAPI
from webob import Request, Response

from authzmw import AuthzMiddleware, FileError, InvalidValue, Route
from authzmw.modwsgi import Hooks
from tests.support.common import ask, basic, eventually, free_port, from_the_manual, hello, htpasswd, is_listening

BROWSER = {"Accept": "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"}
PREFLIGHT = {"Origin": "https://app.example.test", "Access-Control-Request-Method": "PUT"}


@pytest.fixture
def site(write):
    write("access", "[/] | ann = rw")
    return lambda options="": write(
        "site.ini", f"[svn] | authz_file = access | [route /] | preset = files | [authzmw] | {options}"
    )


@pytest.mark.parametrize(
    ("accept", "kind"),
    [
        *((accept, "text/plain") for accept in (None, "*/*", "image/png", "text/html;q=0, */*", ";;;")),
        *(
            (accept, "application/json")
            for accept in ("application/json, text/plain, */*", "text/html;q=0.1, application/*")
        ),
        (BROWSER["Accept"], "text/html"),
    ],
)
def test_the_form_follows_accept(site, accept, kind):
    app, headers = AuthzMiddleware(hello, site()), accept and {"Accept": accept}
    answers = [
        ask(app, None, "GET", "/a", headers),
        ask(app, "bob", "GET", "/a", headers),
        ask(app, "ann", "GET", "/a//b", headers),
    ]
    assert [(answer.status_code, answer.content_type) for answer in answers] == [(401, kind), (403, kind), (400, kind)]
    assert kind != "application/json" or json.loads(answers[1].body)["status"] == 403


def test_a_users_text_stays_text(write):
    app = AuthzMiddleware(hello, write("policy", "[*] | * = WIKI_VIEW"), [Route("/a", "wiki:A@{?v}", GET="WIKI_VIEW")])
    answer = ask(app, None, "GET", "/a?v=%3Cscript%3E", BROWSER)
    assert (answer.status_code, "&lt;script&gt;" in answer.text, "<script" in answer.text) == (400, True, False)


def test_only_a_browser_that_has_not_logged_in_is_sent_to_the_login(site, tmp_path):
    app = AuthzMiddleware(hello, site("login_url = /login?next={url}"))
    sent = ask(app, None, "GET", "/caf%C3%A9?a=1&b=%26", BROWSER)
    assert (sent.status_code, parse_qs(urlsplit(sent.location).query)) == (302, {"next": ["/caf%C3%A9?a=1&b=%26"]})
    assert [
        ask(app, *request, BROWSER).status_code
        for request in ((None, "PUT", "/a"), ("bob", "GET", "/a"), (None, "GET", "/login"))
    ] == [303, 403, 401]
    assert "WWW-Authenticate" not in ask(app, None, "GET", "/a").headers
    app = AuthzMiddleware(
        hello, site(), login_url="https://sso.example.test/", password_file=htpasswd(tmp_path / "htpasswd", "ann")
    )
    assert ask(app, None, "GET", "/a", BROWSER).location == "https://sso.example.test/"
    for headers in ({}, BROWSER | basic("ann", "wrong")):
        assert ask(app, None, "GET", "/a", headers).headers["WWW-Authenticate"].startswith("Basic")


@pytest.mark.parametrize("prefix", ["//evil.test", "/\\evil.test", "https://evil.test", "/\t/evil.test", "/a\r\nX: y"])
def test_the_way_back_cannot_leave_the_site(site, prefix):
    request = Request.blank("/a?x=%0d%0a", headers=BROWSER | {"Host": "evil.test"})
    request.environ["SCRIPT_NAME"] = prefix
    location = request.get_response(
        AuthzMiddleware(hello, site(), login_url="https://sso.example.test/?to={url}")
    ).location
    assert re.fullmatch(r"/[^/\\\s][^\\\s]*", parse_qs(urlsplit(location).query)["to"][0])


@pytest.mark.parametrize(
    "url", ["login", "//evil.test/", "/login?next={path}", "/{url}", "https://{url}", "javascript:x"]
)
def test_a_malformed_login_url(site, url):
    with pytest.raises(FileError, match=r"site\.ini:6: login_url"):
        AuthzMiddleware(hello, site(f"login_url = {url}"))


def test_on_denied_answers_also_for_a_late_refusal(site):
    def own_page(environ, start_response):
        return Response(f"Sorry, {environ['authzmw.user']}", status=environ["authzmw.denial"].status)(
            environ, start_response
        )

    def demanding(environ, start_response):
        environ["authzmw.perm"].require("TRAC_ADMIN")

    app = AuthzMiddleware(demanding, site(), on_denied=own_page)
    answers = [ask(app, user, "GET", "/a") for user in (None, "bob", "ann")]
    assert [(a.status_code, a.text) for a in answers] == [
        (401, "Sorry, None"),
        (403, "Sorry, bob"),
        (403, "Sorry, ann"),
    ]


@pytest.mark.parametrize(
    ("option", "method", "headers", "status"),
    [
        ("true", "OPTIONS", PREFLIGHT, 200),
        ("false", "OPTIONS", PREFLIGHT, 401),
        ("true", "GET", PREFLIGHT, 401),
        ("true", "OPTIONS", {"Origin": "https://app.example.test"}, 401),
        ("true", "OPTIONS", {"Access-Control-Request-Method": "PUT"}, 401),
        ("true", "OPTIONS", PREFLIGHT | {"Cookie": "a=b"}, 401),
        ("true", "OPTIONS", PREFLIGHT | {"Content-Length": "5"}, 401),
        ("true", "OPTIONS", PREFLIGHT | {"X-HTTP-Method-Override": "GET"}, 400),
    ],
)
def test_only_a_real_preflight_passes_and_it_carries_no_page(site, option, method, headers, status):
    page = Response("secret", headerlist=[("Access-Control-Allow-Origin", "*"), ("ETag", "secret")], charset="utf-8")
    path = site(f"pass_preflight = {option} | anonymous = false")
    answer = ask(AuthzMiddleware(page, path), None, method, "/a", headers)
    assert (answer.status_code, "Access-Control-Allow-Origin" in answer.headers) == (status, status == 200)
    assert "secret" not in f"{answer.text} {answer.headers}"
    assert not Hooks(path).allow_access(Request.blank("/a", method=method, headers=headers).environ, None)


def test_one_line_says_why(write, caplog):
    app = AuthzMiddleware(hello, write("policy", "[wiki:A] | bob = | [*] | * = WIKI_VIEW"))
    with caplog.at_level(logging.INFO, "authzmw"):
        for url in ("/wiki/B", "/wiki/A", "/nowhere"):
            ask(app, "bob", "GET", url)
    first, second = caplog.messages
    assert re.fullmatch(
        r"GET /wiki/A denied: bob WIKI_VIEW on wiki:A@\* \(AuthzPolicy denies at .*policy:2: \[wiki:A\] bob =\)", first
    )
    assert "bob GET /nowhere (the trac preset does not know this URL)" in second


def test_actions_are_text():
    with pytest.raises(InvalidValue, match="OPTIONS"):
        Route("/a", OPTIONS=[])


def test_asgi_gets_a_message_and_a_recipe_that_works(site):
    api, path = FastAPI(), site("user_header = X-User | trusted_proxies = 127.0.0.1")
    api.get("/a")(lambda: "hello")
    wrong = FastAPI()
    wrong.add_middleware(AuthzMiddleware, config=path)
    with pytest.raises(InvalidValue, match="a2wsgi"):
        asyncio.new_event_loop().run_until_complete(wrong({"type": "http"}, None, None))
    with pytest.raises(InvalidValue, match="a2wsgi"):
        AuthzMiddleware(hello, path)({"type": "http"}, None, None)

    recipe = from_the_manual("docs/middleware.md", "from a2wsgi")
    exec(recipe.replace("site.ini", str(path)), names := {"api": api})
    server = uvicorn.Server(uvicorn.Config(names["app"], port=(port := free_port()), log_config=None))
    (thread := threading.Thread(target=server.run)).start()
    try:
        eventually(lambda: is_listening(port))
        answers = [requests.get(f"http://127.0.0.1:{port}/a", headers={"X-User": user}) for user in ("ann", "bob")]
    finally:
        server.should_exit = True
        thread.join()
    assert (answers[0].json(), answers[1].status_code) == ("hello", 403)
