"""`apache-config` and `doctor`."""

import json

import pytest

from tests.support.apache import access_block, preloading
from tests.support.common import htpasswd

OWN = "<Location /svn>\n  DAV svn\n  SVNParentPath /srv/svn\n</Location>\n"


@pytest.fixture
def doctor(venv, write, cli, tmp_path):
    write("access", "[/] | * = r")
    htpasswd(tmp_path / "htpasswd", "ann")
    site = write(
        "site.ini", "[svn] | authz_file = access | [authzmw] | password_file = htpasswd | [route /svn] | preset = svn"
    )
    block = access_block(venv, site, "/svn")

    added = block.count("\n") - 9  # lines after the block are counted as if it had nine

    def doctor(more="", edit=lambda text: text):
        write("conf.d/site.conf", edit(OWN + block) + more)
        result = cli("doctor", write("httpd.conf", "User www-data | Include conf.d/*.conf"), "--json")
        found = json.loads(result.stdout)
        assert result.exit_code == bool(found)
        return [(finding["code"], finding["line"] - added * (finding["line"] > 13)) for finding in found]

    return doctor


GUARD = "Require wsgi-group authzmw-permitted"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("DAV svn", "DAV svn", []),
        ("DAV svn", "DAV svn\nSVNPathAuthz off", [("path-authz", 3)]),
        ("DAV svn", "DAV svn\nsvnpathauthz \\\n short_circuit", [("path-authz", 3)]),
        ("DAV svn", "DAV svn\n<IfDefine NEVER>\nSVNPathAuthz off\n</IfDefine>", []),
        ("DAV svn", "DAV svn\nAuthzSVNAccessFile /x", [("two-guards", 3)]),
        ("DAV svn", "DAV svn\nSatisfy Any", [("satisfy-any", 3)]),
        ("DAV svn", "DAV svn\nSVNSpecialURI !x", [("wrong-route", 3)]),
        ("DAV svn", "DAV svn\nRequire valid-user", []),  # the later section's Require replaces it
        ("SVNParentPath", "SVNPath", [("wrong-route", 2)]),
        (GUARD, f"{GUARD}\nRequire valid-user", [("stray-require", 12)]),
        (GUARD, f"{GUARD} devs", [("stray-require", 11)]),
        (GUARD, f"<RequireAll>\n{GUARD}\nRequire valid-user\n</RequireAll>", []),
        (GUARD, f"<LimitExcept GET>\n{GUARD}\n</LimitExcept>", [("stray-require", 11)]),
        (GUARD, "", [("no-require", 5)]),
        ("/svn>", "/repos>", [("no-route", 5)]),
    ],
)
def test_directives(doctor, old, new, expected):
    assert doctor(edit=lambda text: text.replace(old, new)) == expected


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("<Location />\nRequire all granted\n</Location>", ("stray-require", 15)),
        ("<Location /svn/calc>\nRequire valid-user\n</Location>", ("stray-require", 15)),
        ('<LocationMatch "^/svn/.*/tags">\nRequire valid-user\n</LocationMatch>', ("stray-require", 15)),
        ("<VirtualHost *:80>\n<Location /more>\nDAV svn\n</Location>\n</VirtualHost>", ("no-hooks", 15)),
    ],
)
def test_other_sections(doctor, more, expected):
    assert doctor(more) == [expected]


def test_reloading_off_needs_the_script_preloaded(doctor, tmp_path):
    lines = preloading(tmp_path / "hook.wsgi", "/svn")
    assert doctor("WSGIScriptReloading Off") == [("script", 14)]
    assert doctor(lines.replace("hook.wsgi", "other.wsgi")) == [("script", 16)]
    assert doctor(lines) == []


@pytest.mark.parametrize("name", ["access", "htpasswd", "site.ini", "hook.wsgi", "."])
def test_files_that_apache_cannot_read(doctor, tmp_path, name):
    (tmp_path / name).chmod(0o700)
    assert {code for code, _ in doctor()} == {"unreadable"}


def test_a_python_that_mod_wsgi_cannot_use(doctor, tmp_path):
    script = tmp_path / "hook.wsgi"
    script.write_text(script.read_text().replace("FOR = (3, ", "FOR = (3, 9"))
    assert [code for code, _ in doctor()] == ["python"]


def test_a_broken_site_or_configuration(doctor, write, cli):
    write("access", "[/] | * = maybe")
    assert doctor() == [("invalid", 2)]
    result = cli("doctor", write("httpd.conf", "<Location /svn>"))
    assert (result.exit_code, "httpd.conf:1: " in result.stderr) == (2, True)


