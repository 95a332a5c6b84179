"""The files in apache/, loaded as they are."""

import hashlib
import shutil

import pytest
import requests
from requests.auth import HTTPDigestAuth

from tests.support.apache import apache, create_repository, give_to_apache, home_of, open_directory, svn
from tests.support.common import ROOT, htpasswd, raw_get, run, serving

ACCESS = """\
[groups]
devs = harry, @leads
leads = sally, outsider
AuthzMW-Permitted = guest
[/]
* = r
[/secret]
sally = rw
* =
[/private.txt]
sally = r
* =
[/half/index.html]
sally = r
* =
"""
APP = """\
def application(environ, start_response):
    start_response("200 OK", [("Content-Type", "text/plain")])
    return [environ["PATH_INFO"].encode("latin-1")]
"""


def echo(environ, start_response):
    start_response("200 OK", [("Content-Type", "text/plain")])
    return [environ["PATH_INFO"].encode("latin-1")]


@pytest.fixture(scope="module")
def site(venv):
    with open_directory() as home, serving(echo) as backend:
        for name in ("hook.wsgi", "site.ini"):
            shutil.copy(ROOT / "apache" / name, home)
        tree = {"open.txt": "open", "private.txt": "private", "secret/plan.txt": "plan", "half/index.html": "welcome"}
        for name, text in {"access": ACCESS, "app.wsgi": APP, **{f"files/{n}": t for n, t in tree.items()}}.items():
            (home / name).parent.mkdir(exist_ok=True)
            (home / name).write_text(text)
        htpasswd(home / "htpasswd", "harry", "sally", "guest", flag="-B")
        htpasswd(home / "other", "outsider")
        digests = {user: hashlib.md5(f"{user}:Files:{user}".encode()).hexdigest() for user in ("harry", "sally")}
        (home / "htdigest").write_text("".join(f"{user}:Files:{digest}\n" for user, digest in digests.items()))
        create_repository(home / "repos/calc", tree)
        give_to_apache(home / "repos")
        run(venv / "bin/authzmw", "export", home / "site.ini", "-o", home / "exported")
        values = {
            "EXPORTED": "exported",
            "AUTHZMW_HOOK": "hook.wsgi",
            "REPOSITORIES": "repos",
            "FILES": "files",
            "APP": "app.wsgi",
            "OTHER_PASSWORDS": "other",
        }
        config = "".join(f"Define {name} {home / value}\n" for name, value in values.items())
        config += f"Define BACKEND {backend}\nWSGIPythonHome {venv}\nDavLockDB {home}/repos/locks\nInclude {ROOT}/apache/*.conf\n"
        with apache(home, config + f"<Directory {home}/files>\nDav On\n</Directory>", modules=["authz_svn"]) as server:
            yield home, server


def get(site, user, path, method="GET", **options):
    return requests.request(method, site[1] + path, auth=user and (user, user), **options)


@pytest.mark.parametrize(
    "location", ["/static", "/proxy", "/app", "/svn/calc", "/public-svn/calc", "/exported-svn/calc"]
)
def test_each_location_follows_the_file(site, location):
    users = ("sally", "harry", "guest", "nobody", None)
    assert [get(site, user, f"{location}/secret/plan.txt").status_code for user in users] == [200, 403, 403, 401, 401]
    anonymous = 200 if "public" in location else 401
    assert [get(site, user, f"{location}/open.txt").status_code for user in users] == [200, 200, 200, 401, anonymous]
    for spelling in ("/%73ecret/plan.txt", "//secret/plan.txt", "/x/%2e%2e/secret/plan.txt", "/secret%2fplan.txt"):
        assert raw_get(site[1], location + spelling, "harry")[0] in (400, 403, 404)


def test_an_index_omits_hidden_entries(site):
    for user, shown in (("sally", True), ("harry", False)):
        index = get(site, user, "/static/").text
        assert "open.txt" in index
        assert ("secret" in index, "private.txt" in index) == (shown, shown)


def test_a_directory_index_file_is_checked(site):
    assert get(site, "sally", "/static/half/").text == "welcome"
    assert "welcome" not in get(site, "harry", "/static/half/").text


def test_mod_dav_may_not_list_a_directory_with_hidden_entries(site):
    codes = [
        get(site, user, "/static/", "PROPFIND", headers={"Depth": depth}).status_code
        for user, depth in (("sally", "1"), ("harry", "1"), ("harry", "0"))
    ]
    assert codes == [207, 403, 207]


def test_methods_have_their_own_actions(site):
    assert [get(site, user, "/app/secret/x", "POST", data={"a": "b"}).status_code for user in ("sally", "harry")] == [
        200,
        403,
    ]
    assert get(site, "sally", "/app/secret/x", "DELETE").status_code == 403


def test_real_groups_nest_and_work_behind_another_provider(site):
    users = ("harry", "sally", "outsider", "guest", "nobody")
    assert [get(site, user, "/devs/open.txt").status_code for user in users] == [200, 200, 200, 403, 401]


def test_digest(site):
    logins = (("sally", "sally"), ("harry", "harry"), ("sally", "wrong"), ("guest", "guest"))
    codes = [requests.get(f"{site[1]}/digest/private.txt", auth=HTTPDigestAuth(*login)).status_code for login in logins]
    assert codes == [200, 403, 401, 401]


def test_anonymous_checks_out_only_what_it_may_read(site, tmp_path):
    assert svn(None, "export", f"{site[1]}/public-svn/calc", "tree", cwd=tmp_path).returncode == 0
    assert sorted(path.name for path in (tmp_path / "tree").rglob("*")) == ["half", "open.txt"]
    assert svn(None, "mkdir", "-m", "no", f"{site[1]}/public-svn/calc/new", cwd=tmp_path).returncode == 1


def test_no_password_reaches_the_log(site):
    for user in ("harry", "nobody"):
        assert requests.get(f"{site[1]}/static/open.txt", auth=(user, "hunter2")).status_code == 401
    log = (home_of(*site) / "error.log").read_text()
    assert "harry" in log
    assert "hunter2" not in log
    assert "Traceback" not in log


def test_the_doctor_finds_nothing(site, cli):
    files = [home_of(*site) / "httpd.conf", site[0] / "site.ini"]
    for result in (cli("doctor", *files), cli("doctor", *reversed(files))):
        assert (result.exit_code, result.output) == (0, "")


@pytest.mark.parametrize("location", ["/static", "/digest", "/app", "/proxy", "/svn", "/public-svn"])
def test_the_probe_finds_nothing(site, cli, location):
    log = home_of(*site) / "error.log"
    before = log.read_text().count("Authorization of user 'harry'")
    result = cli(
        "doctor",
        home_of(*site) / "httpd.conf",
        site[0] / "site.ini",
        "--probe",
        site[1] + location,
        stdin="harry\nharry\n",
    )
    assert (result.exit_code, result.stdout) == (0, "")
    assert log.read_text().count("Authorization of user 'harry'") > before  # it logged in, and asked for hidden places
