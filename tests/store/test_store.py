"""The permission store, on SQLite and on a real PostgreSQL."""

import json
import random
import subprocess
import sys

from trac.perm import DefaultPermissionStore, PermissionSystem

from authzmw import Authorizer
from tests.support import generate, trac
from tests.support.common import a_second_passes, run


def test_a_new_store_has_tracs_default_grants(site):
    assert Authorizer.from_file(site).store.rows() == sorted(PermissionSystem(trac.environment()).get_all_permissions())


def test_groups_to_any_depth_answer_as_in_trac(write, rounds):
    env, authz = trac.environment(), Authorizer.from_file(write("site.ini", "[trac]"))
    subjects = ["ann", "bob", "g1", "g2", "g3", "anonymous", "authenticated"]
    for seed in range(30 * rounds):
        rng = random.Random(seed)
        rows = {(rng.choice(subjects), rng.choice([*subjects, *generate.ACTIONS, "UNDEFINED"])) for _ in range(9)}
        authz.store.remove(authz.store.rows())
        authz.store.store.add(rows)
        authz.store.add([])
        env.db_transaction("DELETE FROM permission")
        for row in rows:
            DefaultPermissionStore(env).grant_permission(*row)
        for user in [*subjects, "stranger"]:
            ours = {action for action in [*authz.actions, "UNDEFINED"] if authz.check(user, action)}
            assert ours - authz.actions.expand(["SOURCE_MODIFY"]) == set(
                PermissionSystem(env).get_user_permissions(user)
            ), (user, rows)


def test_a_change_reaches_another_process(site):
    authz = Authorizer.from_file(site)
    for verb, allowed in (("add", True), ("remove", False)):
        assert authz.check("bob", "REPORT_DELETE") != allowed
        run(sys.executable, "-m", "authzmw", "permission", site, verb, "bob", "REPORT_ADMIN")
        a_second_passes()
        assert authz.check("bob", "REPORT_DELETE") == allowed


def test_concurrent_writers_lose_nothing_even_on_a_new_store(site):
    program = """
import sys, authzmw
store = authzmw.Authorizer.from_file(sys.argv[1]).store
for n in range(25):
    store.add([(f"{sys.argv[2]}-{n}", "team"), (f"shared-{n}", "team")])
"""
    writers = [subprocess.Popen([sys.executable, "-c", program, site, f"writer{n}"]) for n in range(4)]
    assert [writer.wait(120) for writer in writers] == [0] * 4
    assert len(Authorizer.from_file(site).store.rows()) == 16 + 4 * 25 + 25


def test_tracs_schema_parameter(postgres, write):
    url = postgres.new_database()
    name = url.rpartition("/")[2]
    postgres.sql(name, 'CREATE SCHEMA "My Trac"')
    Authorizer.from_file(write("site.ini", f"[trac] | database = {url}?schema=My%20Trac")).store.grant("ann", "devs")
    assert postgres.sql(name, """SELECT action FROM "My Trac".permission WHERE username = 'ann'""") == "devs\n"


def test_the_stores_groups_fill_only_groups_without_members_in_the_file(write, cli):
    write(
        "policy",
        "[groups] | admins = root | qa = | all = @qa | [wiki:A] | @admins = WIKI_VIEW | @devs = WIKI_VIEW | @all = WIKI_VIEW",
    )
    site = write(
        "site.ini",
        "[trac] | permission_policies = AuthzPolicy | database = sqlite:p.db | [authz_policy] | authz_file = policy",
    )
    authz = Authorizer.from_file(site)
    authz.store.add([("eve", "admins"), ("ann", "juniors"), ("juniors", "devs"), ("bob", "qa")])
    users = ["root", "ann", "bob", "eve", "devs"]
    assert [user for user in users if authz.check(user, "WIKI_VIEW", "wiki:A")] == users[:3]
    assert "policy:7: '@devs' takes its members from the permission store" in cli("validate", site).stderr


def test_the_command(site, cli):
    def listed(*user):
        return {
            (row["user"], row["action"]) for row in json.loads(cli("permission", site, "list", *user, "--json").stdout)
        }

    def do(*words):
        result = cli("permission", site, *words)
        return result.exit_code, result.output

    assert do("add", "developer", "REPORT_ADMIN", "WIKI_DELETE")[0] == do("add", "bob", "developer")[0] == 0
    assert do("add", "bob", "developer", "WIKI_DELETE") == (0, "bob already has developer\n")
    assert {("bob", "REPORT_DELETE"), ("bob", "WIKI_MODIFY")} < listed("bob")
    assert "bob            developer" in do("list")[1]
    before = listed()
    for words, hint in (
        (["add", "bob", "CONFIG_VIEW", "WIKI_VEIW"], "Did you mean WIKI_VIEW?"),
        (["add", "bob", "wiki_view"], "Did you mean WIKI_VIEW?"),
        (["add", "BOB", "WIKI_VIEW"], "reserved"),
        (["remove", "bob", "WIKI_DELETE", "REPORT_DELETE"], "through a group"),
    ):
        code, output = do(*words)
        assert (code, hint in output) == (2, True)
    assert listed() == before
    assert do("remove", "*", "WIKI_DELETE")[0] == do("remove", "bob", "*")[0] == 0
    assert before - listed() == {("developer", "WIKI_DELETE"), ("bob", "WIKI_DELETE"), ("bob", "developer")}
