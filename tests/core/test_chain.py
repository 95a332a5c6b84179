"""Custom policies, actions, verbs, roles and loaders."""

import logging
import random
from types import SimpleNamespace

import pytest

from authzmw import Authorizer, FileError, InvalidValue, PermissionDenied, Resource
from authzmw.policies import AuthzPolicy
from tests.support import generate


class Policy:
    def __init__(self, decide, **declared):
        self.check_permission = decide
        vars(self).update(declared)


def always(answer, **declared):
    return Policy(lambda *_: answer, **declared)


def failing(*_):
    raise RuntimeError("out of order")


@pytest.mark.parametrize(
    ("answers", "allowed"),
    [
        ([], False),
        ([None], False),
        ([None, True, False], True),
        ([False, True], False),
        (["no", True], False),
        ([1], False),
    ],
)
def test_the_first_answer_wins(answers, allowed):
    authz = Authorizer([always(answer) for answer in answers])
    assert authz.check("ann", "WIKI_VIEW") is authz.explain("ann", "WIKI_VIEW").allowed is allowed


def test_a_policy_that_raises_denies_and_is_logged_once(caplog):
    authz = Authorizer([Policy(failing), always(True)])
    assert not any(authz.check("ann", "WIKI_VIEW") for _ in range(5))
    assert caplog.text.count("out of order") == 1
    assert "out of order" in authz.explain("ann", "WIKI_VIEW").reason


def test_a_failure_in_a_nested_question_is_not_a_no():
    unless = Policy(lambda action, user, resource, perm: "BANNED" not in perm, actions=["WIKI_VIEW"])
    assert not Authorizer([unless, Policy(failing)]).check("ann", "WIKI_VIEW")


def test_a_policy_may_ask_again_without_looping():
    circular = Policy(lambda action, user, resource, perm: action in perm or None)
    assert Authorizer([circular, always(True)]).check("ann", "WIKI_VIEW", "wiki:A")
    endless = Policy(lambda action, user, resource, perm: action in perm("wiki", resource.id + "x"))
    assert not Authorizer([endless, always(True)]).check("ann", "WIKI_VIEW", "wiki:A")


def test_a_policy_is_skipped_outside_what_it_declares():
    authz = Authorizer([always(False, actions={"WIKI_VIEW"}, realms={"wiki"}), always(True)])
    questions = [("WIKI_VIEW", "wiki:A"), ("WIKI_MODIFY", "wiki:A"), ("WIKI_VIEW", "ticket:1")]
    assert [authz.check("ann", *question) for question in questions] == [False, True, True]


def test_a_policy_that_cannot_see_below_denies_whole_trees():
    assert not Authorizer([always(True)]).check("ann", "FILE_VIEW", "source:a", recursive=True)
    assert Authorizer([always(True, check_tree=lambda *_: True)]).check("ann", "FILE_VIEW", "source:a", recursive=True)


def test_perm(write):
    perm = Authorizer([AuthzPolicy(write("policy", "[wiki:A] | ann = WIKI_VIEW"))]).perm("ann")
    assert "WIKI_VIEW" not in perm
    assert all("WIKI_VIEW" in bound for bound in (perm("wiki", "A"), perm("wiki:A@2"), perm(Resource("wiki", "A"))))
    with pytest.raises(PermissionDenied, match=r"ann lacks WIKI_MODIFY on wiki:A@\*"):
        perm("wiki", "A").require("WIKI_MODIFY")


PLUGIN = """
    class Everything:
        def check_permission(self, action, username, resource, perm):
            return action == "PASTE_VIEW" or None
        def get_permission_actions(self):
            return ["PASTE_VIEW", ("PASTE_ADMIN", ["PASTE_VIEW"])]
    class Directory:
        def get_permission_groups(self, username):
            return ["devs"] if username == "ann" else []
    class Rows:
        def rows(self):
            return [("devs", "TICKET_VIEW")]
        def add(self, rows): ...
        def remove(self, rows): ...
"""


