"""Only our own errors come out, and no spelling of a URL gets further than its plain one."""

import contextlib
import io
import logging
import posixpath
from urllib.parse import parse_qsl, unquote, unquote_to_bytes

import pytest
from hypothesis import given
from hypothesis import strategies as st
from webob import Request as WebObRequest
from werkzeug.wrappers import Request as WerkzeugRequest

from authzmw import AuthzError, AuthzMiddleware, Resource
from authzmw.audit.cases import read_cases
from authzmw.audit.diff import compare_sites
from authzmw.audit.explain import explain
from authzmw.audit.grid import Grid
from authzmw.audit.lint import lint_site
from authzmw.authorizer import live_site
from authzmw.doctor import examine
from authzmw.modwsgi import PERMITTED, Hooks
from authzmw.passwords import DigestFile, PasswordFile
from authzmw.policyfile import PolicyFile
from authzmw.svn import AccessFile
from tests.support.apache import open_directory
from tests.support.common import hello


def made_of(*pieces, size=25):
    return st.lists(st.sampled_from(pieces) | st.sampled_from(pieces) | st.text(max_size=1), max_size=size).map("".join)


WORDS = made_of(
    *"*?[]/@&~$!#;:=,\\\"'% \t\r", "a", "g", "r", "rw", "**", ":glob:", "wiki:", "WIKI_VIEW", "read", "é", size=5
)
HEADERS = (
    st.sampled_from(["groups", "aliases", "/", "/a", "*", "wiki:*", "DEFAULT"]) | WORDS | WORDS.map(":glob:/{}".format)
)
LINES = st.one_of(
    HEADERS.map("[{}]".format),
    st.builds(
        "{} = {}".format,
        st.sampled_from(["a", "*", "@g", "g"]) | WORDS,
        st.sampled_from(["r", "", "WIKI_VIEW"]) | WORDS,
    ),
    WORDS,
)
FILES = st.builds(lambda head, lines: "\n".join([f"[{head}]", *lines]).encode(), HEADERS, st.lists(LINES, max_size=6))


@pytest.fixture(scope="module")
def home():
    logging.disable(logging.CRITICAL)
    with open_directory() as directory:
        yield directory
    logging.disable(logging.NOTSET)


@given(FILES | st.binary(max_size=60))
def test_parsers(home, data):
    (home / "file").write_bytes(data)
    for parse in (AccessFile.parse, PolicyFile.parse, PasswordFile, DigestFile, lambda *_: read_cases(home / "file")):
        with contextlib.suppress(AuthzError):
            parse(data, "file")


@given(FILES, FILES)
def test_the_tools_take_whatever_loads(home, old, new):
    sites = []
    for name, data in (("old", old), ("new", new)):
        (home / name).write_bytes(data)
        with contextlib.suppress(AuthzError):
            sites.append(live_site(home / name).get())
    for site in sites:
        lint_site(site)
        grid = Grid(site)
        assert all(grid.rights(place) for place in grid.places())
        assert not compare_sites(site, site)
        compare_sites(sites[0], site).as_dict()


OPTIONS = "authz_file database permission_policies unmatched preset resource GET public repository on_error log_level file realm _x"
SECTIONS = st.sampled_from(["trac", "svn", "authzmw", "extra-permissions", "inherit", "logging"]) | made_of(
    *"/{}a:?", "path", size=6
).map("route /{}".format)
VALUES = made_of(*"{}:@?/,", "a", "true", "svn", "wiki", "WIKI_VIEW", "AuthzPolicy", size=5).map(
    lambda text: text.lstrip("/")
)


@given(st.dictionaries(SECTIONS, st.dictionaries(st.sampled_from(OPTIONS.split()), VALUES, max_size=3), max_size=3))
def test_the_sites_file(home, sections):
    lines = (f"[{name}]\n" + "".join(f"{k} = {v}\n" for k, v in options.items()) for name, options in sections.items())
    (home / "site.ini").write_text("[authz_policy]\n" + "".join(lines))
    with contextlib.suppress(AuthzError):
        live_site(home / "site.ini")


@given(
    st.lists(
        made_of(
            "<",
            "</",
            ">",
            " ",
            "Location",
            "LocationMatch",
            "RequireAll",
            "Require",
            "DAV svn",
            "WSGIAuthGroupScript",
            "Satisfy",
            "IfModule",
            "Define",
            "\\",
            "(",
            size=5,
        ),
        max_size=8,
    )
)
def test_apache_configurations(home, lines):
    (home / "httpd.conf").write_text("\n".join(lines))
    with contextlib.suppress(AuthzError):
        examine(home / "httpd.conf")


@given(made_of(*"@*/:.", "wiki:", "source:", "repository:", "attachment:", "@*/", "@1", "@01", "a", size=9))
def test_a_descriptor_means_the_resource_that_it_spells(text):
    with contextlib.suppress(AuthzError):
        if (resource := Resource.parse(text)) is not None:
            rebuilt = Resource(resource.realm, resource.id, resource.version, resource.parent)
            assert (rebuilt, rebuilt.descriptor) == (resource, resource.descriptor)


