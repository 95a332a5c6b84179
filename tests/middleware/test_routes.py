"""From URLs to descriptors and statuses."""

import io

import pytest

from authzmw import Authorizer, AuthzMiddleware, Route
from authzmw.routes.router import Router
from tests.support.common import HARRY_AND_SALLY, ask, hello

SITE = """
    [authz_policy]
    authz_file = policy
    [route /]
    public = true
    [route /wiki/{page:path}]
    resource = wiki:{page}@{?version}
    GET = WIKI_VIEW
    POST = WIKI_MODIFY
    [route /wiki/Help]
    public = true
    exact = true
    [route /ticket/{id}]
    resource = ticket:{id}
    GET = TICKET_VIEW
    [route /browser/{repo}/{path:path}]
    resource = repository:{repo}@*/source:{path}@{?rev}
    GET = FILE_VIEW
    [route /zip/{repo}/{path:path}]
    resource = repository:{repo}@*/source:{path}
    GET = FILE_VIEW
    recursive = true
"""
POLICY = """
    [wiki:Secret]
    ann = WIKI_ADMIN
    * =
    [wiki:*@7]
    * =
    [ticket:1]
    * =
    [*/source:trunk/keys/*]
    * =
    [*]
    authenticated = TRAC_ADMIN
    * = WIKI_VIEW
"""
FORM = "application/x-www-form-urlencoded"
BRANCH = "/branches/calc/bug-142"


def show(environ, start_response):
    start_response("200 OK", [("Content-Type", "text/plain; charset=utf-8")])
    return [
        str(environ["authzmw.resource"]).encode(),
        environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0)),
    ]


@pytest.fixture
def app(write):
    write("policy", POLICY)
    return AuthzMiddleware(show, write("site.ini", SITE))


@pytest.mark.parametrize(
    ("url", "descriptor"),
    [
        ("/browser/test_repo/trunk/a.c?rev=1", "repository:test_repo@*/source:trunk/a.c@1"),
        ("/browser/test_repo/trunk/?rev=01", "repository:test_repo@*/source:trunk@1"),
        ("/browser/test_repo?rev=", "repository:test_repo@*/source:/@*"),
        ("/wiki/A/caf%C3%A9%2541", "wiki:A/café%41@*"),
        ("/wiki/A?page=A&other=1&other=2", "wiki:A@*"),
        ("/ticket/+02", "ticket:2@*"),
        ("/wiki/Help", "None"),
        ("/wiki/Help/More", "wiki:Help/More@*"),
        ("/wikipedia", "None"),
    ],
)
def test_descriptors(app, url, descriptor):
    assert ask(app, "bob", "GET", url).text == descriptor


@pytest.mark.parametrize(
    ("user", "method", "url", "status"),
    [
        ("ann", "GET", "/wiki/Secret", 200),
        ("ann", "HEAD", "/wiki/Secret", 200),
        ("bob", "GET", "/wiki/Secret/", 403),
        (None, "GET", "/wiki/Secret", 401),
        (None, "POST", "/wiki/A", 401),
        ("ann", "DELETE", "/wiki/A", 403),
        ("bob", "GET", "/wiki/A?version=007", 403),
        ("bob", "GET", "/ticket/01", 403),
        ("bob", "GET", "/ticket/0_1", 403),
        ("bob", "GET", "/ticket/2/more", 403),
        ("bob", "GET", "/wiki", 403),
        ("bob", "GET", "/browser/r/tags/source:trunk/keys/a", 200),
        ("bob", "GET", "/wiki/A/attachment:b", 400),
        ("bob", "GET", "/zip/r/trunk", 403),
        ("bob", "GET", "/zip/r/tags", 200),
        *(
            ("bob", "GET", f"/wiki/{tail}", 400)
            for tail in ("A/../Secret", "./Secret", "/Secret", "A%5C..", "A%00", "%ff", "A%0A")
        ),
        *(
            ("bob", "GET", f"/wiki/A?{query}", 400)
            for query in ("page=Secret", "x=1;page=Secret", "%70age=Secret", "_method=POST")
        ),
        *(
            ("bob", "GET", f"/wiki/A?version={v}", 400)
            for v in ("1&version=7", "1/attachment:x", "1@2", "%2B7", "%ff", "0_7")
        ),
        ("bob", "GET", "/wiki/" + "x" * 9000, 414),
    ],
)
def test_statuses(app, user, method, url, status):
    response = ask(app, user, method, url)
    assert response.status_code == status
    assert ("WWW-Authenticate" in response.headers) == (status == 401)
    assert status == 200 or not any(word in response.text for word in ("policy", "WIKI_", "Secret"))


