"""AuthzSourcePolicy and the options under [svn]."""

import pytest

from authzmw import Authorizer, Resource
from tests.support.common import HARRY_AND_SALLY, run

BRANCH = "branches/calc/bug-142"


def site(write, access, options="", policies="AuthzSourcePolicy", **extras):
    write("access", access)
    text = f"[trac] | permission_policies = {policies} | [svn] | authz_file = access | {options}"
    return Authorizer.from_file(write("site.ini", text), **extras)


@pytest.mark.parametrize(
    ("user", "path", "read", "modify"),
    [
        (None, "trunk", True, False),
        ("harry", BRANCH, True, True),
        ("sally", BRANCH, True, False),
        ("harry", f"{BRANCH}/secret/x", False, False),
        ("sally", f"{BRANCH}/secret/x", True, False),
        ("harry", f"trunk/../{BRANCH}//secret", False, False),
        ("harry", f"{BRANCH}/secret/a@1/source:trunk", False, False),
    ],
)
def test_harry_and_sally(write, user, path, read, modify):
    authz = Authorizer.from_file(write("access", HARRY_AND_SALLY))
    resource = f"repository:calc@*/source:{path}@1"
    assert [authz.check(user, a, resource) for a in ("FILE_VIEW", "BROWSER_VIEW", "LOG_VIEW")] == [read] * 3
    assert authz.check(user, "SOURCE_MODIFY", resource) == modify


def test_a_file_may_be_called_star(write):
    assert not site(write, "[/] | * = r | [/*] | * =").check("ann", "FILE_VIEW", "source:*")


@pytest.mark.parametrize("section", ["svn", "trac"])
def test_module_name_is_the_default_repository(write, section):
    write("access", "[calc:/] | ann = r | [other:/] | bob = r")
    authz = Authorizer.from_file(write("site.ini", f"[{section}] | authz_file = access | authz_module_name = calc"))
    assert authz.check("ann", "FILE_VIEW", "repository:@*/source:a")
    assert not authz.check("ann", "FILE_VIEW", "repository:other/source:a")
    assert authz.check("bob", "FILE_VIEW", "repository:other/source:a")


def test_unmatched_paths_go_to_the_next_policy_only_on_request(write):
    access, chain = "[/a/secret] | * =", "AuthzSourcePolicy, DefaultPermissionPolicy"
    authz = site(write, access, "unmatched = next", chain)
    assert authz.check("ann", "FILE_VIEW", "source:b")
    assert not authz.check("ann", "FILE_VIEW", "source:a/secret")
    assert authz.check("ann", "FILE_VIEW", "source:b", recursive=True)
    assert not authz.check("ann", "FILE_VIEW", "source:a", recursive=True)
    assert not authz.check("ann", "FILE_VIEW", "source:/", recursive=True)
    assert not site(write, access, "", chain).check("ann", "FILE_VIEW", "source:b")


def test_browse_parents_shows_the_way_down_and_nothing_else(write):
    authz = site(
        write, "[/a/b] | ann = rw | [:glob:/**/docs] | ann = r | [other:/c/d] | ann = r", "browse_parents = yes"
    )
    paths = [f"source:{path}" for path in ("/", "a", "a/b", "a/c", "a/file", "c", "x")]
    assert authz.filter("ann", "FILE_VIEW", paths) == paths[:3]
    assert authz.filter("bob", "FILE_VIEW", paths) == []
    assert not authz.check("ann", "SOURCE_MODIFY", "source:a")
    assert not authz.check("ann", "FILE_VIEW", "source:a", recursive=True)


@pytest.mark.parametrize(("paths", "visible"), [([], True), (["s/x"], False), (["s/x", "p"], True), (None, False)])
def test_changesets_are_visible_by_their_paths(write, paths, visible):
    authz = site(write, "[/] | * = r | [/s] | ann =")
    changeset = Resource("repository", "").child("changeset", 5, obj=paths)
    assert authz.check("ann", "CHANGESET_VIEW", changeset) == visible
    assert authz.check("bob", "CHANGESET_VIEW", changeset)


@pytest.mark.parametrize("declared", ["parent_path = repos", "[repositories] | calc.dir = repos/calc"])
def test_changeset_paths_come_from_a_declared_repository(write, tmp_path, declared):
    (tmp_path / "repos").mkdir()
    run("svnadmin", "create", tmp_path / "repos/calc")
    for name in ("p", "%C3%A9"):
        run(
            "svn",
            "mkdir",
            "-m",
            "new",
            f"file://{tmp_path}/repos/calc/{name}",
            env={"LC_ALL": "C.UTF-8", "PATH": "/usr/bin"},
        )
    authz = site(write, "[/] | * = r | [/é] | ann =", declared)
    changesets = [f"repository:calc/changeset:{number}" for number in (0, 1, 2, 99)]
    assert authz.filter("ann", "CHANGESET_VIEW", changesets) == changesets[:2]


def test_a_file_in_each_repository(write):
    write("repos/a/conf/authz", "[/] | @devs = r")
    write("repos/b/conf/authz", "[/] | bob = r")
    write("groups", "[groups] | devs = ann")
    authz = Authorizer.from_file(
        write("site.ini", "[svn] | authz_file = repos/{repository}/conf/authz | groups_file = groups")
    )
    roots = [Resource("repository", name).child("source", "/") for name in ("a", "b", "c", "b/../a", "")]
    assert authz.filter("ann", "FILE_VIEW", roots) == roots[:1]
    write("repos/c/conf/authz", "[/] | ann = r")
    write("groups", "[groups] | devs = bob")
    assert authz.filter("ann", "FILE_VIEW", roots) == roots[2:3]


def test_a_provider_adds_members_to_declared_groups(write):
    class Directory:
        def get_permission_groups(self, username):
            return {"ann": ["staff", "undeclared"]}.get(username, [])

    access = "[groups] | staff = | all = @staff | [/] | @all = rw | ~@staff = r | [/hr] | ~@staff ="
    authz = site(write, access, group_providers=[Directory()])
    assert authz.check("ann", "SOURCE_MODIFY", "source:hr")
    assert authz.check("bob", "FILE_VIEW", "source:x")
    assert not authz.check("bob", "FILE_VIEW", "source:hr")
