"""A trac.ini means to the middleware and the commands what it means to Trac."""

import os
import re
from pathlib import Path

import pytest
import requests
from trac.perm import PermissionSystem
from trac.versioncontrol.api import DbRepositoryProvider

from authzmw import AuthzMiddleware
from tests.support.apache import create_repository
from tests.support.common import ask, hello, htpasswd, run, serving
from tests.support.tracsite import DEFAULTS, environment, serve

pytestmark = pytest.mark.usefixtures("trac_ready")

SOURCE = f"""
components tracopt.versioncontrol.* enabled
trac permission_policies AuthzSourcePolicy, {DEFAULTS}
svn authz_file access
"""


def status(app, user, url):
    """Trac redirects from a repository's alias."""
    answer = ask(app, user, "GET", url)
    return status(app, user, answer.location) if answer.status_code == 302 else answer.status_code


def differences(env, users, urls):
    """Also demands that Trac both passes and refuses something."""
    trac, ours = serve(env_path=env.path), AuthzMiddleware(hello, env.config_file_path)
    pairs = {(user, url): [status(app, user, url) for app in (trac, ours)] for user in users for url in urls}
    assert {theirs for theirs, _ in pairs.values()} == {200, 403}, pairs
    return {request: pair for request, pair in pairs.items() if pair[0] != pair[1]}


def test_scopes_aliases_and_case(tmp_path):
    create_repository(tmp_path / "repo", {"shop/vault/k": "k", "shop/a": "a", "vault/k": "k"})
    more = f"trac ignore_auth_case true\nrepositories .dir {tmp_path}/repo/shop\nrepositories .cached false\nrepositories .type svn\n"
    more += f"repositories whole.dir {tmp_path}/repo\nrepositories whole.cached false\nrepositories whole.type svn\nrepositories old whole\n"
    more += f"repositories twice.dir {tmp_path}/repo\nrepositories twice.cached false\nrepositories twice.type svn"
    env = environment(tmp_path / "env", SOURCE + more, {"conf/access": "[/]\n* = r\n[/shop/vault]\ntom =\nåsa =\n"})
    DbRepositoryProvider(env).add_repository("twice", f"{tmp_path}/repo/shop", "direct-svnfs")
    urls = [
        f"/browser/{path}"
        for path in ("vault/k", "vault", "a", "whole/vault/k", "old/shop/vault/k", "old/vault/k", "twice/vault/k")
    ]
    assert differences(env, ["tom", "Tom", "ÅSA", "ann"], [*urls, "/changeset/1", "/pygments/trac.css"]) == {}


def test_repositories_in_the_database_of_a_trac_that_ignores_them(tmp_path):
    create_repository(tmp_path / "repo", {"vault/k": "k", "a": "a"})
    more = f"repositories .dir {tmp_path}/repo\nrepositories .cached false\nrepositories .type svn\n"
    more += "components trac.versioncontrol.api.DbRepositoryProvider disabled"
    env = environment(tmp_path / "env", SOURCE + more, {"conf/access": "[/]\n* = r\n[/vault]\ntom =\n"})
    env.db_transaction("INSERT INTO repository VALUES (9, 'name', 'vault'), (9, 'alias', '')")
    assert differences(env, ["tom", "ann"], ["/browser/vault/k"]) == {}


def test_a_git_repository_beside_a_subversion_file(tmp_path, write):
    write("git/a", "a"), write("git/vault/k", "k")
    who = {f"GIT_{role}_{key}": "a@example.test" for role in ("AUTHOR", "COMMITTER") for key in ("NAME", "EMAIL")}
    for command in ("init -b main", "add .", "commit -m one", "tag v1+b2"):
        run("git", *command.split(), cwd=tmp_path / "git", env=os.environ | who)
    commit = run("git", "rev-parse", "HEAD", cwd=tmp_path / "git").stdout.strip()
    more = f"repositories g.dir {tmp_path}/git/.git\nrepositories g.type git"
    env = environment(tmp_path / "env", SOURCE + more, {"conf/access": "[/]\n* = r\n[/vault]\ntom =\n"})
    urls = [f"/browser/g/{path}?rev={rev}" for path in ("a", "vault/k") for rev in ("v1%2Bb2", "main~0", "")]
    assert differences(env, ["tom", "ann"], [*urls, f"/changeset/{commit}/g", "/changeset/main~0/g"]) == {}


