"""What AuthzPolicy files mean, as tables. The first tests are the examples in Trac's manual."""

import random

import pytest

from authzmw import Authorizer, FileError, Resource
from authzmw.policies import AuthzPolicy
from authzmw.policyfile import PolicyFile
from tests.support import generate

LOCATION = "source:trunk/src/some/location"
ATTACHMENT = "wiki:WikiStart@117/attachment:FOO.JPG@*"


def answer(write, text, user, action, resource):
    return Authorizer([AuthzPolicy(write("policy", text))]).explain(user, action, resource).answers[0].answer


@pytest.mark.parametrize(
    ("section", "resource", "matches"),
    [
        *((s, "wiki:WikiStart@3", True) for s in ("wiki:*", "wiki:WikiStart*", "wiki:WikiStart@*", "wiki:WikiStart")),
        *(
            (s, ATTACHMENT, True)
            for s in ("wiki:*", "wiki:WikiStart*", "wiki:WikiStart@*", "wiki:WikiStart@*/attachment:*")
        ),
        ("wiki:WikiStart@117/attachment:FOO.JPG@*", ATTACHMENT, True),
        # The manual lists this one as matching. In Trac it does not: a section with an @ gets no @* added.
        ("wiki:WikiStart@117/attachment:FOO.JPG", ATTACHMENT, False),
        ("wiki:WikiStart", "wiki:WikiStarter", False),
        ("repository:test_repo@*", "repository:test_repo@*/source:trunk/a.c@1", True),
        ("repository:test_repo@*", "repository:other@*/source:trunk/a.c@1", False),
        ("repository:@*", "repository:@*/source:a@1", True),
        ("repository:@*", "repository:test_repo@*/source:a@1", False),
        ("repository:*@*", "repository:any@*/source:a@1", True),
        (f"repository:test_repo@*/{LOCATION}/*@*", f"repository:test_repo@*/{LOCATION}/a/b@7", True),
        (f"repository:test_repo@*/{LOCATION}/*@*", "repository:test_repo@*/source:trunk/b@7", False),
        (f"repository:test_repo@*/{LOCATION}/*@1", f"repository:test_repo@*/{LOCATION}/a@01", True),
        (f"repository:test_repo@*/{LOCATION}/*@1", f"repository:test_repo@*/{LOCATION}/a@11", False),
        (f"repository:test_repo@*/{LOCATION}/*@1", f"repository:test_repo@*/{LOCATION}/../a@1", False),
        (f"repository:test_repo*/{LOCATION}/somefile@*", f"repository:test_repo@*/{LOCATION}/somefile@9", True),
        (f"repository:test_repo*/{LOCATION}/somefile@1", f"repository:test_repo@*/{LOCATION}/somefile@1", True),
        (f"repository:test_repo*/{LOCATION}/somefile@1", f"repository:test_repo@*/{LOCATION}/somefile@2", False),
        ("wiki:v[0-9]", "wiki:v7", True),
        ("*", None, True),
        ("ticket:12/field:cc", "ticket:12/field:cc", True),
        ("ticket:12/field:cc", "ticket:12/field:summary", False),
    ],
)
def test_sections(write, section, resource, matches):
    text = f"[{section}] | john = BROWSER_VIEW, FILE_VIEW"
    assert answer(write, text, "john", "FILE_VIEW", resource) is (matches or None)


@pytest.mark.parametrize(
    ("user", "view", "modify"), [("john", True, False), ("jack", True, None), ("x", False, False), (None, False, False)]
)
def test_private_page(write, user, view, modify):
    text = "[wiki:PrivatePage@*] | john = WIKI_VIEW, !WIKI_MODIFY | jack = WIKI_VIEW | * ="
    assert [answer(write, text, user, action, "wiki:PrivatePage") for action in ("WIKI_VIEW", "WIKI_MODIFY")] == [
        view,
        modify,
    ]


def test_with_the_default_permissions(write):
    write("policy", "[wiki:WikiStart@*] | * = WIKI_VIEW | [wiki:PrivatePage@*] | john = WIKI_VIEW | * = !WIKI_VIEW")
    chain = "AuthzPolicy, ReadonlyWikiPolicy,\n  DefaultPermissionPolicy, LegacyAttachmentPolicy"
    authz = Authorizer.from_file(
        write("site.ini", f"[trac] | permission_policies = {chain} | [authz_policy] | authz_file = policy")
    )
    authz.store.revoke("anonymous", "WIKI_VIEW")
    authz.store.add([("john", "WIKI_VIEW"), ("jack", "WIKI_VIEW")])
    readers = {page: str(authz.who_can("WIKI_VIEW", f"wiki:{page}")) for page in ("WikiStart", "PrivatePage", "Other")}
    assert readers == {"WikiStart": "everyone", "PrivatePage": "john", "Other": "jack, john"}


