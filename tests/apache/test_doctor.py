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

    def doctor(more="", edit=lambda text: text):
        write("conf.d/site.conf", edit(OWN + block) + more)
        result = cli("doctor", write("httpd.conf", "User www-data | Include conf.d/*.conf"), "--json")
        found = json.loads(result.stdout)
        assert result.exit_code == bool(found)
        return [(finding["code"], finding["line"]) for finding in found]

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
