"""Logins and the printed block, under Debian's mod_wsgi and under the current release."""

import base64
import hashlib
import http.client
import os
import re
import subprocess
from contextlib import closing, contextmanager

import pytest
import requests

from tests.support.apache import access_block, apache, create_repository, give_to_apache, home_of, svn
from tests.support.common import ROOT, run

ACCOUNTS = {"ann": "pässword", "josé": "josé", "zoë": "zoë"}
ACCESS = "[/] | * = r | $authenticated = rw | [/secret] | $authenticated = r | josé = | $anonymous ="
OWN_LOGIN = "AuthType Basic\nAuthName x\nAuthUserFile {home}/htpasswd"
NOT_UTF_8 = [
    b"jos\xe9:x",
    b"ann:p\xe4ssword",
    b"\xed\xa0\x80:x",
    b"\xc0\xaf:x",
    b"\xf4\x90\x80\x80:x",
    b"a:\xc3",
    b"\xe9" * 3000,
]


@pytest.fixture(params=["debian", "pypi"])
def serve(request, venv, tmp_path, write):
    (tmp_path / "htpasswd").touch()
    for name, password in [*ACCOUNTS.items(), (os.fsdecode(b"ren\xe9"), "x")]:
        subprocess.run(["htpasswd", "-b", tmp_path / "htpasswd", name, password], check=True, capture_output=True)
    write("htdigest", " | ".join(f"{n}:Zône:{md5(f'{n}:Zône:{p}'.encode())}" for n, p in ACCOUNTS.items()))
    write("access", ACCESS.replace("$authenticated = r | josé =", "~josé = r | josé ="))
    create_repository(
        tmp_path / "repos/calc", {"a": "a", "secret/b": "b", "inner/c": "c", **{f"many/{n}": "" for n in range(20)}}
    )
    give_to_apache(tmp_path / "repos")

    @contextmanager
    def serve(options, *flags, own="", after="", block=None):
        site = write("site.ini", f"[svn] | authz_file = access | [route /svn] | preset = svn | [authzmw] | {options}")
        dav = f"<Location /svn>\nDAV svn\nSVNParentPath {tmp_path}/repos\n{own.format(home=tmp_path)}\n</Location>\n"
        printed = access_block(venv, site, "/svn", *flags)
        with apache(tmp_path, dav + (block or printed) + after, wsgi=request.param) as server:
            yield server
        log = (home_of(tmp_path, server) / "error.log").read_text(errors="replace")
        assert re.search(r"mod_wsgi/(\d)", log)[1] > "4" if request.param == "pypi" else "mod_wsgi/" in log
        assert "exit signal" not in log and "Traceback" not in log

    return serve


def md5(data):
    return hashlib.md5(data).hexdigest()


def status(server, path, authorization=None, method="GET"):
    with closing(http.client.HTTPConnection(server.removeprefix("http://"), timeout=30)) as connection:
        connection.request(
            method, f"/svn/calc/{path}", headers={"Authorization": authorization} if authorization else {}
        )
        return connection.getresponse().status


def basic(secret, scheme=b"Basic "):
    return scheme + base64.b64encode(secret if isinstance(secret, bytes) else f"{secret}:{ACCOUNTS[secret]}".encode())


@pytest.mark.parametrize("flags", [(), ("--anonymous",)])
@pytest.mark.parametrize("whose", ["ours", "Apache's"])
def test_names_mean_the_same_and_no_login_crashes_a_child(serve, whose, flags):
    options, own = ("password_file = htpasswd", "") if whose == "ours" else ("", OWN_LOGIN)
    with serve(options, *flags, own=own) as server:
        answers = {name: [status(server, path, basic(name)) for path in ("a", "secret/b")] for name in ACCOUNTS}
        assert answers == {"ann": [200, 200], "josé": [200, 403], "zoë": [200, 200]}
        for scheme in (b"Basic ", b"bAsIc    ", b"Basic \t", b"Basic \x0b"):
            for tail in (b"", b", Basic YTph", b"!"):
                assert {status(server, "a", basic(secret, scheme) + tail) for secret in NOT_UTF_8} <= {400, 401}
        assert status(server, "a", basic(NOT_UTF_8[0])) == 401
        assert status(server, "a", basic(b"ren\xe9:x")) == (401 if whose == "ours" else 403)


def test_digest(serve):
    def by_digest(server, path, name, password):
        nonce = re.search('nonce="([^"]+)"', requests.get(f"{server}/svn/calc/a").headers["WWW-Authenticate"])[1]
        uri, realm = f"/svn/calc/{path}", "Zône".encode()
        secret = md5(b":".join([name, realm, password.encode()]))
        response = md5(f"{secret}:{nonce}:00000001:c:auth:{md5(f'GET:{uri}'.encode())}".encode())
        rest = f'nonce="{nonce}", uri="{uri}", qop=auth, nc=00000001, cnonce="c", response="{response}"'
        return status(server, path, b'Digest username="%s", realm="%s", %s' % (name, realm, rest.encode()))

    with serve("digest_file = htdigest | realm = Zône", "--digest") as server:
        assert [by_digest(server, path, "josé".encode(), "josé") for path in ("a", "secret/b")] == [200, 403]
        assert by_digest(server, "a", b"jos\xe9", "josé") == 401


def test_a_block_of_the_first_release_denies_josé_too(serve, tmp_path):
    block = (ROOT / "tests/released/v1/basic.conf").read_text().replace("@HOME@", str(tmp_path))
    with serve("password_file = htpasswd", block=block) as server:
        assert [status(server, "secret/b", basic(name)) for name in ACCOUNTS] == [200, 403, 200]


def test_the_block_for_visitors_keeps_nested_limits_and_a_quiet_log(serve, tmp_path):
    nested = (
        "<Location /svn/calc/inner>\nOrder deny,allow\nDeny from all\nAllow from 192.0.2.1\nSatisfy All\n</Location>"
    )
    with serve("password_file = htpasswd", "--anonymous", after=nested) as server:
        log = home_of(tmp_path, server) / "error.log"
        assert svn("zoë", "checkout", f"{server}/svn/calc/many", "wc", cwd=tmp_path).returncode == 0
        assert svn("zoë", "mkdir", "-m", "new", f"{server}/svn/calc/new", cwd=tmp_path).returncode == 0
        assert [
            line
            for line in log.read_text().splitlines()
            if ":error]" in line and "password-name" not in line and "htpasswd" not in line
        ] == []
        assert run("svnlook", "author", tmp_path / "repos/calc", env={"LC_ALL": "C.UTF-8"}).stdout == "zoë\n"
        assert [status(server, "inner/c", login) for login in (None, basic("ann"))] == [403, 403]
        assert [status(server, "a", login) for login in (None, basic("ann"), basic(b"ann:wrong"))] == [200, 200, 401]


def test_a_server_with_no_login_at_all(serve, tmp_path, cli):
    with serve("", "--anonymous", "--no-login") as server:
        answers = [
            status(server, "secret/b"),
            status(server, "!svn/me", method="POST"),
            status(server, "a", basic(b"x:\xe9")),
        ]
        assert answers == [403, 403, 200]
        assert svn(None, "export", f"{server}/svn/calc", "out", cwd=tmp_path).returncode == 0
        assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a", "inner", "many"]
        assert cli("doctor", home_of(tmp_path, server) / "httpd.conf").output == ""
