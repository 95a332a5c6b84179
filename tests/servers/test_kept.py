"""Access files that are kept in a repository."""

import html
import re
from contextlib import ExitStack

import pytest
import requests

from authzmw import Authorizer, FileError
from authzmw.admin import AdminApp
from tests.support.apache import apache, create_repository, give_to_apache, svn
from tests.support.common import ask, htpasswd, run
from tests.support.svnserve import install_hook

RULES = "[/]\n* = r\n[/conf]\n$authenticated = rw\n[/docs]\nolga = rw\n[/secret]\n* =\nann = r\n"
TREE = {"conf/access": RULES, "conf/groups": "[groups]\ndevs = ann\n", "docs/d": "d", "secret/s": "s"}
OWNERS = "[authzmw]\nadministrators = ann\n[authzmw-owners]\nolga = {}/docs\n"


@pytest.fixture
def repos(tmp_path):
    for name in ("calc", "é t%20"):
        create_repository(tmp_path / "repos" / name, TREE)
    create_repository(tmp_path / "repos/bare", {"a": "a"})
    return tmp_path / "repos"


def commit(repository, user, *words, text=None):
    """`put -` takes `text`."""
    (source := repository.parent.parent / "text").write_text(text or "")
    words = [source if word == "-" else word for word in words]
    return svn(user, "-m", "why", "-U", repository.as_uri(), *words, cwd=source.parent, program="svnmucc")


def reads(authorizer, user, repository="calc"):
    return authorizer.check(user, "FILE_VIEW", f"repository:{repository}@*/source:secret/s")


def test_one_file_for_all(repos, write, cli):
    site = write("site.ini", f"[svn] | authz_file = {repos.as_uri()}/calc/conf/access")
    authorizer = Authorizer.from_file(site)
    assert reads(authorizer, "ann", "any") and not reads(authorizer, "bob", "any")
    commit(repos / "calc", "ann", "put", "-", "conf/access", text=RULES + "bob = r\n")
    assert reads(authorizer, "bob", "any")
    assert "kept in a repository" in cli("grant", site, "cy", "r", "/secret").stderr
    assert "calc/conf/access:10" in cli("explain", site, "bob", "read", "/secret").stdout
    for words in (("put", "-", "conf/access"), ("rm", "conf")):
        commit(repos / "calc", "ann", *words, text="[/]\n* = all\n")
        assert not reads(authorizer, "ann")
    commit(repos / "calc", "ann", "mkdir", "conf", "put", "-", "conf/access", text=RULES)
    assert reads(authorizer, "ann")


def test_each_repository_has_its_own(repos, write, cli):
    site = write("site.ini", "[svn] | authz_file = ^/conf/access | groups_file = ^/conf/groups | parent_path = repos")
    authorizer = Authorizer.from_file(site)
    commit(repos / "é t%20", "ann", "put", "-", "conf/access", text=RULES + "@devs = r\n")
    assert not reads(authorizer, "bob", "é t%20")
    commit(repos / "é t%20", "ann", "put", "-", "conf/groups", text="[groups]\ndevs = bob\n")
    assert [reads(authorizer, "bob", name) for name in ("é t%20", "calc", "bare", "lost", "..")] == [True, *[False] * 4]
    assert not authorizer.check("bob", "FILE_VIEW", "repository:bare@*/source:a")
    assert cli("validate", site).exit_code == 0 and "calc:/secret" in cli("report", site).stdout
    assert "[é t%20:/secret]" in (exported := cli("export", site).stdout) and "bare" not in exported


def test_a_repository_without_its_file_says_so(repos, write, cli, venv):
    install_hook(
        repos / "bare", venv, site := write("site.ini", "[svn] | authz_file = ^/conf/access | parent_path = repos")
    )
    assert "holds no such file" in commit(repos / "bare", "ann", "mkdir", "conf").stderr
    assert "the repository 'bare' is closed" in cli("validate", site).stderr