def multipart(disposition, value="Secret", newline="\r\n"):
    lines = ["--b", f"Content-Disposition: form-data; {disposition}", "", value, "--b--", ""]
    return "multipart/form-data; boundary=b", newline.join(lines)


@pytest.mark.parametrize(
    ("content_type", "body", "status"),
    [
        (FORM, "text=a%26b&page=A", 200),
        (FORM, "page=Secret", 400),
        ("", "page=Secret", 400),
        (FORM, "version=7", 403),
        (FORM, "_method=DELETE", 400),
        (FORM + "; charset=utf-16", "text=a", 400),
        ("application/json", '{"text": "page=Secret"}', 200),
        (*multipart('name="file"; filename="a;b.bin"', "x" * 3_000_000), 200),
        (*multipart('name="page"'), 400),
        (*multipart('name=" page"'), 400),
        (*multipart("name=x; name*=utf-8''page"), 400),
        (*multipart('name="page"', newline="\n"), 400),
        (*multipart('name="text"', 'x\n--b\nContent-Disposition: form-data; name="page"\n\nSecret'), 400),
    ],
    ids=lambda value: str(value)[:40],
)
def test_forms_are_judged_and_handed_on_unchanged(app, content_type, body, status):
    response = ask(app, "bob", "POST", "/wiki/A", body=body.encode(), environ={"CONTENT_TYPE": content_type})
    assert response.status_code == status
    assert status != 200 or response.text == "wiki:A@*" + body


def test_a_refused_requests_body_is_never_read(app):
    body = io.BytesIO(b"text=a")
    environ = {
        "wsgi.input": body,
        "CONTENT_LENGTH": "6",
        "CONTENT_TYPE": FORM,
        "REQUEST_METHOD": "POST",
        "PATH_INFO": "/wiki/A",
    }
    statuses = []
    app(environ, lambda status, headers: statuses.append(status))
    assert (statuses, body.tell()) == (["401 Unauthorized"], 0)


def test_a_method_override_header_is_refused(app):
    assert ask(app, None, "GET", "/wiki/A", {"X-HTTP-Method-Override": "POST"}).status_code == 400


def test_routes_in_code_and_no_route(write):
    authz = Authorizer.from_file(write("policy", POLICY))
    app = AuthzMiddleware(
        show, authz, [Route("/p/{page}.html", "wiki:{page}", ANY="read"), Route("/static", public=True)]
    )
    statuses = [
        ask(app, "bob", "PUT", url).status_code for url in ("/p/A.html", "/p/Secret.html", "/static/a", "/statics", "/")
    ]
    assert statuses == [200, 403, 200, 403, 403]
    assert not Router([]).covers("/")


@pytest.mark.parametrize(
    ("user", "method", "url", "destination", "status"),
    [
        (None, "GET", "/trunk/a.c", None, 200),
        (None, "PUT", "/trunk/a.c", None, 401),
        ("harry", "PUT", f"{BRANCH}/new", None, 200),
        ("harry", "GET", f"{BRANCH}/secret/", None, 403),
        ("harry", "DELETE", f"{BRANCH}/new", None, 200),
        ("harry", "DELETE", BRANCH, None, 403),
        ("harry", "POST", BRANCH, None, 403),
        ("harry", "REPORT", BRANCH, None, 403),
        ("sally", "REPORT", BRANCH, None, 200),
        ("harry", "COPY", "/trunk", f"{BRANCH}/copy", 200),
        ("harry", "MOVE", "/trunk", f"{BRANCH}/copy", 403),
        ("harry", "COPY", "/branches", f"{BRANCH}/copy", 403),
        ("harry", "COPY", "/", f"{BRANCH}/copy", 403),
        ("harry", "COPY", "/trunk", BRANCH, 403),
        ("harry", "COPY", "/trunk", f"{BRANCH}/%73ecret/x", 403),
        ("harry", "COPY", "/trunk", f"{BRANCH}/x/%2e%2e/secret", 400),
        ("harry", "COPY", "/trunk", f"{BRANCH}/secret%5cx", 400),
        ("harry", "GET", f"{BRANCH}/secret%5C", None, 400),
        ("harry", "COPY", "/trunk", "/../elsewhere", 400),
        ("harry", "COPY", "/trunk", None, 400),
    ],
)
@pytest.mark.parametrize(("preset", "base"), [("files", "/dav"), ("svn", "/dav/calc")])
def test_presets(write, preset, base, user, method, url, destination, status):
    app = AuthzMiddleware(hello, write("access", HARRY_AND_SALLY), [Route("/dav", preset=preset)])
    headers = {"Destination": f"http://localhost/app{base}{destination}"} if destination else {}
    assert ask(app, user, method, base + url, headers, base_url="http://localhost/app").status_code == status