SITE = """\
[svn]
authz_file = access
[authz_policy]
authz_file = policy
[route /files]
preset = files
[route /svn]
preset = svn
repository = calc
[route /trac]
preset = trac
[route /static]
public = true
[route /wiki/{page:path}]
resource = wiki:{page}@{?version}
ANY = WIKI_VIEW
"""


@pytest.fixture(scope="module")
def doors(home):
    (home / "access").write_text("[/]\n* = rw\n[/secret]\n* =\n")
    (home / "policy").write_text("[wiki:secret]\n* =\n[wiki:*@7]\n* =\n[*]\n* = WIKI_ADMIN\n")
    (home / "doors.ini").write_text(SITE)
    return AuthzMiddleware(hello, home / "doors.ini"), Hooks(home / "doors.ini")


STARTS = st.sampled_from(["/files/", "/svn/", "/svn/!svn/rvr/1/", "/wiki/", "/trac/wiki/", "/trac/", "/static/", "/"])
TAILS = made_of(
    "secret",
    "secret",
    "%73ecret",
    "a",
    "/",
    "/",
    "..",
    ".",
    "%2e",
    "%2f",
    "%5c",
    "%00",
    "%ff",
    "%25",
    "%20",
    "files",
    "wiki",
    "browser",
    size=6,
)
QUERIES = made_of(
    "page=",
    "version=",
    "%70age=",
    "secret",
    "7",
    "07",
    "+",
    "%20",
    "_",
    "a",
    "&",
    "&",
    ";",
    "%ff",
    "action=",
    "rev=",
    size=7,
)


@given(STARTS, TAILS, QUERIES, QUERIES, st.sampled_from(["GET", "POST", "PROPFIND", "COPY"]))
def test_no_spelling_of_a_url_reaches_a_secret(doors, start, tail, query, body, method):
    environ = WebObRequest.blank("/", method=method).environ | {
        "PATH_INFO": unquote_to_bytes(start + tail).decode("latin-1"),
        "QUERY_STRING": query.encode().decode("latin-1"),
        "REMOTE_USER": "eve",
        "HTTP_DESTINATION": f"http://localhost{start}{tail}",
    }
    if method == "POST":
        environ |= {"CONTENT_TYPE": "application/x-www-form-urlencoded", "CONTENT_LENGTH": str(len(body.encode()))}
    statuses = []
    b"".join(doors[0](environ | {"wsgi.input": io.BytesIO(body.encode())}, lambda status, *_: statuses.append(status)))
    by_apache = PERMITTED in doors[1].groups_for_user(environ, "eve")
    assert statuses[0][0] in "245"

    # The worst that a tolerant app could make of it.
    path = posixpath.normpath("/" + unquote(start + tail).replace("\\", "/").partition("\0")[0].lstrip("/"))
    in_url = f"{path}/".startswith(("/files/secret/", "/svn/secret/", "/svn/!svn/rvr/1/secret/")) or path in (
        "/wiki/secret",
        "/trac/wiki/secret",
    )
    fields = [
        *parse_qsl(query),
        *parse_qsl(query.replace(";", "&")),
        *WerkzeugRequest(dict(environ)).args.items(multi=True),
    ]
    in_query, in_body = (
        path.startswith(("/wiki/", "/trac/wiki")) and names_secret(f) for f in (fields, parse_qsl(body))
    )
    assert not (statuses[0].startswith("200") and (in_url or in_query or (method == "POST" and in_body)))
    is_other_name = start.startswith("/svn/") and "\\" in unquote(tail)  # to mod_dav_svn
    assert is_other_name or not (by_apache and (in_url or in_query))


@given(STARTS, TAILS, QUERIES, st.sampled_from(["GET", "PUT", "PROPFIND", "COPY"]), st.sampled_from(["eve", None]))
def test_explain_answers_as_each_door_does(doors, start, tail, query, method, user):
    middleware, hooks = doors
    tail = tail.replace("?", "%3f")
    headers = {"Destination": f"http://localhost{start}a", "Depth": "0"}
    environ = WebObRequest.blank("/", method=method, headers=headers).environ | {
        "PATH_INFO": unquote_to_bytes(start + tail).decode("latin-1"),
        "QUERY_STRING": query.encode().decode("latin-1"),
        "REMOTE_USER": user,
    }
    explained = [
        explain(
            live_site(middleware.authorizer).get(),
            user,
            method,
            f"{start}{tail}?{query}",
            headers=headers,
            middleware=flag,
        ).allowed
        for flag in (True, False)
    ]
    by_apache = PERMITTED in hooks.groups_for_user(environ, user) if user else hooks.allow_access(environ, None)
    assert explained == [b"".join(middleware(environ, lambda *_: None)) == b"hello", by_apache]


def names_secret(fields):
    def is_seven(text):
        with contextlib.suppress(ValueError):
            return int(text) == 7

    return any((name, value) == ("page", "secret") or (name == "version" and is_seven(value)) for name, value in fields)
