"""The trac preset beside a real Trac 1.6, on the same trac.ini, database and repository."""

import io
import sys
from pathlib import Path

import pytest
from trac.attachment import Attachment
from trac.cache import CacheManager
from trac.env import Environment
from trac.perm import PermissionCache, PermissionSystem
from trac.resource import Resource as TracResource
from trac.ticket.model import Ticket
from trac.wiki.model import WikiPage

from authzmw import Authorizer, AuthzMiddleware, Resource
from tests.support import generate
from tests.support.apache import create_repository
from tests.support.common import ask, hello, run
from tests.support.tracsite import lend_bindings, serve

POLICY = """\
[groups]
staff = ann, root
[wiki:Secret]
@staff = WIKI_VIEW, WIKI_MODIFY
* =
[wiki:Page@1]
bob =
[ticket:2]
@staff = TICKET_VIEW
* =
[milestone:milestone2]
bob = !MILESTONE_VIEW
[report:2]
anonymous = !REPORT_VIEW
[report:1]
bob = !REPORT_SQL_VIEW
[repository:calc@*/source:trunk/a.c@1]
bob =
[repository:calc@*/source:trunk]
cy = !BROWSER_VIEW
[timeline:*]
cy =
[*]
cy = !SEARCH_VIEW, !ROADMAP_VIEW, !TICKET_CREATE, !WIKI_CREATE
"""
# One section for each path and a rule for the root, which Trac and Subversion read alike.
ACCESS = "[/]\n* = r\n[/vault]\nann = r\n* =\n"
CHAIN = "AuthzPolicy, AuthzSourcePolicy, DefaultWikiPolicy, DefaultTicketPolicy, DefaultPermissionPolicy, LegacyAttachmentPolicy"
USERS = [None, "ann", "bob", "cy", "root"]
PAGES = """
    / /?page=Secret /wiki /wiki/Page /wiki/Secret /wiki?page=Secret /wiki/Page?version=1 /wiki/Page?version=01
    /wiki/Page?version=2 /wiki/Page?action=diff&version=2 /wiki/Page?action=history /wiki/Secret?format=txt
    /wiki/Page?action=edit /wiki/Locked?action=edit /wiki/New?action=edit /wiki/Page?action=delete
    /wiki/Page?action=rename /wiki/Page?action=edit_comment&version=2 /ticket/1 /ticket/2 /ticket/02
    /ticket/2?format=csv /newticket /query /query?report=2 /roadmap /milestone/milestone1 /milestone/milestone2
    /milestone?id=milestone2 /milestone/milestone1?action=edit /milestone?action=new
    /milestone/milestone1?action=delete /report /report/1 /report/2 /report?id=2 /report?action=new
    /report/1?action=edit /report/1?action=copy /report/1?action=delete /timeline /search?q=x /about /prefs
    /attachment/wiki/Page/f.txt /raw-attachment/wiki/Secret/f.txt /attachment/ticket/2/f.txt /attachment/wiki/Secret/
    /attachment/wiki/Page/?action=new /attachment/wiki/Locked/?action=new /attachment/wiki/Page/f.txt?action=delete
    /browser /browser/calc /browser/calc/trunk /browser/calc/trunk/a.c /browser/calc/trunk/a.c?rev=1
    /browser/calc/vault /browser/calc/vault/key /export/1/calc/trunk/a.c /export/HEAD/calc/vault/key /browser/trunk
    /browser/vault/key /log/calc /log/calc/trunk /changeset/1/calc /changeset?new=1&reponame=calc
    /changeset?old=1&new=2&new_path=calc/trunk&old_path=calc/trunk /chrome/common/css/trac.css
"""
# Each is cancelled or previewed where Trac allows that, so that none changes what later ones meet.
FORMS = [
    ("/wiki/Page", {"action": "edit", "version": "2", "text": "new", "preview": "1"}),
    ("/wiki/Locked", {"action": "edit", "version": "1", "text": "new", "preview": "1"}),
    ("/wiki", {"page": "Secret", "action": "edit", "version": "1", "text": "new", "preview": "1"}),
    ("/wiki/Page", {"action": "delete", "cancel": "1"}),
    ("/wiki/Page", {"action": "rename", "cancel": "1"}),
    ("/newticket", {"field_summary": "new", "preview": "1"}),
    ("/ticket/1", {"edit_comment": "1", "cnum_edit": "1", "edited_comment": "by bob"}),
    ("/report", {"action": "new", "cancel": "1"}),
    ("/report", {"action": "delete", "id": "1", "cancel": "1"}),
    ("/attachment/wiki/Page/f.txt", {"action": "delete", "cancel": "1"}),
    ("/attachment/wiki/Page/?action=new", {"action": "new", "realm": "wiki", "id": "Page", "cancel": "1"}),
]


