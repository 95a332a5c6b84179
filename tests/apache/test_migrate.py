"""`migrate`: the same operations give the same output before and after, or it refuses."""

import re
import shlex
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
import requests

from tests.support.apache import apache, give_to_apache, home_of
from tests.support.common import htpasswd, run
from tests.support.parity import ACCESS, GROUPS, prepare, script
from tests.support.slapd import BASE, slapd

USERS = ["sally", "harry", "guest", "narrow"]
LOGIN = 'AuthType Basic\nAuthName "Our code"\nAuthUserFile {home}/htpasswd\n'
RULES = "AuthzSVNAccessFile {home}/access\n"
MODULES = ["authz_svn", "ldap", "authnz_ldap"]


def at(location, *lines, dav="SVNParentPath {repos}"):
    return f"<Location {location}>\nDAV svn\n{dav}\n" + "\n".join(lines) + "\n</Location>\n"


def debians_own():
    """Debian's dav_svn.conf, uncommented as it advises."""
    text = re.sub(
        r"(?m)^(\s*)#(?=[<A-Z])(?!SVNPath)", r"\1", Path("/etc/apache2/mods-available/dav_svn.conf").read_text()
    )
    for old, new in (
        ("/var/lib/svn", "{repos}"),
        ("/etc/apache2/dav_svn.passwd", "{home}/htpasswd"),
        ("/etc/apache2/dav_svn.authz", "{home}/access"),
    ):
        text = text.replace(old, new)
    return text


# name: (the configuration, the repository's URL path, who is tried)
SET_UPS = {
    "Debian's": (debians_own, "/svn/calc", ["harry", None]),
    "satisfy any": (
        at(
            "/svn",
            LOGIN,
            RULES,
            "Satisfy Any",
            "Order allow,deny",
            "Allow from all",
            "Require valid-user",
            "SVNPathAuthz short_circuit",
        ),
        "/svn/calc",
        ["guest", None],
    ),
    "no login": (at("/svn", RULES), "/svn/calc", [None]),
    "hosts": (
        "<VirtualHost *>\nServerName 127.0.0.1\n"
        + at("/calc", LOGIN, RULES, "AuthzSVNAnonymous Off", "Require valid-user", dav="SVNPath {repos}/calc")
        + at("/svn", LOGIN, RULES, "Require valid-user")
        + "</VirtualHost>\n<VirtualHost *>\nServerName other.test\n"
        + at(
            "/svn",
            LOGIN,
            "AuthzSVNReposRelativeAccessFile rules",
            "AuthzSVNGroupsFile {home}/groups",
            "Require valid-user",
        )
        + "</VirtualHost>\n",
        "/calc",
        ["harry", None],
    ),
    "files in conf": (
        "SVNSpecialURI !x\n<Location />\n"
        + LOGIN
        + "Require valid-user\n</Location>\n"
        + at(
            "/svn",
            "AuthzSVNReposRelativeAccessFile rules",
            "AuthzSVNGroupsFile {home}/groups",
            "AuthzForceUsernameCase Lower",
        ),
        "/svn/calc",
        ["HARRY"],
    ),
    "ldap": (
        at(
            "/svn",
            RULES,
            "AuthType Basic",
            "AuthName x",
            "AuthBasicProvider ldap",
            f"AuthLDAPURL {{ldap}}/{BASE}?uid",
            "Require valid-user",
        ),
        "/svn/calc",
        ["harry"],
    ),
}


@pytest.fixture
def migrate(venv, tmp_path, write):
    write("access", GROUPS + ACCESS.format(name="calc"))
    write("groups", GROUPS)
    htpasswd(tmp_path / "htpasswd", *USERS, "HARRY")

    def migrate(text, **more):
        data = text.replace("{home}", str(tmp_path)).replace("{repos}", str(tmp_path / "repos")).format(**more)
        file = write("svn.conf", data.encode())
        done = run(venv / "bin/authzmw", "migrate", file, "--output", tmp_path / "new", check=False)
        assert file.read_bytes() == data.encode()
        assert (tmp_path / "new").exists() == (done.returncode == 0), done.stdout + done.stderr
        return done

    return migrate


