"""`export` on sites that are written out."""

import os
import sys

import pytest

from authzmw.manage.export import order_in
from tests.support.common import ROOT, htpasswd

SITE = "[authz_policy] | authz_file = policy | [svn] | authz_file = access"
PLUGINS = """
class Unlisted:
    def get_permission_groups(self, username):
        return ["temps"] if username.startswith("t") else []

class Listed(Unlisted):
    def known_users(self, resource, perm):
        return ["tim"]

class Failing(Listed):
    def get_permission_groups(self, username):
        raise OSError("down")

class ByResource:
    def get_resource_groups(self, username, resource, perm):
        return []

class Code:
    def check_permission(self, action, username, resource, perm):
        return None

class ForTickets(Code):
    realms = {"ticket"}
"""


@pytest.fixture
def export(cli, tmp_path, write, monkeypatch, oracle):
    """export(site, questions): what was said, and libsvn's answer to each "user repository:/path"."""
    write("exportplugins.py", PLUGINS)
    monkeypatch.syspath_prepend(tmp_path)
    out = tmp_path / "out"

    def export(site, questions="", *options):
        done = cli("export", site, "-o", out, *options)
        asked = [
            (user, *place.split(":")[::-1])
            for user, _, place in (q.rpartition(" ") for q in questions.split("; ") if q)
        ]
        return done, " ".join(oracle.ask(out, None, [(*question, False) for question in asked]) or ())

    yield export
    sys.modules.pop("exportplugins", None)


@pytest.mark.parametrize(
    ("policy", "questions", "answers", "named"),
    [
        (
            "[repository:c@*/source:a/*] | ann = FILE_VIEW | * =",
            "ann c:/a/b; bob c:/a/b; bob c:/a; bob d:/a/b",
            "rw no rw rw",
            "",
        ),
        ("[repository:c@*/source:a/*] | * = !SOURCE_MODIFY", "cy c:/a/docs; cy c:/b/docs; cy c:/a/x", "r rw r", ""),
        ("[repository:*@*/source:*/s/*@*] | bob =", "bob c:/a/b/s/docs; bob c:/s/x; ann c:/a/s/x", "no rw rw", ""),
        ("[repository:c@*/source:a@1] | bob =", "bob c:/a; bob c:/a/b; ann c:/a", "no rw rw", "some revisions"),
        ("[repository:c@*/source:a@1] | cy = SOURCE_MODIFY", "cy c:/a", "r", "some revisions"),
        ("[repository:*@*/source:*.key@*] | bob =", "bob c:/docs/a.key; bob c:/a.c", "no rw", "inside a directory"),
        ("[repository:c@*/source:a/*] | bob = !FILE_VIEW", "bob c:/a/b", "no", "may not read"),
        ("[repository:c*/source:a/*] | bob =", "bob c:/a/b; bob cc:/a/b; bob cc:/b", "no no rw", "match a pattern"),
        ("[repository:c@*/source:a/*] | bob = SOURCE_ADD, !SOURCE_MODIFY", "bob c:/a/b", "r", "one kind of write"),
        ("[repository:@*/source:a/*] | bob =", "bob c:/a/b", "rw", "no default repository"),
    ],
)
def test_policy_rules(export, write, policy, questions, answers, named):
    write("access", "[/] | $authenticated = rw | [/a] | cy = r | [/b] | cy = r | [:glob:/**/docs] | cy = rw")
    write("policy", policy)
    done, found = export(write("site.ini", SITE), questions)
    said = [line for line in done.stderr.splitlines() if "needs-hook" not in line]
    assert (done.exit_code, found, len(said)) == (0, answers, bool(named))
    assert all(named in line and f"policy:1: '{policy[1 : policy.index(']')]}'" in line for line in said)


def test_libsvn_cannot_misread_it(export, write):
    rules = (
        "[groups] | none = | [/] | * = r | [:glob:/trunk/*.key] | * = | [:glob:/*/secret] | * = | [/x] | ~@none = rw"
    )
    assert export(write("access", rules), "a c:/trunk/secret; a c:/trunk/k.key; a c:/x; a c:/trunk/b")[1] == "no no r r"


def test_any_name_stays_a_name(export, write, cli):
    names = ["CN=A, O=b", "@devs", "&x", "*", "$anonymous", "~a", "#b", "[/]", "a:b", "people-1"]
    write("access", "[groups] | devs = ann | [/] | @devs = r")
    write("policy", "[repository:*] | @staff = FILE_VIEW, SOURCE_MODIFY")
    site = write(
        "site.ini", SITE + " | [trac] | database = sqlite:db | permission_policies = AuthzPolicy, AuthzSourcePolicy"
    )
    for name in names:
        cli("permission", site, "add", name, "staff")
    rights = export(site, "; ".join(f"{name} c:/a" for name in [*names, "ann", "bob", ""]))[1].split()
    wanted = ["rw" if cli("check", site, name, "SOURCE_MODIFY", "c:/a").exit_code == 0 else "no" for name in names]
    assert rights == [*wanted, "r", "no", "no"] and wanted.count("rw") > 5