@pytest.mark.parametrize(("key", "admins_get_in"), [("@admins", True), ("@admin", False)])
def test_groups(write, key, admins_get_in):
    """The manual writes @admin where it defines admins; then, as in Trac, the line applies to nobody."""
    text = f"[groups] | admins = john, jack | devs = alice, bob | [wiki:Dev@*] | {key} = TRAC_ADMIN | @devs = WIKI_VIEW | * ="
    authz = Authorizer.from_file(write("policy", f"{text} | [*] | {key} = TRAC_ADMIN | * ="))
    assert authz.check("john", "TICKET_ADMIN", "ticket:1") == admins_get_in
    assert authz.filter("alice", "WIKI_VIEW", ["wiki:Dev", "wiki:Other"]) == ["wiki:Dev"]
    assert not authz.check("@devs", "WIKI_VIEW", "wiki:Dev")


TEAMS = """
    [groups]
    team1 = a, b, c
    team2 = d, e, f
    team3 = g, h, i
    departmentA = team1, team2
    permission_level_1 = WIKI_VIEW, TICKET_VIEW
    permission_level_2 = permission_level_1, WIKI_MODIFY, TICKET_MODIFY
    [milestone:*]
    @departmentA = MILESTONE_VIEW
    [wiki:Locked]
    * = !permission_level_2
    [*]
    @team1 = permission_level_1
    @team2 = permission_level_2
    @team3 = permission_level_2, TICKET_CREATE
"""


@pytest.mark.parametrize(
    ("action", "resource", "users"),
    [
        ("MILESTONE_VIEW", "milestone:1", "abcdef"),
        ("WIKI_VIEW", "wiki:A", "abcdefghi"),
        ("TICKET_APPEND", "ticket:1", "defghi"),
        ("TICKET_CREATE", "ticket:1", "ghi"),
        ("WIKI_VIEW", "wiki:Locked", ""),
    ],
)
def test_groups_of_groups_and_permission_groups(write, action, resource, users):
    authz = Authorizer.from_file(write("policy", TEAMS))
    assert "".join(user for user in "abcdefghi" if authz.check(user, action, resource)) == users


def test_what_trac_would_not_grant_is_announced_and_can_be_turned_off(write, cli, caplog):
    assert [notice.line for notice in PolicyFile.load(write("policy", TEAMS)).notices] == [11, 5, 5]
    assert "Trac sees only a user here" in cli("validate", write("policy", TEAMS)).stderr
    Authorizer.from_file(write("policy", TEAMS))
    assert "permission group" in caplog.text
    strict = Authorizer.from_file(write("site.ini", "[authz_policy] | authz_file = policy | extensions = false"))
    assert not strict.check("a", "MILESTONE_VIEW", "milestone:1")
    assert not strict.check("a", "WIKI_VIEW", "wiki:A")


@pytest.mark.parametrize("evidence", ["john = john, eve | [wiki:B] | x =", "john = eve | [wiki:B] | john ="])
def test_a_bare_name_that_is_also_a_user_stays_a_user(write, evidence):
    authz = Authorizer.from_file(
        write("policy", f"[groups] | admins = john | {evidence} | [wiki:A] | @admins = WIKI_VIEW")
    )
    assert str(authz.who_can("WIKI_VIEW", "wiki:A")) == "john"


@pytest.mark.parametrize("groups", ["a = @b | b = @a", "a = b | b = a"])
def test_a_cycle_is_named(write, groups):
    with pytest.raises(FileError, match=r"policy:2: groups contain each other: @a -> @b -> @a"):
        PolicyFile.load(write("policy", f"[groups] | {groups}"))


@pytest.mark.parametrize(
    ("text", "user", "action", "expected"),
    [
        ("[wiki:A] | a = WIKI_VIEW | [wiki:*] | a = WIKI_MODIFY", "a", "WIKI_MODIFY", None),
        ("[wiki:A] | b = WIKI_VIEW | [wiki:*] | a = WIKI_MODIFY", "a", "WIKI_MODIFY", True),
        ("[wiki:A] | anonymous = | a = WIKI_VIEW", "a", "WIKI_VIEW", False),
        ("[wiki:A] | authenticated = WIKI_VIEW", "anonymous", "WIKI_VIEW", None),
        ("[wiki:A] | a = !WIKI_DELETE, WIKI_ADMIN", "a", "WIKI_DELETE", False),
        ("[wiki:A] | a = WIKI_ADMIN, !WIKI_DELETE", "a", "WIKI_DELETE", True),
        ("[wiki:A] | ; note | a: WIKI_VIEW,\n  WIKI_MODIFY", "a", "WIKI_MODIFY", True),
        ("[wiki:A]\n  a = WIKI_VIEW\n  b = WIKI_VIEW", "b", "WIKI_VIEW", True),
        ("[wiki:A] | o'neil 100%41 = WIKI_VIEW", "o'neil 100%41", "WIKI_VIEW", True),
    ],
)
def test_lines(write, text, user, action, expected):
    assert answer(write, text, user, action, "wiki:A") is expected
    assert PolicyFile.load(write("policy", text)).notices == ()