@pytest.mark.parametrize("name", ["plug.Everything", "plug:Everything", "ByEntryPoint", "ByObject"])
def test_plugins(write, tmp_path, monkeypatch, name):
    write("plug.py", PLUGIN)
    write("plug-1.dist-info/METADATA", "Name: plug | Version: 1")
    write("plug-1.dist-info/entry_points.txt", "[authzmw.policies] | ByEntryPoint = plug:Everything")
    monkeypatch.syspath_prepend(tmp_path)
    chain = f"permission_policies = {name}, DefaultPermissionPolicy | permission_store = plug.Rows"
    site = write("site.ini", f"[trac] | {chain} | [authzmw] | group_providers = plug.Directory")
    authz = Authorizer.from_file(site, policies={"ByObject": __import__("plug").Everything()})
    assert authz.check(None, "PASTE_VIEW")
    assert "PASTE_ADMIN" in authz.actions
    assert [authz.check(user, "TICKET_VIEW") for user in ("ann", "bob")] == [True, False]
    assert authz.who_can("TICKET_VIEW").unlisted == ("Everything", "Directory")


def test_actions_from_everywhere_combine(write):
    write("policy", "[*] | ann = SHOP_ADMIN | root = TRAC_ADMIN")
    extra = "[extra-permissions] | shop_admin = shop_view | _perms = LONE_VIEW"
    authz = Authorizer.from_file(
        write("site.ini", f"[authz_policy] | authz_file = policy | {extra}"), actions=[("SHOP_ADMIN", ["SHOP_SELL"])]
    )
    assert not authz.check("ann", "SHOP_BUY")
    authz.define_action("SHOP_ADMIN", ["SHOP_BUY"])
    assert all(authz.check("ann", action) for action in ("SHOP_VIEW", "SHOP_SELL", "SHOP_BUY"))
    assert [authz.check(user, "LONE_VIEW") for user in ("ann", "root")] == [False, True]
    assert "_PERMS" not in authz.actions
    with pytest.raises(InvalidValue):
        authz.define_action("lower case")


def test_a_misspelt_action_gets_a_suggestion(write, cli, caplog):
    path = write("policy", "[*] | root = TRAC_ADMIN")
    assert not Authorizer.from_file(path).check("root", "WIKI_VEIW")
    assert "Did you mean WIKI_VIEW?" in caplog.text
    result = cli("check", path, "root", "WIKI_VEIW", "wiki:A")
    assert (result.exit_code, "Did you mean WIKI_VIEW?" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("value", "action", "resource", "allowed"),
    [
        ("WIKI_VIEW", "read", "wiki:A", True),
        ("WIKI_VIEW", "read", "ticket:1", False),
        ("read", "TICKET_VIEW", "ticket:1", True),
        ("read", "TICKET_VIEW", "wiki:A", False),
        ("read", "FILE_VIEW", "repository:r/source:a", True),
        ("read", "read", "invoice:7", True),
        ("modify", "append", "ticket:1", True),
        ("modify", "delete", "ticket:1", False),
        ("!delete, WIKI_ADMIN", "WIKI_DELETE", "wiki:A", False),
        ("TICKET_MODIFY", "modify", "ticket:1/field:summary", True),
        ("TICKET_MODIFY", "modify", "ticket:1/field:cc", False),
        ("TICKET_EDIT_CC", "modify", "ticket:1/field:cc", True),
        ("TICKET_EDIT_COMMENT", "modify", "ticket:1/comment:2", True),
    ],
)
def test_verbs_and_classic_actions_stand_for_each_other(write, value, action, resource, allowed):
    assert Authorizer([AuthzPolicy(write("policy", f"[*] | ann = {value}"))]).check("ann", action, resource) == allowed


