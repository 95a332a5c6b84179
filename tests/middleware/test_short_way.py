"""The middleware's shortcut and the chain's direct check give what the long way gives."""

import logging
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from webob import Request

from authzmw import Authorizer, AuthzMiddleware, Route
from authzmw.policies import AuthzPolicy, AuthzSourcePolicy
from tests.support.common import ask, hello

ACCESS = """\
[groups]
g = eve
[/]
$authenticated = r
[/secret]
* =
[/secret/a]
* = r
[/a/secret]
@g =
bob = rw
"""
MORE = "[calc:/a]\n$anonymous = r\nbob =\n[:glob:/a/**/b]\n* =\n"
POLICY = """\
[groups]
g = eve
[wiki:secret*]
* =
[wiki:a/*]
@g = WIKI_ADMIN
bob = !WIKI_VIEW
[ticket:1]
* =
[*/attachment:a@*]
eve =
[wiki:b@1]
* =
[*]
authenticated = WIKI_VIEW, TICKET_VIEW, ATTACHMENT_VIEW, FILE_VIEW
"""
SITES = {
    "svn": "[svn]\nauthz_file = access\n",
    "svn, no visitors": "[svn]\nauthz_file = access\n[authzmw]\nanonymous = false\nusername_case = lower\n",
    "svn, switches": "[svn]\nauthz_file = access\nauthz_module_name = calc\nunmatched = next\n",
    "svn, parents": "[svn]\nauthz_file = access\nbrowse_parents = true\n",
    "svn, a file each": "[svn]\nauthz_file = {repository}.authz\n",
    "policy": "[authz_policy]\nauthz_file = policy\n",
    "both": "[authz_policy]\nauthz_file = policy\n[svn]\nauthz_file = access\n",
}
ROUTES = [
    Route("/svn", preset="svn"),
    Route("/svn/calc/b/{x:path}", GET="X_Y"),
    Route("/one", preset="svn", repository="calc"),
    Route("/odd", preset="svn", special_uri="a"),
    Route("/files", preset="files", repository="calc"),
    Route("/files/b", public=True),
    Route("/default", preset="files"),
    Route("/trac", preset="trac"),
    Route("/page/{name:path}", "wiki:{name}@{?version}", GET="WIKI_VIEW"),
    Route("/ticket/{id}", "ticket:{id}", ANY="TICKET_VIEW"),
    Route("/any/{realm}/{id}", "{realm}:{id}", GET="WIKI_VIEW"),
    Route("/at/{version}/{name}", "wiki:{name}@{version}", GET="WIKI_VIEW"),
    Route("/twice/{name}", "wiki:{name}", GET="WIKI_VIEW, WIKI_MODIFY"),
    Route("/source/{repository}/{path:path}", "repository:{repository}/source:{path}", GET="FILE_VIEW"),
    Route("/tree/{path:path}", "repository:calc/source:{path}", GET="FILE_VIEW", recursive=True),
]
MOUNTS = [route.path.partition("/{")[0] for route in ROUTES]
MOUNTS += ["/svn/calc", "/svn/other", "/odd/calc", "/trac/wiki", "/any/wiki", "/source/calc"]
NAMES = ["secret", "a", "b", "1", "01"]
ODD = ["/", "/", "..", ".", "\\", "Ã©", ":", "@", "*", " ", "%2f", "!svn/ver/1/", "attachment:"]
PIECES = st.sampled_from(NAMES) | st.sampled_from(ODD) | st.characters(max_codepoint=255)
USERS = ["eve", "bob", "EVE", "anonymous", None]


def listing(environ, start_response):
    start_response("200 OK", [("Content-Type", "text/html")])
    return [b'<ul><li><a href="a">a</a></li>\n<li><a href="secret">secret</a></li>\n</ul>']


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    folder = tmp_path_factory.mktemp("short-way")
    for name, text in {"access": ACCESS + MORE, "calc.authz": ACCESS, "policy": POLICY}.items():
        (folder / name).write_text(text)
    for name, text in SITES.items():
        (folder / f"{name}.ini").write_text(text)
    return {name: Authorizer.from_file(folder / f"{name}.ini") for name in SITES}


@pytest.fixture(scope="module", params=SITES)
def both_ways(sites, request):
    short, long = (AuthzMiddleware(listing, sites[request.param], ROUTES) for _ in range(2))
    long._shortcut.granted = lambda environ, username: None
    return short, long


def outcome(app, user, path, more):
    request = Request.blank("/")
    request.environ.update(more, PATH_INFO=path, **({"REMOTE_USER": user} if user else {}))
    response = request.get_response(app)
    return response.status, response.body, request.environ.get("authzmw.resource"), request.environ["authzmw.user"]


def assert_agreement(both_ways, path, more):
    short, long = ([outcome(app, user, path, more) for user in USERS] for app in both_ways)
    assert short == long


def test_every_short_plain_path(both_ways):
    for mount, first, second in product(MOUNTS, ["", *NAMES], ["", *NAMES]):
        assert_agreement(both_ways, "/".join(filter(None, [mount, first, second])), {})