def test_apache_config_overwrites_only_its_own_script_and_forges_no_directive(doctor, cli, tmp_path):
    def configure(location, script):
        return cli("apache-config", tmp_path / "site.ini", "--location", location, "--script", tmp_path / script)

    assert [configure("/svn", script).exit_code for script in ("hook.wsgi", "access")] == [0, 2]
    assert (tmp_path / "access").read_text() == "[/]\n* = r\n"
    assert configure("/svn>\nRequire all granted", "hook.wsgi").exit_code == 2
    assert "no route covers /other" in configure("/other", "hook.wsgi").stderr


def in_location(*lines):
    return "\n".join(["<Location /svn>", *lines, "</Location>"])


LDAP = "AuthBasicProvider ldap\nAuthLDAPURL ldap://127.0.0.1/dc=x?uid,mail"


@pytest.mark.parametrize(
    ("more", "codes"),
    [
        (in_location(LDAP), ["login-name"]),
        (in_location(LDAP, "AuthLDAPRemoteUserAttribute uid"), []),
        (in_location(LDAP, "AuthLDAPRemoteUserAttribute cn"), ["login-name"]),
        (
            "<AuthnProviderAlias ldap a>\nAuthLDAPURL ldap://127.0.0.1/dc=x?uid\n</AuthnProviderAlias>\n"
            + in_location("AuthBasicProvider a"),
            ["login-name"],
        ),
        (in_location("AuthBasicProvider anon"), ["login-name"]),
        (in_location("AuthBasicProvider file dbd"), ["not-examined"]),
        (in_location("AuthType None"), ["no-login"]),
        ("ProxyPass /svn http://127.0.0.1:1/ nocanon\nAllowEncodedSlashes NoDecode", ["proxy", "proxy"]),
        ("ProxyPass /elsewhere http://127.0.0.1:1/ nocanon", []),
        ("<IfVersion < 2.4>\n" + in_location("Satisfy Any") + "\n</IfVersion>", []),
        ("<IfVersion >= 2.4>\n" + in_location("Satisfy Any") + "\n</IfVersion>", ["satisfy-any"]),
        ("<IfVersion > 2.4.50>\n" + in_location("Satisfy Any") + "\n</IfVersion>", ["not-examined"]),
        ("<IfModule !mod_x.c>\n" + in_location("Satisfy Any") + "\n</IfModule>", ["not-examined"]),
        ("<Macro M>\n" + in_location("Satisfy Any") + "\n</Macro>\nUse M", ["not-examined"]),
        ("ProxyPass /svn http://127.0.0.1:1/\nProxyPass /old http://127.0.0.1:1", ["second-door"]),
        ("Use Elsewhere", ["not-examined"]),
        (
            "<Directory /srv>\nWSGIAuthGroupScript {home}/hook.wsgi application-group=%{GLOBAL}\n</Directory>",
            ["not-examined"],
        ),
    ],
)
def test_logins_proxies_and_what_cannot_be_judged(doctor, tmp_path, more, codes):
    assert [code for code, _ in doctor(more.replace("{home}", str(tmp_path)))] == codes


@pytest.mark.parametrize(
    ("section", "name", "codes"), [("svn", "svn", []), ("svn", "calc", ["wrong-route"]), ("calc", "calc", [])]
)
def test_a_single_repository_under_another_name(doctor, write, tmp_path, section, name, codes):
    write("access", f"[/] | * = r | [{section}:/secret] | * =")
    write("site.ini", (tmp_path / "site.ini").read_text() + f"repository = {name}")
    assert [code for code, _ in doctor(edit=lambda text: text.replace("SVNParentPath", "SVNPath"))] == codes


def test_a_broken_repository_is_one_finding_among_the_rest(doctor, write, tmp_path):
    write("a/authz", "[/] | * = maybe")
    write("site.ini", (tmp_path / "site.ini").read_text().replace("= access", "= {repository}/authz"))
    assert [code for code, _ in doctor(in_location("SVNPathAuthz off"))] == ["invalid", "path-authz"]


def test_a_configuration_that_apache_refuses_is_not_examined(doctor, write, cli):
    doctor()
    load = "LoadModule mpm_event_module /usr/lib/apache2/modules/mod_mpm_event.so"
    result = cli("doctor", write("httpd.conf", f"{load} | Nonsense on | Include conf.d/*.conf"))
    assert (result.exit_code, "httpd.conf:2: not examined: Apache cannot read" in result.stdout) == (1, True)