def test_owner_and_author_come_from_the_object(write):
    authz = Authorizer.from_file(write("policy", "[ticket:*] | @owner = TICKET_ADMIN | @author = read"))
    ticket = Resource("ticket", 1, obj=SimpleNamespace(owner="olga", reporter="rita"))
    readers = {
        ticket: "olga, rita",
        ticket.child("field", "cc"): "olga, rita",
        ticket.child("comment", 1, obj={"author": "carl"}): "carl, olga",
        ticket.child("comment", 2): "olga",
        Resource("ticket", 2, obj={"owner": "anonymous", "reporter": ""}): "nobody",
    }
    assert {resource: str(authz.who_can("read", resource)) for resource in readers} == readers
    assert not authz.check("owner", "read", ticket)


def test_a_group_with_members_in_the_file_is_not_virtual(write):
    authz = Authorizer.from_file(write("policy", "[groups] | owner = ann | [ticket:*] | @owner = TICKET_VIEW"))
    assert str(authz.who_can("TICKET_VIEW", Resource("ticket", 1, obj={"owner": "olga"}))) == "ann"


def test_a_provider_may_depend_on_the_resource(write):
    class Watchers:
        realms = {"ticket"}

        def get_resource_groups(self, username, resource, perm):
            return ["watchers"] if username in perm.attribute(resource, "cc") else []

    authz = Authorizer([AuthzPolicy(write("policy", "[*] | @watchers = TICKET_VIEW"))], group_providers=[Watchers()])
    tickets = [Resource("ticket", number, obj={"cc": cc}) for number, cc in enumerate([["ann"], ["bob"]])]
    assert authz.filter("ann", "TICKET_VIEW", tickets) == tickets[:1]


def test_an_object_is_loaded_once_for_each_request(write):
    loads = []

    def load(resource):
        loads.append(resource.id)
        return {"owner": "ann"}

    authz = Authorizer.from_file(write("policy", "[*] | @owner = TICKET_ADMIN"), loaders={"ticket": load})
    for _ in range(2):
        perm = authz.perm("ann")
        assert all(action in perm(f"ticket:1{part}") for action in ("read", "modify") for part in ("", "/field:cc"))
    assert "read" in perm(Resource("ticket", 2, obj={"owner": "ann"}))
    assert "read" in perm(Resource("ticket", 3, load=load))
    assert loads == ["1", "1", "3"]


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ("* = WIKI_VIEW", "everyone"),
        ("bob = | * = WIKI_VIEW", "everyone, except bob"),
        ("bob = | cy = | authenticated = WIKI_VIEW", "everyone logged in, except bob, cy"),
        ("authenticated = | * = WIKI_VIEW", "anonymous"),
        ("* =", "nobody"),
    ],
)
def test_who_can_in_words(write, cli, rules, words):
    assert cli("who", write("policy", f"[wiki:*] | {rules}"), "WIKI_VIEW", "wiki:A").stdout == words + "\n"


def test_who_can_agrees_with_check(write, rounds):
    chain = "AuthzPolicy, AuthzSourcePolicy, DefaultWikiPolicy, DefaultTicketPolicy, DefaultPermissionPolicy, LegacyAttachmentPolicy"
    people = [
        None,
        "anonymous",
        "authenticated",
        "stranger",
        "olga",
        "carl",
        "team",
        "dan",
        "@g0",
        "*",
        *generate.USERS,
    ]
    actions = [*generate.ACTIONS, "ATTACHMENT_DELETE", "TICKET_EDIT_DESCRIPTION", "SOURCE_MODIFY"]
    thing = {"owner": "olga", "reporter": "carl", "author": "carl", "readonly": True}
    for seed in range(40 * rounds):
        rng = random.Random(seed)
        write(
            "policy",
            generate.text_of(generate.policy_sections(rng)).replace("@nobody", rng.choice(["@owner", "@team"])),
        )
        write("access", generate.text_of(generate.svn_sections(rng, globs=False)).replace("/a", "/t"))
        files = "[authz_policy] | authz_file = policy | [svn] | authz_file = access | unmatched = next"
        authz = Authorizer.from_file(
            write(f"{seed}.ini", f"[trac] | permission_policies = {chain} | database = sqlite:{seed}.db | {files}"),
            loaders=dict.fromkeys(("wiki", "ticket", "attachment"), lambda _: thing),
        )
        authz.store.add([("dan", "team"), ("team", rng.choice(generate.ACTIONS))])
        authz.store.revoke(rng.choice(["anonymous", "authenticated"]), "*")
        for levels in rng.sample(generate.policy_resources(), 25):
            resource, action = generate.as_resource(levels, Resource), rng.choice(actions)
            audience = authz.who_can(action, resource)
            assert [user for user in people if user in audience] == [
                u for u in people if authz.check(u, action, resource)
            ]