@pytest.fixture
def repos(tmp_path, write):
    prepare(tmp_path / "repos")
    for name in ("calc", "other"):
        write(f"repos/{name}/conf/rules", ACCESS.format(name="calc"))
    shutil.copytree(tmp_path / "repos", tmp_path / "before", symlinks=True)
    for name in ("repos", "before"):
        give_to_apache(tmp_path / name)


def before_and_after(tmp_path, stack):
    """Two servers, each with its own copy of the repositories."""
    before = (tmp_path / "svn.conf").read_text().replace(f"{tmp_path}/repos", f"{tmp_path}/before")
    return [
        stack.enter_context(apache(tmp_path, text, modules=MODULES))
        for text in (before, f"Include {tmp_path}/new/svn.conf")
    ]


@pytest.mark.parametrize("name", SET_UPS)
def test_no_user_can_tell_the_difference(migrate, repos, tmp_path, cli, name):
    text, path, users = SET_UPS[name]

    def transcript(server):
        (work := home_of(tmp_path, server) / "work").mkdir()
        return list(script(server, server + path, work, users))

    with ExitStack() as stack:
        ldap = stack.enter_context(slapd(tmp_path, USERS)) if name == "ldap" else ""
        done = migrate(text() if callable(text) else text, ldap=ldap)
        assert done.returncode == 0, done.stdout + done.stderr
        servers = before_and_after(tmp_path, stack)
        with ThreadPoolExecutor() as pool:
            before, after = pool.map(transcript, servers)
        assert [(step, a, b) for (step, a), (_, b) in zip(before, after, strict=True) if a != b] == []
        results = dict(reversed(after))
        assert [results[users[0], "cat", f"{path}/{file}"][0] for file in ("trunk/a.c", "vault/original.txt")] == [0, 1]
        assert cli("doctor", home_of(tmp_path, servers[1]) / "httpd.conf").output == ""
        if name == "ldap":  # another spelling escaped the denial for guest
            assert [
                requests.get(f"{server}{path}/branches/README", auth=("GUEST", "guest")).status_code
                for server in servers
            ] == [200, 403]


@pytest.mark.parametrize(
    ("lines", "note", "before", "after"),
    [
        (["Require user sally"], "from now on it counts", "401 401 200 403 200 200", "401 401 403 403 200 200"),
        (["<RequireAll>", "Require valid-user", "Require ip 192.0.2.1", "</RequireAll>"], "", "403 " * 6, "403 " * 6),
        (
            ["AuthzSVNAuthoritative Off", "Require user harry"],
            "go on admitting",
            "401 401 200 200 200 200",
            "401 401 200 200 200 200",
        ),
        (
            ["AuthzSVNNoAuthWhenAnonymousAllowed On", "Satisfy Any", "Require valid-user"],
            "credentials are checked",
            "200 401 500 403 500 200",
            "200 401 200 403 200 200",
        ),
        (
            ["<Limit PUT POST>", "Require valid-user", "</Limit>"],
            "",
            "200 403 200 403 200 200",
            "200 403 200 403 200 200",
        ),
        (["Require all granted"], "", "200 403 200 403 200 200", "200 403 200 403 200 200"),
    ],
)
def test_other_ways_in(migrate, repos, tmp_path, lines, note, before, after):
    assert note in migrate(at("/svn", LOGIN, RULES, *lines)).stdout
    with ExitStack() as stack:
        answers = [
            [
                str(requests.get(f"{server}/svn/calc/{file}", auth=user and (user, user)).status_code)
                for user in (None, "harry", "sally")
                for file in ("trunk/a.c", "vault/original.txt")
            ]
            for server in before_and_after(tmp_path, stack)
        ]
    assert answers == [before.split(), after.split()]


