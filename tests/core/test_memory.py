"""The chain remembers an answer only while nothing that it depended on can have changed."""

import json

import pytest
from webob import Request

from authzmw import Authorizer, AuthzMiddleware, Resource, Route
from authzmw.core import memory
from authzmw.modwsgi import Hooks
from authzmw.policies import AuthzPolicy
from authzmw.policyfile.rules import Rules
from tests.support.common import hello


class Teams:
    def __init__(self):
        self.groups = ["devs"]

    def get_permission_groups(self, username):
        return self.groups


class Watchers:
    def __init__(self):
        self.groups = ["devs"]

    def get_resource_groups(self, username, resource, perm):
        return self.groups


@pytest.fixture
def asked(monkeypatch):
    calls, ruling = [], Rules.ruling
    monkeypatch.setattr(Rules, "ruling", lambda *arguments: calls.append(1) or ruling(*arguments))
    return calls


def perm_of(authz):
    request = Request.blank("/", remote_user="ann")
    request.get_response(AuthzMiddleware(hello, authz, [Route("/", public=True)]))
    return request.environ["authzmw.perm"]


def twice(authz, *question):
    """As an app behind the middleware asks, in two requests."""
    action, resource = question
    first, second = (action in perm_of(authz)(resource) for _ in range(2))
    assert first == second
    return first


def test_it_dies_with_the_version_of_the_rules(write, asked):
    authz = Authorizer.from_file(write("policy", "[*] | ann = WIKI_VIEW"))
    assert twice(authz, "WIKI_VIEW", "wiki:A") and len(asked) == 1
    write("policy", "[*] | bob = WIKI_VIEW")
    assert not twice(authz, "WIKI_VIEW", "wiki:A")


@pytest.mark.parametrize("provider", [Teams, Watchers])
def test_providers_are_asked_every_time(write, provider):
    source = provider()
    authz = Authorizer.from_file(write("policy", "[*] | @devs = WIKI_VIEW"), group_providers=[source])
    assert twice(authz, "WIKI_VIEW", "wiki:A")
    source.groups = []
    assert not twice(authz, "WIKI_VIEW", "wiki:A")


def test_the_apps_objects_are_looked_at_every_time(write):
    authz = Authorizer.from_file(write("policy", "[ticket:*] | @owner = TICKET_VIEW"))
    owners = ["ann", "bob", None, "ann"]
    answers = [twice(authz, "TICKET_VIEW", Resource("ticket", 1, obj=name and {"owner": name})) for name in owners]
    assert answers == [True, False, False, True]


@pytest.mark.parametrize("policies", ["AuthzPolicy", "DefaultPermissionPolicy"])
def test_it_dies_with_a_change_to_the_store(write, policies):
    write("policy", "[*] | @devs = WIKI_ADMIN")
    site = f"[trac] | database = sqlite:p.db | permission_policies = {policies} | [authz_policy] | authz_file = policy"
    authz = Authorizer.from_file(write("site.ini", site))
    authz.store.add([("ann", "devs"), ("devs", "WIKI_ADMIN")])
    hooks = Hooks(authz)
    assert twice(authz, "WIKI_ADMIN", "wiki:A") and "devs" in hooks.groups_for_user({}, "ann")
    authz.store.revoke("ann", "devs")
    assert not twice(authz, "WIKI_ADMIN", "wiki:A") and "devs" not in hooks.groups_for_user({}, "ann")


def test_it_dies_with_a_new_action(write):
    authz = Authorizer.from_file(write("policy", "[*] | ann = !SHOP_ADMIN, SHOP_VIEW"))
    assert twice(authz, "SHOP_VIEW", "shop:1")
    authz.define_action("SHOP_ADMIN", ["SHOP_VIEW"])
    assert not twice(authz, "SHOP_VIEW", "shop:1")


def test_a_repositorys_own_file_is_looked_at_every_time(write):
    write("calc/authz", "[/] | ann = r")
    authz = Authorizer.from_file(write("site.ini", "[svn] | authz_file = {repository}/authz"))
    assert twice(authz, "FILE_VIEW", "repository:calc/source:a")
    write("calc/authz", "[/] | bob = r")
    assert not twice(authz, "FILE_VIEW", "repository:calc/source:a")


def test_a_subclass_is_asked_every_time(write):
    class Shifts(AuthzPolicy):
        is_open = True

        def check_permission(self, *question):
            return self.is_open and super().check_permission(*question)

    authz = Authorizer([policy := Shifts(write("policy", "[*] | ann = WIKI_VIEW"))])
    assert twice(authz, "WIKI_VIEW", "wiki:A")
    policy.is_open = False
    assert not twice(authz, "WIKI_VIEW", "wiki:A")


def test_two_resources_with_one_descriptor_are_kept_apart(write):
    authz = Authorizer.from_file(write("access", "[calc:/a] | ann = r"))
    real, forged = (
        Resource("source", "a", None, Resource("repository", "calc")),
        Resource("repository", "calc@*/source:a"),
    )
    assert real.descriptor == forged.descriptor
    assert (twice(authz, "FILE_VIEW", real), twice(authz, "FILE_VIEW", forged)) == (True, False)


def test_a_remembered_answer_is_logged_with_its_reason(write, tmp_path, asked):
    write("policy", "[*] | ann = WIKI_VIEW")
    authz = Authorizer.from_file(
        write("site.ini", "[authz_policy] | authz_file = policy | [authzmw] | decision_log = log")
    )
    assert twice(authz, "WIKI_VIEW", "wiki:A") and len(asked) == 1
    assert [json.loads(line)["line"] for line in (tmp_path / "log").read_text().splitlines()] == [2, 2]


def test_it_is_bounded(write, asked, monkeypatch):
    monkeypatch.setattr(memory, "_ROOM", 10_000)
    authz = Authorizer.from_file(write("policy", "[*] | ann = WIKI_VIEW"))
    for name in ("A", "B" * 6000, "C" * 6000, "A"):
        assert "WIKI_VIEW" in perm_of(authz)("wiki", name)
    assert len(asked) == 4