@pytest.mark.parametrize("check_ip", [False, True])
def test_tracs_cookie_after_a_login_at_login(tmp_path, check_ip):
    env = environment(tmp_path / "env", f"trac check_auth_ip {check_ip}\ntrac ignore_auth_case true")
    app = AuthzMiddleware(
        serve(env_path=env.path), env.config_file_path, password_file=htpasswd(tmp_path / "htpasswd", "Ann")
    )
    with serving(app) as url, requests.Session() as session:
        assert [session.get(f"{url}/{page}").status_code for page in ("newticket", "login")] == [401, 401]
        session.get(f"{url}/login", auth=("Ann", "Ann"), allow_redirects=False)
        assert "logged in as" in session.get(f"{url}/newticket").text
        token = {"__FORM_TOKEN": session.cookies["trac_form_token"]}
        saved = session.post(
            f"{url}/wiki/WikiStart", data=token | {"action": "edit", "version": 1, "text": "by ann", "save": 1}
        )
        assert (saved.status_code, "by ann" in saved.text) == (200, True)

        def from_elsewhere(cookie):
            return ask(
                app, None, "GET", "/newticket", {"Cookie": f"trac_auth={cookie}"}, remote_addr="192.0.2.1"
            ).status_code

        cookie = session.cookies["trac_auth"]
        assert [from_elsewhere(text) for text in (cookie, cookie[1:], "' OR ''='")] == [
            401 if check_ip else 200,
            401,
            401,
        ]
        session.post(f"{url}/logout", data=token)
        assert requests.get(f"{url}/newticket", cookies={"trac_auth": cookie}).status_code == 401


def test_a_login_form(tmp_path):
    env = environment(tmp_path / "env", "")
    app = AuthzMiddleware(hello, env.config_file_path)
    assert [ask(app, None, method, "/login").status_code for method in ("GET", "POST")] == [200, 200]
    sent = ask(app, None, "GET", "/newticket", {"Accept": "text/html"}, base_url="http://localhost/trac")
    assert sent.location == "http://localhost/trac/login?referer=/trac/newticket"
    passwords = htpasswd(tmp_path / "htpasswd", "ann")
    for state, expected in (("enabled", 401), ("disabled", 200)):
        env.config.set("components", "trac.web.auth.LoginModule", state)
        env.config.save()
        assert (
            ask(
                AuthzMiddleware(hello, env.config_file_path, password_file=passwords), None, "GET", "/login"
            ).status_code
            == expected
        )


def test_what_we_cannot_follow_is_named_and_the_store_still_works(tmp_path, cli, write):
    env = environment(tmp_path / "env", f"trac permission_policies PrivateTicketsPolicy, {DEFAULTS}")
    said = cli("check", env.config_file_path, "ann", "WIKI_VIEW").stderr
    assert re.search("PrivateTicketsPolicy.*AuthzmwPolicy", said) and "Did you mean" not in said
    assert "WIKI_VIEW" in cli("permission", env.config_file_path, "list").stdout
    said = cli(
        "check", write("conf/trac.ini", "[trac] | database = mysql://trac:hunter2@localhost/trac"), "ann", "WIKI_VIEW"
    ).stderr
    assert re.search("MySQL.*AuthzmwPolicy", said) and "hunter2" not in said


def test_a_plugins_action_in_the_store(tmp_path, cli):
    first, second = (environment(tmp_path / name, "") for name in ("first", "second"))
    PermissionSystem(first).store.grant_permission("ann", "BLOG_POST")
    assert (
        "the store gives BLOG_POST, but it is not defined"
        in cli("explain", first.config_file_path, "ann", "BLOG_POST").stdout
    )
    rows = cli("permission", first.config_file_path, "export").stdout
    assert cli("permission", second.config_file_path, "import", stdin=rows).exit_code == 0
    assert cli("permission", second.config_file_path, "export").stdout == rows
    assert cli("permission", second.config_file_path, "import", stdin="ann,WIKI_VEIW").exit_code == 2


def test_lint_says_that_one_route_closes_the_rest(tmp_path, cli):
    path = Path(environment(tmp_path / "env", "").config_file_path)
    path.write_text(path.read_text() + "\n[route /blog]\nGET = WIKI_VIEW\n")
    assert "Add [route /] with preset = trac" in cli("lint", path).stdout
    path.write_text(path.read_text() + "[route /]\npreset = trac\n")
    assert cli("lint", path).exit_code == 0