USUAL = (LOGIN, RULES, "Require valid-user")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (Path("/etc/apache2/mods-available/dav_svn.conf").read_text(), "no location here"),
        (at("/svn", *USUAL, "AuthzSVNGroupsFile file:///srv/x/groups"), "not inside a repository"),
        (at("/svn", LOGIN, "AuthzSVNAccessFile {home}/lost", "Require valid-user"), "lost"),
        (at("/svn", *USUAL, "AuthzSVNAuthoritative Off"), "hide nothing"),
        (at("/svn", LOGIN, RULES), "no Require line"),
        (
            at("/svn", LOGIN, RULES, "<LimitExcept GET>", "Require valid-user", "</LimitExcept>")
            + "<Location /svn/calc>\nRequire all denied\n</Location>",
            "lets visitors past",
        ),
        (at("/svn", *USUAL, "Require ip 192.0.2.1"), "some visitors"),
        (at("/svn", *USUAL, "Satisfy Any", "Deny from 192.0.2.1"), "needs Order, Deny and Satisfy"),
        (at("/svn", *USUAL) + "<Location /svn/calc>\nRequire user sally\n</Location>", "take the place of the rules"),
        (
            at("/svn", *USUAL) + '<LocationMatch "png$">\nRequire all granted\n</LocationMatch>',
            "take the place of the rules",
        ),
        (at("/svn", *USUAL) + "<Location /svn/calc>\n" + RULES + "</Location>", "stands outside"),
        ("<Macro M $p>\n" + at("$p", *USUAL) + "</Macro>\nUse M /svn", "no macro"),
        (
            at(
                "/svn",
                RULES,
                "AuthType Basic",
                "AuthBasicProvider ldap",
                "AuthLDAPURL ldap://127.0.0.1/dc=x",
                "Require valid-user",
            ),
            "?uid",
        ),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_what_cannot_be_carried_over_is_named(migrate, text, named):
    done = migrate(text)
    assert (done.returncode, named in done.stdout) == (1, True), done.stdout + done.stderr


def test_a_nested_password_file_and_an_earlier_location_keep_their_meaning(migrate, repos, tmp_path):
    htpasswd(tmp_path / "few", "sally")
    status = "<Location /server-status>\nRequire local\n</Location>\n"
    assert (
        migrate(status + at("/", *USUAL) + "<Location /calc/odd>\nAuthUserFile {home}/few\n</Location>").returncode == 0
    )
    with ExitStack() as stack:
        for server in before_and_after(tmp_path, stack):
            asked = [("harry", "trunk/"), ("harry", "vault/"), ("harry", "odd/"), ("sally", "odd/")]
            assert [requests.get(f"{server}/calc/{path}", auth=(user, user)).status_code for user, path in asked] == [
                200,
                403,
                401,
                200,
            ]


def test_the_printed_commands_switch_and_go_back(migrate, venv, tmp_path, write):
    migrate(at("/svn", *USUAL))
    assert (
        "not empty"
        in run(venv / "bin/authzmw", "migrate", tmp_path / "svn.conf", "-o", tmp_path / "new", check=False).stderr
    )
    original = b"# caf\xe9\r\n" + (tmp_path / "svn.conf").read_bytes().replace(b"\n", b"\r\n").replace(
        b"Require ", b"Require \\\r\n"
    )
    (file := write("sites-available/svn.conf", original)).chmod(0o640)
    (tmp_path / "enabled.conf").symlink_to(file)
    main = write(
        "main.conf",
        "<VirtualHost *:80> | Include enabled.conf | </VirtualHost> | <VirtualHost *:443> | Include enabled.conf | </VirtualHost>",
    )
    printed = run(venv / "bin/authzmw", "migrate", main, "--output", tmp_path / "new two").stdout
    assert "-AuthzSVNAccessFile" in printed and "+  Require wsgi-group authzmw-permitted" in printed
    assert (tmp_path / "new two/svn.conf").stat().st_mode & 0o77 == 0
    switch, back = (shlex.split(line) for line in printed.splitlines() if line.startswith("  cp "))
    run(*switch)
    assert (
        file.read_bytes().startswith(b"# caf\xe9\r\n")
        and file.read_bytes().count(b"wsgi-group authzmw-permitted\r\n") == 1
    )
    assert run(venv / "bin/authzmw", "doctor", main).stdout == ""
    run(*back)
    assert file.read_bytes() == original
