"""The hook and the three kinds of write. The doors side by side are in test_doors.py."""

import json

import pytest

from authzmw import Authorizer
from tests.support.apache import create_repository, svn
from tests.support.svnserve import install_hook

KINDS = ["SOURCE_ADD", "SOURCE_EDIT", "SOURCE_DELETE"]
SITE = "[authz_policy] | authz_file = policy | [svn] | authz_file = access"


@pytest.fixture
def commit(tmp_path, write, venv):
    write("access", "[/] | * = r | ann = rw | [cälc:/trunk/d/frozen] | * = r")
    write("policy", "# none")
    create_repository(repository := tmp_path / "repos/cälc", {"trunk/a": "a", "trunk/d/frozen/f": "f", "lib/l": "l"})
    install_hook(repository, venv, write("site.ini", SITE))

    def commit(user, line):
        words = [word.replace("_", " ") for word in line.split()]
        done = svn(user, "-m", "why", "-U", repository.as_uri(), *words, cwd=tmp_path, program="svnmucc")
        assert bool(done.returncode) == bool(done.stderr)
        return done.stderr.partition("with output:\n")[2].replace("refused: ", "").strip().splitlines()

    return commit


def test_each_change_by_its_kind(commit):
    assert commit(
        "bob", "put access trunk/a rm lib put access lib propset p v trunk cp 1 trunk/d _b_:r1) mkdir (from_x"
    ) == [
        "bob lacks SOURCE_ADD on / b :r1)",
        "bob lacks SOURCE_ADD on /(from x",
        "bob lacks SOURCE_DELETE on all of /lib",
        "bob lacks SOURCE_ADD on /lib",
        "bob lacks SOURCE_EDIT on /trunk",
        "bob lacks SOURCE_EDIT on /trunk/a",
    ]
    assert commit("ann", "rm trunk/d") == ["ann lacks SOURCE_DELETE on all of /trunk/d"]
    assert commit("ann", "cp 1 trunk copy rm lib rm trunk/a") == []
    many = commit("bob", " ".join(f"mkdir n{n}" for n in range(25)))
    assert (len(many), many[-1]) == (21, "and 5 more")


def test_logs_get_the_rule_and_the_committer_does_not(commit, write, tmp_path):
    write("site.ini", SITE + " | [logging] | log_type = stderr | log_level = debug | [authzmw] | decision_log = log")
    assert commit("bob", "mkdir x") == ["bob lacks SOURCE_ADD on /x"]
    record = json.loads((tmp_path / "log").read_text())
    assert (record["action"], record["line"], record["allowed"]) == ("SOURCE_ADD", 2, False)
    write("site.ini", SITE + " | [logging] | log_type = file | log_file = main | [authzmw] | report_only = true")
    assert commit("bob", "mkdir x") == [] and "would have denied" in (tmp_path / "main").read_text()


def test_what_cannot_be_judged_is_refused(commit, write, tmp_path, cli):
    write("access", "[/] | * = rw | [/takeover-plans] | @board = r")
    said = " ".join(commit("ann", "mkdir x"))
    assert "access:4 has a fault" in said and "board" not in said
    write("access", "[/] | * = rw")
    assert cli("pre-commit", tmp_path / "site.ini", tmp_path / "repos/cälc", "9-9").exit_code == 2
    write("site.ini", SITE + " | [authzmw] | anonymous = false")
    assert commit("anonymous", "mkdir x") == ["A login is required."]


@pytest.mark.parametrize("grant", ["SOURCE_MODIFY", "modify", "create", "TRAC_ADMIN"])
def test_what_gave_or_denied_writing_covers_each_kind(write, grant):
    authorizer = Authorizer.from_file(write("policy", f"[*] | ann = {grant} | bob = !{grant}, TRAC_ADMIN"))
    for user, wanted in (("ann", True), ("bob", False)):
        assert [authorizer.check(user, kind, "repository:r@*/source:a") for kind in KINDS] == [wanted] * 3


@pytest.mark.parametrize("declared", [None, {"SOURCE_MODIFY"}])
def test_a_plugin_that_knows_only_writing_is_still_obeyed(write, declared):
    class Freeze:
        actions = declared

        def check_permission(self, action, username, resource, perm):
            return False if action == "SOURCE_MODIFY" and username == "bob" else None

    write("access", "[/] | * = rw")
    site = write("site.ini", "[trac] | permission_policies = Freeze, AuthzSourcePolicy | [svn] | authz_file = access")
    authorizer = Authorizer.from_file(site, policies={"Freeze": Freeze()})
    assert [authorizer.check(user, "SOURCE_EDIT", "source:a") for user in ("ann", "bob")] == [True, False]


def test_the_tools_name_a_kind_only_where_it_differs(write, cli):
    old, new = (
        write("old", "[repository:*] | * = VERSIONCONTROL_ADMIN, SOURCE_MODIFY"),
        write("new", "[repository:*] | * = VERSIONCONTROL_ADMIN, !SOURCE_DELETE, SOURCE_MODIFY"),
    )
    assert "read, add, edit" in cli("reach", new, "ann").stdout
    assert "loses SOURCE_DELETE on" in cli("diff", old, new).stdout
    assert (
        "SOURCE_ADD" not in cli("report", old).stdout
        and "read, add, edit" in cli("report", new, "--format", "html").stdout
    )
    assert "SOURCE_ADD" not in cli("diff", write("r", "[/] | * = r"), write("rw", "[/] | * = rw"), "--json").stdout