def test_debug_logging_shows_each_check(write, tmp_path):
    write("policy", "[wiki:A] | ann = WIKI_VIEW")
    logs = "[logging] | log_type = file | log_file = trac.log | log_level = DEBUG"
    authz = Authorizer.from_file(write("site.ini", f"[authz_policy] | authz_file = policy | {logs}"))
    assert [authz.check(user, "WIKI_VIEW", "wiki:A") for user in ("ann", "bob\nforged")] == [True, False]
    allowed, denied = (tmp_path / "trac.log").read_text().splitlines()
    assert "[perm] allowed: ann WIKI_VIEW on wiki:A@*" in allowed
    assert "policy:2" in allowed
    assert "denied: bob\\nforged" in denied
    assert not logging.getLogger("authzmw").handlers


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("[trac] | permission_policies = AuthzPolicy", 2, "Set authz_file"),
        ("[trac] | permission_policies = AuthzPolicyy", 2, "Did you mean AuthzPolicy?"),
        ("[trac] | permission_policies = no.such.Thing", 2, "cannot be loaded"),
        ("[trac] | permission_policies = collections.Counter", 2, "check_permission"),
        ("[trac] | permission_policy = AuthzPolicy", 2, "Did you mean permission_policies?"),
        ("[trac] | database = mysql://u:hunter2@h/d", 2, "neither sqlite"),
        ("[authzmw] | pasword_file = x", 2, "Did you mean password_file?"),
        ("[authzmw] | report_only = false # never", 2, "true or false"),
        ("[authzmw] | user_header = X-User", 2, "trusted_proxies"),
        ("[svn] | unmatched = allow", 2, "deny, next"),
        ("[route /a] | GET = WIKI_VEIW", 2, "Did you mean WIKI_VIEW?"),
        ("[route /a] | public = true | GET = WIKI_VIEW", 1, "exactly one"),
        ("[route /a] | preset = git", 1, "no preset"),
        ("[route /a/{x}] | resource = wiki:{y} | GET = WIKI_VIEW", 1, "does not have"),
        ("[route /{a:path}/{b:path}] | GET = WIKI_VIEW", 1, "ambiguous"),
        ("[route /a] | resorce = wiki:A | GET = WIKI_VIEW", 1, "Did you mean resource?"),
        ("[inherit] | file = site.ini", 2, "itself"),
    ],
)
def test_mistakes_in_the_sites_file(write, text, line, words):
    with pytest.raises(FileError) as caught:
        Authorizer.from_file(write("site.ini", text))
    assert f"site.ini:{line}: " in str(caught.value)
    assert words in str(caught.value)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("options", "login", "name"),
    [
        ("username_case = lower", "HARRY", "harry"),
        ("username_case = lower", "\u212aate", "\u212aate"),
        ("username_case = upper", "harry", "HARRY"),
        ("username_case = upper", None, "anonymous"),
        ("strip_domain = true | strip_realm = true", "CORP\\harry@EXAMPLE.ORG", "harry"),
        ("strip_domain = corp", "CORP\\harry", "harry"),
        ("strip_domain = corp", "GUESTS\\harry", "GUESTS\\harry"),
        ("strip_realm = example.org", "harry@example.net", "harry@example.net"),
        ("realm = x", "CORP\\harry", "CORP\\harry"),
    ],
)
def test_names_are_folded(write, options, login, name):
    site = write("site.ini", f"[trac] | permission_policies = | [authzmw] | {options}")
    assert Authorizer.from_file(site).perm(login).username == name
