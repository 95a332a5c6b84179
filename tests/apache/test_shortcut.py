"""The hooks' shortcut gives what the long way gives, from the same version of every file."""

import logging
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from authzmw import Authorizer, Route
from authzmw.modwsgi import PERMITTED, Hooks
from tests.support.common import eventually, htpasswd

RULES = """\
[groups]
g = eve
[/]
$authenticated = r
[calc:/secret]
* =
[/secret/a]
* = r
[/a/secret]
@g =
bob = r
[calc:/a/secret]
$anonymous = r
bob =
"""
SITE = "[svn] | authz_file = access | [route /svn] | preset = svn | [authzmw] | password_file = htpasswd"


def get(url):
    return {"REQUEST_METHOD": "GET", "QUERY_STRING": "", "PATH_INFO": "", "SCRIPT_NAME": url}


FILE = get("/svn/calc/!svn/rvr/1/a/f")


def permits(hooks, user="eve"):
    return PERMITTED in hooks.groups_for_user(FILE, user)


@pytest.fixture(scope="module", params=["", "[:glob:/a/*]\n* = r\n[:glob:/**/a/a]\n* =\n"], ids=["literal", "globs"])
def both_ways(tmp_path_factory, request):
    access = tmp_path_factory.mktemp("shortcut") / "access"
    access.write_text(RULES + request.param)
    routes = [
        Route("/svn", preset="svn"),
        Route("/one", preset="svn", repository="calc"),
        Route("/two", preset="svn"),
        Route("/two/calc/{x:path}", GET="X_Y"),
    ]
    short, long = Hooks(access, routes), Hooks(access, routes)
    long._shortcut.groups = lambda environ, user: None
    assert short._shortcut.groups(get("/one/!svn/ver/1/a"), "eve")
    return short, long


def agree(both_ways, environ):
    short, long = (
        [*(h.groups_for_user(environ, user) for user in ("eve", "bob", "anonymous")), h.allow_access(environ, None)]
        for h in both_ways
    )
    return short == long


MOUNTS = st.sampled_from(["/svn/calc", "/svn/other", "/one", "/two/calc", "/svn", "/one/x"])


@given(MOUNTS, st.lists(st.sampled_from(["secret", "a", "b"]), max_size=4))
def test_plain_paths(both_ways, mount, names):
    assert agree(both_ways, get("/".join([mount, "!svn/rvr/1", *names])))


@given(
    MOUNTS,
    st.sampled_from(["/!svn/rvr/1/", "/!svn/ver/01/", "/!svn/ver/x/", "/!svn/rev/1/", "/"]),
    st.lists(st.sampled_from(["secret", "a", "/", "/", "..", ".", "\\", "Ã©", ":"]) | st.text(max_size=1), max_size=6),
    st.sampled_from([{}, {}, {"QUERY_STRING": "p=x"}, {"REQUEST_METHOD": "PUT"}, {"HTTP_X_HTTP_METHOD": "PUT"}]),
)
def test_odd_requests(both_ways, mount, middle, tail, more):
    assert agree(both_ways, get(mount + middle + "".join(tail)) | more)


@pytest.fixture
def site(write, tmp_path):
    htpasswd(tmp_path / "htpasswd", "eve")
    write("access", "[/] | eve = r")
    return write("site.ini", SITE)


def test_it_does_not_lag_behind_an_authorizer_that_it_shares(site, write):
    authorizer = Authorizer.from_file(site)
    hooks = Hooks(authorizer)
    assert hooks._shortcut.groups(FILE, "eve")
    write("access", "[/] | eve =")
    deadline = time.monotonic() + 10
    while authorizer.check("eve", "FILE_VIEW", "repository:calc/source:a/f"):
        permits(hooks)
        assert time.monotonic() < deadline
    assert not permits(hooks)


def test_a_broken_file_closes_it_until_mended(site, write):
    hooks = Hooks(site)
    assert permits(hooks)
    write("access", "[/] | eve = r | [broken")
    assert [permits(hooks), permits(hooks)] == [False, False]
    write("access", "[/] | eve = r")
    eventually(lambda: hooks.groups_for_user(FILE, "eve") == [PERMITTED])


def test_it_follows_the_site_to_other_files(site, write, tmp_path):
    hooks = Hooks(site)
    assert (permits(hooks), hooks.check_password({}, "eve", "eve")) == (True, True)
    write("other", "[/] | bob = r")
    htpasswd(tmp_path / "logins", "bob")
    write("site.ini", SITE.replace("= access", "= other").replace("= htpasswd", "= logins"))
    assert (permits(hooks), hooks.check_password({}, "eve", "eve")) == (False, None)
    assert (permits(hooks, "bob"), hooks.check_password({}, "bob", "bob")) == (True, True)


def test_it_gives_way_to_debug_logging(site, caplog):
    hooks = Hooks(site)
    assert hooks._shortcut.groups(FILE, "eve")
    with caplog.at_level(logging.DEBUG, "authzmw"):
        eventually(lambda: permits(hooks) and "source:a/f" in caplog.text)
