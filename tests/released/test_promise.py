"""What worked with commit 77b287d still works. That commit made everything in v1/; only its paths are replaced."""

import json
import shutil
from importlib.metadata import entry_points

import pytest
import requests
from requests.auth import HTTPDigestAuth

from authzmw import Authorizer, AuthzError, AuthzMiddleware, FileError, InvalidValue, Resource
from authzmw.cli import main
from authzmw.svn import AccessFile
from tests.released import surface
from tests.support.apache import apache, create_repository, give_to_apache, svn
from tests.support.common import ROOT, ask, hello

V1 = ROOT / "tests/released/v1"
SURFACE = json.loads((V1 / "surface.json").read_text())


@pytest.fixture
def site(open_path):
    shutil.copytree(V1, open_path, dirs_exist_ok=True)
    open_path.chmod(0o755)
    return open_path / "site.ini"


def accepts(now, then):
    """Whether every call that fitted the parameters `then` fits those `now`, and means the same."""
    positional = [p for p in then if p[1] == "POSITIONAL_OR_KEYWORD"]
    by_name = {name: default for name, _, default in now}
    added = [p for p in now if p[0] not in [name for name, _, _ in then]]
    return (
        [p[:2] for p in now[: len(positional)]] == [p[:2] for p in positional]
        and all(name in by_name and default in (None, by_name[name]) for name, _, default in then)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


@pytest.mark.parametrize("name", [name for name in SURFACE if "." in name])
def test_names_and_signatures(name):
    now = surface.members(surface.exported()[name])
    for member, then in SURFACE[name].items():
        assert accepts(now[member], then) if isinstance(then, list) else then in (None, now[member]), member


@pytest.mark.parametrize("name", [name for name in SURFACE if "." not in name])
def test_commands_and_flags(name):
    now, then = surface.commands(main)[name], SURFACE[name]
    assert then["options"].items() <= now["options"].items()
    assert not any(required for flag, (_, _, required) in now["options"].items() if flag not in then["options"])
    assert now["arguments"][: len(then["arguments"])] == then["arguments"]
    assert not any(required for _, required in now["arguments"][len(then["arguments"]) :])


def test_attributes_of_instances(site):
    authz, seen = Authorizer.from_file(site), {}
    ask(
        AuthzMiddleware(lambda environ, start: seen.update(environ) or hello(environ, start), authz),
        "Harry",
        "GET",
        "/shop/1",
    )
    assert (seen["authzmw.user"], seen["authzmw.perm"].username) == ("Harry", "harry")
    assert seen["authzmw.resource"] == Resource("shop", 1)
    deciding = authz.explain("harry", "WIKI_VIEW", "wiki:Plans").deciding
    assert (deciding.file, deciding.line, deciding.via) == (str(site.with_name("policy")), 2, ("harry",))
    assert AccessFile.parse("[/]\n* = r\n").notices == ()
    with pytest.raises(FileError) as caught:
        AccessFile.parse("[/]\n* = x\n", "name")
    assert (caught.value.file, caught.value.line) == ("name", 2) and caught.value.cause and caught.value.cure
    assert issubclass(FileError, AuthzError) and issubclass(InvalidValue, ValueError)


def test_entry_points():
    points = [point for point in entry_points(group="paste.filter_app_factory") if point.dist.name == "authzmw"]
    assert {point.name: callable(point.load()) for point in points} == {"main": True, "authzmw": True}


@pytest.mark.parametrize(
    ("user", "method", "url", "status"),
    [
        (None, "GET", "/static", 200),
        (None, "GET", "/static/a", 401),
        ("CORP\\Sally", "PUT", "/svn/calc/secret/a", 200),
        ("harry@EXAMPLE", "GET", "/files/secret/a", 403),
        ("harry", "GET", "/files/a", 200),
        ("harry", "POST", "/shop/1", 200),
        ("sally", "GET", "/shop/1", 403),
        ("sally", "GET", "/trac/wiki/Plans", 403),
        (None, "GET", "/trac/wiki/Start", 200),
        (None, "GET", "/trac/ticket/1", 401),
    ],
)
def test_a_site_with_every_option(site, user, method, url, status):
    assert ask(AuthzMiddleware(hello, site), user, method, url).status_code == status


def test_the_store_and_its_csv(site, cli):
    written = site.with_name("permissions.csv")
    assert cli("permission", site, "export").stdout == written.read_text()
    store = Authorizer.from_file(site).store
    rows = store.revoke("*", "*")
    assert ('=zoë, "z"', "WIKI_ADMIN") in rows
    assert cli("permission", site, "import", written).exit_code == 0
    assert Authorizer.from_file(site).store.rows() == rows


@pytest.mark.parametrize("block", ["basic", "anonymous", "digest"])
def test_the_hook_script_and_the_blocks(site, venv, block):
    home, script = site.parent, site.with_name("hook.wsgi")
    packages = next(venv.glob("lib/*/site-packages"))
    script.write_text(script.read_text().replace("@HOME@", str(home)).replace("@PACKAGES@", str(packages)))
    create_repository(home / "repos/calc", {"a": "a\n", "secret/plan": "plan\n"})
    give_to_apache(home / "repos")
    own = f"<Location /svn>\nDAV svn\nSVNParentPath {home}/repos\n</Location>\n"
    login = HTTPDigestAuth if block == "digest" else lambda *pair: pair
    with apache(home, own + (home / f"{block}.conf").read_text().replace("@HOME@", str(home))) as server:
        statuses = [
            requests.get(f"{server}/svn/calc/{path}", auth=auth).status_code
            for auth in (None, login("harry", "wrong"), login("harry", "harry"), login("sally", "sally"))
            for path in ("a", "secret/plan")
        ]
        assert statuses == [200 if block == "anonymous" else 401, 401, 401, 401, 200, 403, 200, 200]
        assert svn("harry", "export", f"{server}/svn/calc", "out", cwd=home).returncode == 0
    assert [path.name for path in (home / "out").iterdir()] == ["a"]
