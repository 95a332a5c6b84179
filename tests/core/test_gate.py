"""Both doors, `check` and `explain` give one answer, with or without a log."""

import logging
import re
from itertools import product
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st
from webob import Request

from authzmw import Authorizer, AuthzMiddleware, Route
from authzmw.audit.explain import explain
from authzmw.authorizer import live_site
from authzmw.gate import Gate
from authzmw.modwsgi import PERMITTED, Hooks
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
ROUTES = """
[route /svn] | preset = svn
[route /svn/calc/b/{x:path}] | GET = X_Y
[route /one] | preset = svn | repository = calc
[route /odd] | preset = svn | special_uri = a
[route /files] | preset = files | repository = calc
[route /files/b] | public = true
[route /default] | preset = files
[route /trac] | preset = trac
[route /page/{name:path}] | resource = wiki:{name}@{?version} | GET = WIKI_VIEW
[route /ticket/{id}] | resource = ticket:{id} | ANY = TICKET_VIEW
[route /any/{realm}/{id}] | resource = {realm}:{id} | GET = WIKI_VIEW
[route /at/{version}/{name}] | resource = wiki:{name}@{version} | GET = WIKI_VIEW
[route /twice/{name}] | resource = wiki:{name} | GET = WIKI_VIEW, WIKI_MODIFY
[route /source/{repository}/{path:path}] | resource = repository:{repository}/source:{path} | GET = FILE_VIEW
[route /tree/{path:path}] | resource = repository:calc/source:{path} | GET = FILE_VIEW | recursive = true
""".replace(" | ", "\n")
MOUNTS = re.findall(r"route (/[^]{]*[^]{/])", ROUTES)
MOUNTS += ["/svn/calc", "/svn/other", "/odd/calc", "/trac/wiki", "/any/wiki", "/source/calc"]
NAMES = ["secret", "a", "b", "1", "01"]
ODD = ["/", "/", "..", ".", "\\", "Ã©", ":", "@", "*", " ", "%2f", "!svn/ver/1/", "attachment:"]
PIECES = st.sampled_from(NAMES) | st.sampled_from(ODD) | st.characters(max_codepoint=255)
USERS = ["eve", "bob", "EVE", "anonymous", None]


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gate")
    for name, text in {"access": ACCESS + MORE, "calc.authz": ACCESS, "policy": POLICY}.items():
        (folder / name).write_text(text)
    for name, text in SITES.items():
        (folder / f"{name}.ini").write_text(text + ROUTES)
    return {name: Authorizer.from_file(folder / f"{name}.ini") for name in SITES}


@pytest.fixture(scope="module", params=SITES)
def doors(sites, request):
    authz = sites[request.param]
    return AuthzMiddleware(hello, authz), Hooks(authz), live_site(authz).get()


def assert_agreement(doors, path, method="GET", query="", headers=None):
    """Returns the answers. The doors may differ from each other, by what they can see."""
    middleware, hooks, site = doors
    url = f"{quote(path, encoding='latin-1')}?{query}"
    environ = Request.blank("/", method=method, headers=headers).environ | {"PATH_INFO": path, "QUERY_STRING": query}
    answers = []
    for user in USERS:
        passed = Request(environ | {"REMOTE_USER": user}).get_response(middleware).status_code == 200
        assert passed == explain(site, user, method, url, headers=headers, middleware=True).allowed
        hooked = PERMITTED in hooks.groups_for_user(environ, user) if user else hooks.allow_access(environ, None)
        assert hooked == explain(site, user, method, url, headers=headers).allowed
        answers += [passed, hooked]
    return answers


def test_every_short_plain_path(doors):
    paths = ("/".join(filter(None, names)) for names in product(MOUNTS, ["", *NAMES], ["", "secret", "a"]))
    assert {answer for path in paths for answer in assert_agreement(doors, path)} == {True, False}


@given(st.sampled_from(MOUNTS), st.lists(PIECES, max_size=5))
def test_odd_paths(doors, mount, tail):
    assert_agreement(doors, f"{mount}/{''.join(tail)}")


@pytest.mark.parametrize(
    "more",
    [
        {"query": "version=1&p=x"},
        {"method": "PUT"},
        {"method": "COPY", "headers": {"Destination": "/one/a/secret/b"}},
        {"headers": {"X-HTTP-Method-Override": "PUT"}},
        {"headers": {"Destination": "/a%5cb"}},
    ],
)
def test_requests_that_are_more_than_a_path(doors, more):
    for path in ("/one/c", "/files/c", "/trac/wiki/b", "/page/b"):
        assert_agreement(doors, path, **more)


def test_nothing_passes_but_by_the_gate(sites, monkeypatch):
    authz, judge = sites["svn"], Gate.judge
    doors = AuthzMiddleware(hello, authz), Hooks(authz), live_site(authz).get()
    assert any(assert_agreement(doors, "/svn/calc/!svn/rvr/1/c"))
    monkeypatch.setattr(Gate, "judge", lambda gate, user, *rest, **more: judge(gate, None, *rest, **more))
    assert not any(assert_agreement(doors, "/svn/calc/!svn/rvr/1/c"))


def test_a_path_that_is_too_long(sites):
    assert ask(AuthzMiddleware(hello, sites["svn"]), "eve", "GET", "/one/" + "c" * 9000).status_code == 414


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


IN_CODE = [Route("/one", preset="svn", repository="calc"), Route("/page/{name}", "wiki:{name}", GET="WIKI_VIEW")]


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
    apps = [AuthzMiddleware(hello, Authorizer([policy]), IN_CODE) for policy in (kind(file), Stricter(file), narrowed)]
    assert [ask(app, "eve", "GET", url).status_code for app in apps] == [200, 403, 403]


def test_a_policy_that_fails_denies(write):
    policy = AuthzSourcePolicy(write("access", "[/] | * = r"))
    app = AuthzMiddleware(hello, Authorizer([policy]), IN_CODE)
    policy._source_for = lambda repository: 1 / 0
    assert ask(app, "eve", "GET", "/one/a").status_code == 403


def test_the_middleware_follows_the_sites_file(write):
    write("access", "[/] | eve = r")
    write("other", "[/] | bob = r")
    app = AuthzMiddleware(hello, write("site.ini", "[svn] | authz_file = access | [route /a] | preset = files"))
    assert ask(app, "eve", "GET", "/a/f").status_code == 200
    write("site.ini", "[svn] | authz_file = other | [route /b] | preset = files")
    asked = [("eve", "/a/f"), ("eve", "/b/f"), ("bob", "/a/f"), ("bob", "/b/f")]
    assert [ask(app, user, "GET", url).status_code for user, url in asked] == [403, 403, 403, 200]


def test_each_check_is_logged(write, tmp_path, caplog):
    access = write("access", "[/] | eve = r")
    with caplog.at_level(logging.DEBUG, "authzmw"):
        ask(AuthzMiddleware(hello, access), "eve", "GET", "/debugged")
    assert "source:debugged" in caplog.text
    site = write("site.ini", "[svn] | authz_file = access | [authzmw] | decision_log = decisions")
    ask(AuthzMiddleware(hello, site, IN_CODE), "eve", "GET", "/one/logged")
    assert "source:logged" in (tmp_path / "decisions").read_text()