def test_providers_and_plugins(export, write, tmp_path):
    write("access", "[groups] | temps = | [/] | * = r | [/s] | @temps =")
    htpasswd(tmp_path / "htpasswd", "tom", "ann")

    def site(option):
        return write("site.ini", f"[svn] | authz_file = access | [authzmw] | password_file = htpasswd | {option}")

    done, found = export(site("group_providers = exportplugins:Listed"), "tim c:/s; tim c:/; other c:/s")
    assert (done.stderr, found) == ("", "no r r")
    done, found = export(site("group_providers = exportplugins:Unlisted"), "tom c:/s; ann c:/s; tina c:/s; tina c:/")
    assert "known_users" in done.stderr and found == "no r no no"
    for option, status in {
        "group_providers = exportplugins:Failing": 2,
        "group_providers = exportplugins:ByResource": 2,
        "[trac] | permission_policies = exportplugins:Code, AuthzSourcePolicy": 2,
        "[trac] | permission_policies = AuthzSourcePolicy, exportplugins:Code": 0,
        "[trac] | permission_policies = exportplugins:ForTickets, AuthzSourcePolicy": 0,
    }.items():
        assert export(site(option))[0].exit_code == status, option


def test_another_spelling_escapes_no_denial(export, write, tmp_path):
    htpasswd(tmp_path / "htpasswd", "Bob", "Ann")
    site = write(
        "site.ini",
        "[svn] | authz_file = access | [authzmw] | password_file = htpasswd | username_case = lower | anonymous = false",
    )
    write("access", "[/] | * = r | [/s] | bob =")
    questions = "bob c:/s; Bob c:/s; BOB c:/s; Ann c:/s;  c:/"
    done, found = export(site, questions)
    assert "--exact-names" in done.stderr and found == "no no no r no"
    assert export(site, questions, "--exact-names")[1] == "no no r r no"
    write("access", "[/] | * = r | [/s] | bob = rw")
    assert export(site, questions)[1] == "rw rw r r no"


def test_the_file_is_replaced_only_when_it_differs(export, write, tmp_path, cli):
    site, out = write("site.ini", "[svn] | authz_file = access"), tmp_path / "out"
    write("access", "[/] | * = r")
    export(site)
    out.chmod(0o640)
    before = out.stat()
    write("access", "# a comment | [/] | * = r")
    assert "up to date" in export(site)[0].stdout and out.stat().st_ino == before.st_ino
    write("access", "[/] | * = all")
    done, found = export(site, "ann c:/")
    assert (done.exit_code, found) == (2, "r") and "access:2" in done.stderr
    write("access", "[/] | * = rw")
    assert export(site, "ann c:/")[1] == "rw" and out.stat().st_mode == before.st_mode
    assert out.stat().st_ino != before.st_ino and not list(tmp_path.glob(".out*"))
    os.link(tmp_path / "access", tmp_path / "link")
    for name in ("access", "site.ini", "link", ".", "lost/out"):
        assert cli("export", site, "-o", tmp_path / name).exit_code == 2
    assert (tmp_path / "access").read_text() == "[/]\n* = rw\n"


def test_one_repository_and_a_slip_in_its_name(export, write):
    access = write("access", "[/] | * = r | [calc:/s] | * =")
    done, found = export(access, "ann other:/s; ann other:/", "--repository", "calc")
    assert (done.stderr, found) == ("", "no r")
    assert "Did you mean calc?" in export(access, "", "--repository", "cacl")[0].stderr


def test_a_name_that_no_file_can_hold(export, write, monkeypatch):
    write("access", "[groups] | temps = | odd = a\tb | [/] | * = r | [/s] | @temps = | @odd =")
    site = write("site.ini", "[svn] | authz_file = access | [authzmw] | group_providers = exportplugins:Listed")
    assert export(site, "a\tb c:/s; other c:/s")[1] == "no r"
    monkeypatch.setattr("exportplugins.Listed.known_users", lambda *_: ["t\n[/s]\n* = rw"])
    done, found = export(site, "other c:/s; a\tb c:/")
    assert "no access file can hold" in done.stderr and found == "no r"


def test_format_4_says_how_it_was_made():
    assert order_in((ROOT / "tests/released/v4/exported").read_bytes()) == ("/etc/authzmw/site.ini", "calc", True)


def test_a_broken_repository_alone_is_closed(export, write):
    write("a/access", "[/] | * = r | [b:/] | * = rw")
    write("b/access", "[/] | * = all")
    done, found = export(write("site.ini", "[svn] | authz_file = {repository}/access"), "ann a:/; ann b:/; ann c:/")
    assert (done.exit_code, found) == (1, "r no no") and "b/access:2" in done.stderr