@pytest.fixture(scope="module")
def env(tmp_path_factory):
    home = tmp_path_factory.mktemp("trac")
    lend_bindings(home)
    create_repository(home / "calc", {"trunk/a.c": "one\n", "vault/key": "key\n"})
    run("svn", "mkdir", "-m", "hidden", (home / "calc/vault/more").as_uri())
    options = [
        ("trac", "permission_policies", CHAIN),
        ("components", "tracopt.perm.authz_policy.*", "enabled"),
        ("components", "tracopt.versioncontrol.svn.*", "enabled"),
        ("authz_policy", "authz_file", "policy"),
        ("svn", "authz_file", "access"),
        *(
            ("repositories", f"{name}.{key}", value)
            for name in ("", "calc")
            for key, value in (("dir", str(home / "calc")), ("type", "svn"))
        ),
        *(("repositories", f"{name}.cached", "false") for name in ("", "calc")),
    ]
    env = Environment(str(home / "env"), create=True, options=options)
    Path(env.conf_dir, "policy").write_text(POLICY)
    Path(env.conf_dir, "access").write_text(ACCESS)
    for subject, name in (("root", "TRAC_ADMIN"), ("ann", "editors"), ("editors", "WIKI_ADMIN")):
        PermissionSystem(env).grant_permission(subject, name)
    for name, text in (("WikiStart", "a"), ("Page", "a"), ("Page", "b"), ("Secret", "a"), ("Locked", "a")):
        page = WikiPage(env, name)
        page.text, page.readonly = text, int(name == "Locked")
        page.save("root", "")
    for reporter in ("cy", "ann"):
        ticket = Ticket(env)
        ticket.populate({"summary": "a", "reporter": reporter, "status": "new"})
        ticket.insert()
        ticket.save_changes("bob", "by bob")
    for realm, name in (("wiki", "Page"), ("wiki", "Secret"), ("ticket", "2")):
        attachment = Attachment(env, realm, name)
        attachment.author = "bob"
        attachment.insert("f.txt", io.BytesIO(b"x"), 1)
    yield env
    env.shutdown()


def test_it_refuses_what_trac_refuses_and_passes_what_trac_passes(env, monkeypatch):
    monkeypatch.setattr("gc.collect", int)  # Trac collects after each request, which is slow in a test process

    trac = serve(env_path=env.path)

    alone, in_front = (AuthzMiddleware(app, env.config_file_path) for app in (hello, trac))
    requests = [("GET", url, None) for url in PAGES.split()] + [
        ("POST", url, form | {"__FORM_TOKEN": "t"}) for url, form in FORMS
    ]
    differences, statuses = [], []
    for method, url, form in requests:
        for user in USERS:
            theirs, ours, both = (
                ask(app, user, method, url, {"Cookie": "trac_form_token=t"}, POST=form).status_code
                for app in (trac, alone, in_front)
            )
            refusal = 401 if user is None else 403
            if theirs not in (200, 303, 403) or (ours, both) != (
                (refusal, refusal) if theirs == 403 else (200, theirs)
            ):
                differences.append((user, method, url, theirs, ours, both))
            statuses.append(theirs)
    assert not differences, "\n".join(map(str, differences))
    assert min(statuses.count(200), statuses.count(403)) > 100


def test_the_policies_answer_as_tracs_do(env):
    authz = Authorizer.from_file(env.config_file_path)
    parents = [[("wiki", name, None)] for name in ("Page", "Secret", "Locked", "New")]
    parents += [[("ticket", number, None)] for number in (1, 2)] + [[("milestone", "milestone2", None)]]
    children = [[*parents[n], ("attachment", "f.txt", None)] for n in (0, 1, 5)] + [[*parents[4], ("comment", 1, None)]]
    actions = [a for a in authz.actions if a.startswith(("WIKI", "TICKET", "MILESTONE", "TRAC"))]
    actions += [
        "ATTACHMENT_VIEW",
        "ATTACHMENT_CREATE",
        "ATTACHMENT_DELETE",
        "WIKI_CHANGE_READONLY",
        "TICKET_CHG_MILESTONE",
    ]
    for user in USERS:
        for levels in [[], *parents, *children]:
            theirs, ours = generate.as_resource(levels, TracResource), generate.as_resource(levels, Resource)
            expected = [action for action in actions if action in PermissionCache(env, user, theirs)]
            assert [action for action in actions if authz.check(user, action, ours)] == expected, (user, levels)


@pytest.mark.parametrize("url", ["/browser/calc?format=zip", "/changeset/2/calc", "/report/1?format=sql"])
def test_archives_hidden_changesets_and_sql(env, url):
    """We are stricter than Trac on the first two: see docs/trac-preset.md."""
    app = AuthzMiddleware(hello, env.config_file_path)
    assert [ask(app, user, "GET", url).status_code for user in ("ann", "bob")] == [200, 403]


@pytest.mark.parametrize(
    ("url", "form", "status"),
    [
        ("/wiki/Page?page=Secret", None, 400),
        ("/ticket/1?id=2", None, 400),
        ("/browser/calc/trunk?path=calc/vault", None, 400),
        ("/wiki/Page", {"page": "Secret"}, 400),
        ("/wiki/Page?action=edit", {"action": "delete"}, 400),
        ("/wiki/Page?action=diff", {"version": "1"}, 403),
        ("/ticket/1", {"comment": "hello", "action": "leave"}, 200),
        ("/ticket/2", {"comment": "hello", "action": "leave"}, 403),
    ],
)
def test_fields_that_change_the_target(env, url, form, status):
    app = AuthzMiddleware(hello, env.config_file_path)
    assert ask(app, "bob", "POST" if form else "GET", url, POST=form).status_code == status


def test_a_running_trac_sees_our_changes_and_both_export_alike(env, cli, tmp_path):
    def has():
        CacheManager(env).reset_metadata()  # as at the start of each of Trac's requests
        return "REPORT_ADMIN" in PermissionSystem(env).get_user_permissions("dan")

    assert not has()
    assert cli("permission", env.config_file_path, "add", "dan", "REPORT_ADMIN").exit_code == 0
    assert has()
    theirs = run(Path(sys.executable).with_name("trac-admin"), env.path, "permission", "export").stdout
    assert cli("permission", env.config_file_path, "export").stdout == theirs
    assert cli("permission", env.config_file_path, "remove", "dan", "*").exit_code == 0
    assert not has()