def test_the_tools_and_the_page(repos, write, cli):
    site = write(
        "site.ini", "[svn] | authz_file = ^/conf/access | parent_path = repos | [authzmw] | administrators = ann"
    )
    write("policy", "[wiki:*] | * = WIKI_VIEW")
    site.write_text(site.read_text() + "[authz_policy]\nauthz_file = policy\n")
    assert cli("grant", site, "bob", "WIKI_MODIFY", "wiki:A").exit_code == 0
    commit(repos / "calc", "ann", "put", "-", "conf/access", text=RULES + "bob = r\n")
    assert "bob gains read on calc:/secret" in cli("history", site).stdout
    assert "calc:/secret" in cli("reach", site, "bob").stdout and cli("lint", site).exit_code == 0
    assert "kept in a repository" in cli("offboard", site, "olga").stderr
    page = AdminApp(site)
    for link in set(re.findall(r'href="([^"#]+)"', ask(page, "ann", "GET", "/").text)):
        assert ask(page, "ann", "GET", html.unescape(link)).status_code == 200, link


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("authz_file = ^/conf/access", "Set parent_path"),
        ("authz_file = file:///nowhere/access", "not inside a repository"),
        ("authz_file = file://{repos}/calc/lost", "no such file"),
        ("authz_file = file://{repos}/calc/conf", "no such file"),
        ("authz_file = file://{repos}/{{repository}}/conf/access", "Write \\^/path"),
        ("authz_file = https://svn.example.test/calc/access", "on this machine"),
    ],
)
def test_slips(repos, write, options, said):
    with pytest.raises(FileError, match=said):
        Authorizer.from_file(write("site.ini", "[svn] | " + options.format(repos=repos)))


@pytest.mark.parametrize("is_relative", [True, False])
def test_the_hook_refuses_what_is_broken_or_not_an_owners_to_make(repos, write, venv, is_relative):
    calc, where = repos / "calc", "^" if is_relative else f"{repos.as_uri()}/calc"
    text = f"[svn]\nauthz_file = {where}/conf/access\ngroups_file = {where}/conf/groups\nparent_path = repos\n"
    install_hook(calc, venv, site := write("site.ini", text))

    def put(user, rules, name="conf/access"):
        return commit(calc, user, "put", "-", name, text=rules).stderr

    assert "/conf/access:10: the group '@none' is not defined" in put("bob", RULES + "@none = r\n")
    assert "/conf/access: the file would be empty" in put("bob", "")
    assert "without it everything would be denied" in commit(calc, "bob", "rm", "conf").stderr
    assert put("bob", rules := RULES + "@devs = r\n") == ""
    assert "would no longer load" in put("bob", "[groups]\nothers = ann\n", "conf/groups")
    site.write_text(text + OWNERS.format("calc:" * is_relative))
    assert "neither an administrator nor the owner" in put("bob", rules + "# a comment\n")
    assert "outside the places of olga" in put("olga", rules + "olga = r\n")
    assert "outside the places of olga" in put("olga", "[groups]\ndevs = ann, olga\n", "conf/groups")
    assert put("olga", rules.replace("olga = rw", "olga = rw\nbob = rw")) == ""
    assert put("bob", "new", "docs/d") == "" and put("bob", "other", "conf/notes") == ""
    assert put("ann", rules + "olga = r\n") == ""


@pytest.mark.parametrize(
    ("dav", "files", "url"),
    [
        ("SVNParentPath {repos}", "AuthzSVNAccessFile ^/conf/access\nAuthzSVNGroupsFile ^/conf/groups", "/svn/calc"),
        ("SVNParentPath {repos}", "AuthzSVNReposRelativeAccessFile file://{repos}/calc/conf/access", "/svn/calc"),
        ("SVNPath {repos}/calc", "AuthzSVNReposRelativeAccessFile ^/conf/access", "/svn"),
    ],
)
def test_migrate_carries_them_over_and_a_commit_counts_at_once(repos, write, venv, tmp_path, dav, files, url):
    login = (
        f"AuthType Basic\nAuthName x\nAuthUserFile {htpasswd(tmp_path / 'htpasswd', 'ann', 'bob')}\nRequire valid-user"
    )
    old = write("svn.conf", f"<Location /svn>\nDAV svn\n{dav}\n{files}\n{login}\n</Location>".format(repos=repos))
    run(venv / "bin/authzmw", "migrate", old, "--output", tmp_path / "new")
    give_to_apache(repos)
    with ExitStack() as stack:
        servers = [
            stack.enter_context(apache(tmp_path, f"Include {file}", modules=["authz_svn"]))
            for file in (old, tmp_path / "new/svn.conf")
        ]
        for rules, status in [(RULES + "bob = r\n", 200), (RULES, 403)] * 2:
            (tmp_path / "text").write_text(rules)
            done = svn(
                "ann", "-m", "why", "put", "text", f"{servers[1]}{url}/conf/access", cwd=tmp_path, program="svnmucc"
            )
            assert done.returncode == 0, done.stderr
            assert {requests.get(f"{s}{url}/secret/s", auth=("bob", "bob")).status_code for s in servers * 3} == {
                status
            }