@pytest.mark.parametrize(
    ("text", "user", "action", "narrower"),
    [
        ("[wiki:A] | a = WIKI_VIEW # c, WIKI_MODIFY", "a", "WIKI_MODIFY", None),
        ("[wiki:A] | a = WIKI_VIEW # c, WIKI_MODIFY", "a", "WIKI_VIEW", None),
        ("[wiki:A] | a = !WIKI_VIEW # why", "a", "WIKI_VIEW", False),
        ('[wiki:A] | * = ""', "a", "WIKI_VIEW", False),
        ('[wiki:A] | "a" = | * = WIKI_VIEW', "a", "WIKI_VIEW", False),
        ("[wiki:A] | a = WIKI_VIEW\n  b = | * = WIKI_VIEW", "b", "WIKI_VIEW", False),
        ("[ wiki:A ] | * = | [*] | * = WIKI_VIEW", "a", "WIKI_VIEW", False),
        ("[wiki:A] # see [x] | * = | [*] | * = WIKI_VIEW", "a", "WIKI_VIEW", False),
        ("[DEFAULT] | a = WIKI_VIEW | [wiki:A] | * =", "a", "WIKI_VIEW", False),
        ("[DEFAULT] | a = | [wiki:A] | * = WIKI_VIEW", "a", "WIKI_VIEW", False),
        ("[groups] | g = a # b | [wiki:A] | @g = | * = WIKI_VIEW", "a", "WIKI_VIEW", False),
    ],
)
def test_where_tracs_two_parsers_differ_the_narrower_answer_holds(write, text, user, action, narrower):
    assert answer(write, text, user, action, "wiki:A") is narrower
    assert "two-readings" in [notice.code for notice in PolicyFile.load(write("policy", text)).notices]


SOURCE = "repository:r@*/source:"


@pytest.mark.parametrize(
    ("denied", "path", "whole"),
    [
        (f"{SOURCE}a/secret/*", "a", False),
        (f"{SOURCE}a/secret/*", "/", False),
        (f"{SOURCE}a/secret/*", "b", True),
        (f"{SOURCE}a/secret/*", "a/secrets", True),
        (f"{SOURCE}*/secret/*", "b", False),
        ("*.key", "b", False),
        (f"{SOURCE}a/*@1", "a@1", False),
        (f"{SOURCE}a/*@1", "a@2", True),
        ("repository:other@*", "a", True),
        ("*/attachment:*", "a", True),
        ("wiki:*", "a", True),
    ],
)
def test_a_whole_tree_is_denied_if_any_descendant_could_be(write, denied, path, whole):
    authz = Authorizer.from_file(write("policy", f"[{denied}] | * = | [repository:*] | * = FILE_VIEW"))
    assert authz.check("ann", "FILE_VIEW", SOURCE + path, recursive=True) == whole


def test_a_granted_tree_never_holds_a_denied_path(write, rounds):
    globs = ["a/*@*", "a@*", "a/b@*", "*/b/*", "*b@*", "a/*@1", "?/a*", "a*", "[ab]/b/*", "*"]
    headers = [SOURCE + glob for glob in globs] + ["repository:*", "repository:q@*", "*"]
    paths, granted = [path[1:] or "/" for path in generate.svn_paths(3, ["a", "b", "ab"])], 0
    for seed in range(150 * rounds):
        rng = random.Random(seed)
        sections = [(h, ["* = " + rng.choice(["", "LOG_VIEW", *["FILE_VIEW"] * 4])]) for h in rng.sample(headers, 4)]
        authz = Authorizer.from_file(write("policy", generate.text_of(sections)))
        for version in (None, 1):
            nodes = {path: Resource("repository", "r").child("source", path, version) for path in paths}
            for top in paths[:13]:
                if authz.check("ann", "FILE_VIEW", nodes[top], recursive=True):
                    inside = [node for path, node in nodes.items() if top == "/" or f"{path}/".startswith(top + "/")]
                    assert authz.filter("ann", "FILE_VIEW", inside) == inside, sections
                    granted += 1
    assert granted > 500


@pytest.mark.parametrize(
    ("path", "recursive", "expected"),
    [
        ("pub/a", False, True),
        ("own/source:pub/a", False, False),
        ("own/source:pub", True, False),
        ("pub/d/attachment:1", False, True),
        ("pub/d/source:x", False, False),
        ("pub/d", True, False),
        ("pub/e/attachment:1", True, True),
    ],
)
def test_a_name_that_looks_like_a_child_is_judged_by_its_real_path(write, path, recursive, expected):
    rules = "[*/attachment:*] | * = | [repository:r@*/source:pub/d/source:x@*] | * = | [*/source:pub*] | * = FILE_VIEW"
    authz = Authorizer.from_file(write("policy", rules))
    assert authz.check("ann", "FILE_VIEW", f"repository:r@*/source:{path}@*", recursive=recursive) == expected
