"""AuthzmwPolicy in a real Trac 1.6, beside a real Apache on the same Subversion file."""

from pathlib import Path

import pytest
import requests
from trac.perm import PermissionSystem
from trac.ticket.model import Ticket

from tests.support.apache import access_block, apache, create_repository, give_to_apache
from tests.support.common import a_second_passes, ask, htpasswd, run
from tests.support.tracsite import DEFAULTS, environment, serve

pytestmark = pytest.mark.usefixtures("trac_ready")

OPTIONS = f"""
components authzmw.* enabled
components tracopt.versioncontrol.svn.* enabled
trac permission_policies AuthzmwPolicy, {DEFAULTS}
authz_policy authz_file policy
logging log_type file
"""
# Trac's own reading would ignore the glob and the ~, and let the general section overrule the repository's.
ACCESS = """\
[groups]
devs = ann
[/]
* = r
[:glob:/**/*.key]
~@devs =
[/shop/vault]
* = r
[calc:/shop/vault]
$anonymous =
bob =
"""
FILES = {"a.c": "a", "id.key": "k", "shop/b.c": "b", "shop/vault/k": "k"}
POLICY = """\
[groups]
team1 = ann
team2 = cy
department = team1, team2
reader = WIKI_VIEW, TICKET_VIEW
[wiki:Secret]
@department = reader
@contractors = WIKI_VIEW
@night = WIKI_VIEW
* =
[wiki:Shop]
bob = SHOP_ADMIN
* =
[ticket:*]
@owner = TICKET_VIEW
* =
"""
PLUGIN = """\
from trac.core import Component, implements
from trac.perm import IPermissionGroupProvider, IPermissionRequestor

class Shop(Component):
    implements(IPermissionGroupProvider, IPermissionRequestor)
    def get_permission_groups(self, username):
        return ["shift"] if username == "nina" else []
    def get_permission_actions(self):
        return [("SHOP_ADMIN", ["WIKI_VIEW"])]
"""


def readers(app, url, users=(None, "ann", "bob", "cy", "dan", "nina")):
    statuses = {user: ask(app, user, "GET", url).status_code for user in users}
    assert set(statuses.values()) <= {200, 403}, statuses
    return [user for user, status in statuses.items() if status == 200]


def test_the_policy_file(tmp_path, cli):
    files = {"conf/policy": POLICY, "plugins/shop.py": PLUGIN}
    env = environment(tmp_path / "env", OPTIONS, files, ["Open", "Secret", "Shop"])
    for subject, group in (("dan", "contractors"), ("shift", "night"), ("bob", "team1")):
        PermissionSystem(env).grant_permission(subject, group)
    ticket = Ticket(env)
    ticket.populate({"summary": "needle", "reporter": "ann", "owner": "cy", "status": "new"})
    ticket.insert()
    trac = serve(env_path=env.path)

    assert readers(trac, "/wiki/Secret") == ["ann", "cy", "dan", "nina"]
    assert (readers(trac, "/wiki/Shop"), readers(trac, "/ticket/1")) == (["bob"], ["cy"])
    assert len(readers(trac, "/wiki/Open")) == 6  # the file abstains, and Trac's store answers
    for url in ("/search?q=needle&noquickjump=1", "/timeline"):
        assert ["/wiki/Secret" in ask(trac, user, "GET", url).text for user in ("ann", "bob")] == [True, False]
        assert "/wiki/Open" in ask(trac, "bob", "GET", url).text
    assert "AuthzPolicy grants at" in cli("explain", env.config_file_path, "dan", "WIKI_VIEW", "wiki:Secret").stdout

    PermissionSystem(env).revoke_permission("dan", "contractors")
    a_second_passes()
    assert "dan" not in readers(trac, "/wiki/Secret")
    Path(env.conf_dir, "policy").write_text("[wiki:Secret")
    assert readers(trac, "/wiki/Open") == []
    assert Path(env.log_file_path).read_text().count("policy:1: ") == 1
    Path(env.conf_dir, "policy").write_text("[wiki:Open]\nbob = WIKI_VIEW\n* =\n")
    assert readers(trac, "/wiki/Open") == ["bob"]


def test_trac_and_apache_agree_on_one_subversion_file(open_path, venv):
    home = open_path
    create_repository(home / "repos/calc", FILES)
    run("svn", "import", "-m", "hidden", __file__, (home / "repos/calc/shop/vault/more").as_uri())
    give_to_apache(home / "repos")
    (home / "access").write_text(ACCESS)
    htpasswd(home / "htpasswd", "ann", "bob")
    (site := home / "site.ini").write_text(
        "[svn]\nauthz_file = access\n[authzmw]\npassword_file = htpasswd\n[route /svn]\npreset = svn\n"
    )
    for project, repository in (("whole", "calc"), ("part", "calc/shop")):
        more = f"svn authz_file {home}/access\nsvn authz_module_name calc\nrepositories .dir {home}/repos/{repository}\nrepositories .cached false\nrepositories .type svn"
        environment(home / "projects" / project, OPTIONS + more, {"conf/policy": "# none\n"})
    trac, users = serve(env_parent_dir=home / "projects"), (None, "ann", "bob")
    own = f"<Location /svn>\nDAV svn\nSVNParentPath {home}/repos\n</Location>\n"

    with apache(home, own + access_block(venv, site, "/svn", "--anonymous")) as server:

        def both(path):
            served = [
                u for u in users if requests.get(f"{server}/svn/calc/{path}", auth=u and (u, u)).status_code == 200
            ]
            assert readers(trac, f"/whole/browser/{path}", users) == served
            if path.startswith("shop/"):
                assert readers(trac, f"/part/browser/{path.removeprefix('shop/')}", users) == served
            return served

        assert [both(path) for path in FILES] == [list(users), [None, "ann"], list(users), ["ann"]]
        for project in ("whole", "part"):
            assert [readers(trac, f"/{project}/changeset/{n}", users) for n in (1, 2)] == [list(users), ["ann"]]
        (home / "access").write_text(ACCESS.replace("bob =", "ann ="))
        assert both("shop/vault/k") == ["bob"]


def test_a_name_as_the_server_hands_it_over_keeps_its_denials_and_its_groups(tmp_path):
    rules = "[wiki:A]\njosé =\n[wiki:B]\n@banned =\n"
    env = environment(tmp_path / "env", OPTIONS + "authzmw username_case lower", {"conf/policy": rules}, "ABC")
    name = "José".encode().decode("latin-1")
    PermissionSystem(env).grant_permission(name, "banned")
    assert [readers(serve(env_path=env.path), f"/wiki/{page}", [name]) for page in "ABC"] == [[], [], [name]]


def test_a_slip_in_trac_ini_closes_it(tmp_path):
    env = environment(tmp_path / "env", OPTIONS.replace("authz_policy authz_file policy\n", ""))
    assert readers(serve(env_path=env.path), "/wiki/WikiStart") == []
    assert Path(env.log_file_path).read_text().count("AuthzmwPolicy has no file") == 1
