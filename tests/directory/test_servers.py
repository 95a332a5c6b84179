"""Active Directory by a real Samba, and a real svn client through Apache to each kind of server."""

import re

import pytest
import requests

from authzmw import Authorizer
from authzmw.modwsgi import Hooks
from authzmw.site.site import look_at
from tests.directory.conftest import ACCESS
from tests.support.apache import UTF8, access_block, apache, create_repository, give_to_apache, home_of, open_directory
from tests.support.common import basic, code_in, run
from tests.support.samba import USERS, Samba, account, team
from tests.support.slapd import BASE

MAPPING = f"devs = CN=Developers,{USERS}\ncontractors = CN=Externals,{USERS}"


@pytest.fixture(scope="module")
def samba():
    with open_directory() as home, Samba(home) as server:
        people = [
            *map(account, ["ann", "cy", "dee", "prima", "zoë"]),
            account("bob", userPrincipalName="robert@example.test"),
        ]
        people += [account("off", userAccountControl="514"), account("old", accountExpires="130000000000000000")]
        groups = [
            team("First", "prima"),
            team("Backend", "bob", "First", "zoë"),
            team("Developers", "ann", "Backend", "off", "old"),
        ]
        server.modify("".join([*people, *groups, team("Externals", "cy", groupType="2")]))  # a distribution group
        server.modify(f"dn: CN=Backend,{USERS}\nchangetype: modify\nadd: member\nmember: CN=Developers,{USERS}\n")
        server.modify(
            f"dn: CN=prima,{USERS}\nchangetype: modify\nreplace: primaryGroupID\nprimaryGroupID: {server.number_of('First')}\n"
        )
        yield server


def test_groups_by_lookup_and_by_roster(samba, site_for, cli):
    site = site_for(samba, mapping=f"{MAPPING}\nall = CN=Domain Users,{USERS}", access=ACCESS + "[/all]\n@all = rw")
    authz, names = Authorizer.from_file(site), ["ann", "bob", "cy", "dee", "prima", "zoë", "off", "old", "nobody"]
    for action, path, allowed in [
        ("SOURCE_MODIFY", "trunk", "ann bob prima zoë"),
        ("SOURCE_MODIFY", "all", "ann bob cy dee zoë prima"),
        ("FILE_VIEW", "secret", "ann dee prima zoë nobody"),
    ]:
        audience = authz.who_can(action, f"source:{path}")
        assert {name for name in names if authz.check(name, action, f"source:{path}")} == set(allowed.split())
        assert {name for name in names if name in audience} == set(allowed.split())
    assert re.search(
        "prima -> CN=First.* -> CN=Backend.* -> CN=Developers.* -> @devs",
        cli("explain", site, "prima", "modify", "source:trunk").stdout,
    )


@pytest.mark.parametrize(
    "typed", ["bob", "BOB", "bob ", "EXAMPLE\\bob", "example\\Bob", "bob@EXAMPLE.TEST", "robert@example.test"]
)
@pytest.mark.parametrize("more", ["", "[authzmw]\nstrip_realm = true"])
def test_every_spelling_is_the_one_account(samba, site_for, typed, more):
    site = site_for(samba, mapping=MAPPING, more=more)
    assert Hooks(site).check_password({}, typed, "bob") == (typed == "bob" or "bob")
    authz = Authorizer.from_file(site)
    assert not authz.check(typed, "FILE_VIEW", "source:secret")
    assert typed in authz.who_can("SOURCE_MODIFY", "source:trunk")


def test_refused_logins(samba, site_for, cli):
    hooks = Hooks(site_for(samba, mapping=MAPPING, url=samba.url))
    cases = [
        ("ann", "ann"),
        ("ann", ""),
        ("ann", "x"),
        ("off", "off"),
        ("old", "old"),
        ("OTHER\\ann", "ann"),
        ("DC1$", "x"),
    ]
    assert [hooks.check_password({}, *case) for case in cases] == [True, False, False, False, False, None, None]
    assert (
        "takes no password without TLS"
        in cli("validate", site_for(samba, "tls = false", MAPPING, url=samba.url)).stderr
    )