@given(st.sampled_from(MOUNTS), st.lists(PIECES, max_size=5))
def test_odd_paths(both_ways, mount, tail):
    assert_agreement(both_ways, f"{mount}/{''.join(tail)}", {})


@pytest.mark.parametrize("path", ["/one/c", "/files/c", "/trac/wiki/b", "/page/b"])
@pytest.mark.parametrize(
    "more",
    [
        {"QUERY_STRING": "version=1&p=x"},
        {"REQUEST_METHOD": "PUT"},
        {"HTTP_X_HTTP_METHOD_OVERRIDE": "PUT"},
        {"CONTENT_TYPE": "multipart/form-data", "CONTENT_LENGTH": "9"},
        {"HTTP_DESTINATION": "/a%5cb"},
    ],
)
def test_requests_that_are_more_than_a_path(both_ways, path, more):
    assert_agreement(both_ways, path, more)


def test_a_path_that_is_too_long(both_ways):
    assert ask(both_ways[0], "eve", "GET", "/one/" + "c" * 9000).status_code == 414


@pytest.mark.parametrize(
    ("site", "path", "resource"),
    [
        ("svn", "/svn/calc/c", "repository:calc@*/source:c@*"),
        ("svn", "/one/c", "repository:calc@*/source:c@*"),
        ("svn", "/files/c", "repository:calc@*/source:c@*"),
        ("svn, a file each", "/source/calc/c", "repository:calc@*/source:c@*"),
        ("policy", "/trac/wiki/a/b", "wiki:a/b@*"),
        ("policy", "/ticket/02", "ticket:2@*"),
    ],
)
def test_the_shortcut_is_taken(sites, site, path, resource):
    shortcut = AuthzMiddleware(hello, sites[site], ROUTES)._shortcut
    assert shortcut.granted(Request.blank(path).environ, "eve").descriptor == resource


@given(
    st.sampled_from(list(SITES)),
    st.sampled_from(["WIKI_VIEW", "FILE_VIEW", "SOURCE_MODIFY", "CHANGESET_VIEW", "ATTACHMENT_VIEW", "read"]),
    st.sampled_from(["wiki:", "source:", "repository:calc/source:", "repository:other/source:", "wiki:a/attachment:"]),
    st.lists(st.sampled_from(NAMES), max_size=3),
    st.booleans(),
)
def test_check_agrees_with_explain(sites, site, action, head, names, recursive):
    question = action, head + "/".join(names)
    checked = [sites[site].check(user, *question, recursive=recursive) for user in USERS]
    assert checked == [sites[site].explain(user, *question, recursive=recursive).allowed for user in USERS]


@pytest.mark.parametrize(
    ("kind", "rules", "url"),
    [(AuthzPolicy, "[*] | * = WIKI_VIEW", "/page/a"), (AuthzSourcePolicy, "[/] | * = r", "/one/a")],
)
def test_a_policy_that_was_adapted_is_not_bypassed(write, kind, rules, url):
    class Stricter(kind):
        def check_permission(self, action, username, resource, perm):
            return False

    file = write("rules", rules)
    narrowed = kind(file)
    narrowed.realms = {"ticket"}
    apps = [AuthzMiddleware(hello, Authorizer([policy]), ROUTES) for policy in (kind(file), Stricter(file), narrowed)]
    assert [ask(app, "eve", "GET", url).status_code for app in apps] == [200, 403, 403]


def test_a_policy_that_fails_denies(write):
    policy = AuthzSourcePolicy(write("access", "[/] | * = r"))
    app = AuthzMiddleware(hello, Authorizer([policy]), ROUTES)
    policy._source_for = lambda repository: 1 / 0
    assert ask(app, "eve", "GET", "/one/a").status_code == 403


def test_it_follows_the_sites_file(write):
    write("access", "[/] | eve = r")
    write("other", "[/] | bob = r")
    app = AuthzMiddleware(hello, write("site.ini", "[svn] | authz_file = access | [route /a] | preset = files"))
    assert ask(app, "eve", "GET", "/a/f").status_code == 200
    write("site.ini", "[svn] | authz_file = other | [route /b] | preset = files")
    asked = [("eve", "/a/f"), ("eve", "/b/f"), ("bob", "/a/f"), ("bob", "/b/f")]
    assert [ask(app, user, "GET", url).status_code for user, url in asked] == [403, 403, 403, 200]


def test_it_gives_way_to_the_logs(write, tmp_path, caplog):
    access = write("access", "[/] | eve = r")
    with caplog.at_level(logging.DEBUG, "authzmw"):
        ask(AuthzMiddleware(hello, access), "eve", "GET", "/debugged")
    assert "source:debugged" in caplog.text
    site = write("site.ini", "[svn] | authz_file = access | [authzmw] | decision_log = decisions")
    ask(AuthzMiddleware(hello, site, ROUTES), "eve", "GET", "/one/logged")
    assert "source:logged" in (tmp_path / "decisions").read_text()