@pytest.mark.parametrize(
    ("user", "method", "url", "status"),
    [
        *(
            ("harry", "GET", f"!svn/{kind}/7{BRANCH}/secret", 403)
            for kind in ("rvr", "ver", "bc", "txr", "vtxr", "wrk")
        ),
        ("harry", "PUT", f"!svn/txr/7-a{BRANCH}/new", 200),
        ("harry", "POST", "!svn/me", 200),
        ("sally", "POST", "!svn/me", 403),
        ("harry", "MERGE", "", 200),
        ("sally", "PROPPATCH", "!svn/rev/1", 403),
        ("harry", "PROPFIND", "!svn/vcc/default", 200),
        ("harry", "REPORT", "!svn/me", 403),
        ("sally", "REPORT", "!svn/me", 200),
        ("sally", "GET", "!svn/unknown/1/a", 400),
        ("sally", "GET", "!svn/rvr/1x/a", 400),
    ],
)
def test_subversions_own_urls(write, user, method, url, status):
    app = AuthzMiddleware(hello, write("access", HARRY_AND_SALLY), [Route("/svn", preset="svn", repository="calc")])
    assert ask(app, user, method, f"/svn/{url}").status_code == status


@pytest.mark.parametrize(
    ("method", "url", "destination", "status"),
    [("COPY", "/b", "/c", 200), ("COPY", "/a", "/c", 403), ("MOVE", "/b", "/a/own/x", 403), ("DELETE", "/a/", "", 403)],
)
def test_a_tree_operation_stays_out_of_other_routes(write, method, url, destination, status):
    routes = [Route("/", preset="files"), Route("/a/own/{name}", GET="TRAC_ADMIN")]
    app = AuthzMiddleware(hello, write("access", "[/] | * = rw"), routes)
    assert ask(app, "ann", method, url, {"Destination": destination}).status_code == status


def test_a_bare_file_implies_its_preset(write):
    files = AuthzMiddleware(hello, write("access", HARRY_AND_SALLY))
    urls = ("/trunk", f"{BRANCH}/secret", f"/!svn/rvr/1{BRANCH}/secret")
    assert [ask(files, "harry", "GET", url).status_code for url in urls] == [200, 403, 403]
    trac = AuthzMiddleware(show, write("policy", "[repository:test_repo@*/source:trunk/*@1] | john = FILE_VIEW"))
    assert (
        ask(trac, "john", "GET", "/browser/test_repo/trunk/a.c?rev=1").text
        == "repository:test_repo@*/source:trunk/a.c@1"
    )
    assert ask(trac, "john", "GET", "/browser/test_repo/trunk/a.c?rev=2").status_code == 403


@pytest.mark.parametrize(
    "url",
    [
        *("/browser/trunk/keys/a", "/browser/r/trunk/keys/a", "/export/3/trunk/keys/a", "/browser/trunk?format=zip"),
        *("/log/trunk/keys/a", "/changeset?old=1&new=2&new_path=trunk", "/changeset/2/trunk", "/wiki?page=Secret"),
        *("/?page=Secret", "/wiki/A?action=diff&version=8", "/attachment/wiki/Secret/", "/unknown"),
    ],
)
def test_an_app_that_only_looks_like_trac_is_not_trusted_to_filter(write, url):
    app = AuthzMiddleware(hello, write("policy", POLICY))
    assert ask(app, "bob", "GET", url).status_code == 403
    assert ask(app, "bob", "GET", "/log/tags").status_code == 200
