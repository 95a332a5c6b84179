"""WsgiDAV behind the middleware, with cadaver as the client."""

import gzip
import os

import pytest
import requests
from webob import Response
from wsgidav.wsgidav_app import WsgiDAVApp

from authzmw import AuthzMiddleware
from tests.support.common import ask, htpasswd, run, serving

ACCESS = """
    [/]
    * = rw
    [/docs/classified]
    sally = rw
    * =
    [/docs/classified/leaflet.txt]
    * = r
    [/docs/pay roll é.txt]
    sally = r
    * =
"""
FILES = [
    "docs/open.txt",
    "docs/pay roll é.txt",
    "docs/classified/plan.txt",
    "docs/classified/leaflet.txt",
    "free/a.txt",
]


@pytest.fixture
def server(write, tmp_path):
    for name in FILES:
        write(f"share/{name}", "content")
    config = {"provider_mapping": {"/": str(tmp_path / "share")}, "simple_dc": {"user_mapping": {"*": True}}}
    dav = WsgiDAVApp({**config, "logging": {"enable": False}, "verbose": 0, "dir_browser": {"enable": True}})
    passwords = htpasswd(tmp_path / "htpasswd", "harry", "sally")
    with serving(AuthzMiddleware(dav, write("access", ACCESS), password_file=passwords)) as url:
        yield url


def test_a_real_client(server, write, tmp_path):
    commands = "ls docs\nget docs/classified/plan.txt stolen\nput access docs/new.txt\ncopy docs docs2\nmove free free2\nrmcol docs\n"
    write(".netrc", "machine 127.0.0.1 login harry password harry").chmod(0o600)
    output = run("cadaver", server, input=commands, cwd=tmp_path, env={**os.environ, "HOME": str(tmp_path)}).stdout
    listing = output.partition("Downloading")[0].partition("Listing")[2]
    assert "open.txt" in listing
    assert "Coll:" not in listing
    assert "roll" not in listing
    assert output.count("403 Forbidden") == 3
    assert sorted(path.name for path in (tmp_path / "share").iterdir()) == ["docs", "free2"]
    assert (tmp_path / "share/docs/new.txt").exists()
    assert (tmp_path / "share/docs/classified/plan.txt").exists()


@pytest.mark.parametrize(
    ("method", "path", "depth"),
    [
        ("PROPFIND", "/docs", "1"),
        ("PROPFIND", "/", "infinity"),
        ("PROPFIND", "/docs/", None),
        ("GET", "/docs/", None),
        ("GET", "/docs", None),
    ],
)
def test_listings_omit_hidden_entries(server, method, path, depth):
    for user, shown in (("sally", True), ("harry", False)):
        text = requests.request(method, server + path, auth=(user, user), headers={"Depth": depth}).text
        assert "open.txt" in text
        assert ("classified" in text, "roll" in text) == (shown, shown)


@pytest.mark.parametrize(
    "name", ["classified/new", "classified%3Fx", "classified;x", "x/../classified", "pay%20roll%20%C3%A9.txt"]
)
def test_the_destination_is_checked(server, tmp_path, name):
    headers = {"Destination": f"{server}/docs/{name}"}
    assert requests.request("COPY", f"{server}/free/a.txt", auth=("harry", "harry"), headers=headers).status_code in (
        400,
        403,
    )
    assert (tmp_path / "share/docs/classified/plan.txt").exists()


@pytest.mark.parametrize(
    ("body", "encoding", "status"),
    [
        (
            b'<multistatus xmlns="DAV:"><response><href>http://h/docs/classified/</href></response></multistatus>',
            "gzip",
            207,
        ),
        (b'<multistatus xmlns="DAV:"><response><href>/elsewhere/classified</href></response></multistatus>', None, 207),
        (b"<multistatus>classified", None, 502),
        (b"classified", "br", 502),
    ],
)
def test_a_listing_that_cannot_be_checked_is_withheld(write, body, encoding, status):
    listing = Response(gzip.compress(body) if encoding == "gzip" else body, status=207, content_encoding=encoding)
    response = ask(AuthzMiddleware(listing, write("access", ACCESS)), "harry", "PROPFIND", "/docs")
    assert (response.status_code, response.content_encoding) == (status, None)
    assert b"classified" not in response.body