def test_members_that_come_in_parts_are_joined(samba, site_for):
    """Windows sends a range unasked. Samba sends the same answer when asked for one."""
    servers = look_at(site_for(samba, mapping=MAPPING)).directory._servers
    (found,) = servers.ask(lambda link: link.search(BASE, "(cn=Developers)", ["member;range=0-1"]))
    assert (list(found.attributes), len(set(found.texts("member")))) == (["member"], 4)


def client(tmp_path, name, password, *arguments):
    options = [
        "--non-interactive",
        "--no-auth-cache",
        "--config-dir",
        tmp_path / ".client",
        "--username",
        name,
        "--password",
        password,
    ]
    return run("svn", *arguments, *options, cwd=tmp_path, env=UTF8, check=False)


@pytest.mark.parametrize(("kind", "wsgi"), [("server", "debian"), ("samba", "debian"), ("server", "pypi")])
def test_svn_logs_in_by_the_manuals_site(request, kind, wsgi, tmp_path, write, venv, cli):
    server = request.getfixturevalue(kind)
    sites = [block for block in code_in("docs/directory.md") if block.startswith("[svn]")]
    site = write("site.ini", re.sub("url = .*", f"url = {server.tls_url}", sites[kind == "samba"]))
    write("reader.password", "reader's secret")
    write("ca.pem", server.ca.read_text())
    write("access", ACCESS)
    create_repository(tmp_path / "repos/calc", {"trunk/a": "a", "secret/b": "b"})
    give_to_apache(tmp_path / "repos")
    dav = f"<Location /svn>\nDAV svn\nSVNParentPath {tmp_path}/repos\n</Location>\n"
    with apache(tmp_path, dav + access_block(venv, site, "/svn"), wsgi=wsgi) as url:
        for typed, name in (("BOB", "bob"), ("ZOË", "zoë")):
            assert (
                client(
                    tmp_path, typed, name, "mkdir", "-m", "new", f"{url}/svn/calc/trunk/{len(name.encode())}"
                ).returncode
                == 0
            )
            assert run("svnlook", "author", tmp_path / "repos/calc", env=UTF8).stdout == f"{name}\n"
        assert client(tmp_path, "BOB", "bob", "export", f"{url}/svn/calc", "out").returncode == 0
        assert [path.name for path in (tmp_path / "out").iterdir()] == ["trunk"]
        assert "E175013" in client(tmp_path, "cy", "cy", "cat", f"{url}/svn/calc/secret/b").stderr
        assert client(tmp_path, "ann", "", "ls", f"{url}/svn/calc").returncode == 1
        config = home_of(tmp_path, url) / "httpd.conf"
        assert cli("doctor", config).output == ""
        write("reader.password", "another")
        assert "refuses the password" in cli("doctor", config).output


def test_behind_mod_authnz_ldap(server, site_for, tmp_path, venv, cli):
    site = site_for(server, "")
    create_repository(tmp_path / "repos/calc", {"trunk/a": "a", "secret/b": "b"})
    give_to_apache(tmp_path / "repos")
    login = f"AuthType Basic\nAuthName x\nAuthBasicProvider ldap\nAuthLDAPURL {server.url}/ou=people,{BASE}?uid\nLDAPReferrals Off"
    dav = f"<Location /svn>\nDAV svn\nSVNParentPath {tmp_path}/repos\n{login}\n</Location>\n"
    with apache(tmp_path, dav + access_block(venv, site, "/svn"), modules=["ldap", "authnz_ldap"]) as url:
        for typed in ("bob", "BOB", "bob ", "ｂｏｂ"):
            assert [
                requests.get(f"{url}/svn/calc/{p}", headers=basic(typed, "bob")).status_code
                for p in ("trunk/a", "secret/b")
            ] == [200, 403]
        assert cli("doctor", home_of(tmp_path, url) / "httpd.conf").output == ""
