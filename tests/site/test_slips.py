"""Mistakes in the site's file: each is refused with its line and cure, or changes nothing."""

import pytest
from trac.env import Environment

from authzmw import Authorizer, AuthzMiddleware, FileError
from tests.support.common import ask, hello

ROUTE = "[route /svn] | preset = svn"
BASE = f"[svn] | authz_file = access | {ROUTE}"


@pytest.fixture(autouse=True)
def rules(write):
    write("access", "[/] | ann = r")
    write("policy", "[wiki:Secret] | * =")


def statuses(app):
    return [ask(app, user, "GET", "/svn/calc/a").status_code for user in (None, "ann")]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        *(
            (BASE.replace("[svn]", f"[{name}]"), 1, "Did you mean svn")
            for name in ("SVN", "svnn", "subversion", " svn")
        ),
        ("[SVN] | authz_file = access", 1, "Did you mean svn?"),
        (BASE.replace("authz_file", "access_file"), 2, "Did you mean authz_file?"),
        (BASE.replace("authz_file", "# authz_file"), 1, "[svn] names no file"),
        (BASE.replace("access", ""), 2, "[svn] names no file"),
        (ROUTE, 1, "nothing says what guards /svn"),
        (f"{BASE} | [authz_polcy] | authz_file = policy", 5, "Did you mean authz_policy?"),
        (f"{BASE} | [authz_policy]", 5, "[authz_policy] names no file"),
        (f"{BASE} | [inherits] | file = base.ini", 5, "Did you mean inherit?"),
        (f"{BASE} | [inherit] | fiel = base.ini", 6, "Did you mean file?"),
        (f"{BASE} | [inherit] | file = absent.ini", 6, "Restore it, or take it out of [inherit]"),
        (f"{BASE} | [authzmv] | anonymous = false", 5, "Did you mean authzmw?"),
        (f"{BASE} | [auth] | anonymous = false", 5, "Did you mean authzmw?"),
        (f"{BASE} | [logging] | anonymous = false", 6, "It belongs under [authzmw]"),
        (f"{BASE} | [authzmw] | realm = X |   anonymous = false", 6, "is indented"),
        (f"{BASE} | [authzmw] | realm = X # c", 6, "the comment would become part of realm"),
        (f"{BASE} | [authzmw] | realm = X\u200b", 6, "U+200B"),
        (f"{BASE} | repository = calc ; ours", 5, "the comment would become part of repository"),
        (f'{BASE} | repository = "calc"', 5, "the quotes would become part of repository"),
        (f"{BASE} | [rout /svn/x] | GET = WIKI_ADMIN", 5, "Did you mean [route /svn/x]?"),
        (f"{BASE} | [route /x] | ANY = WIKI_VIEW | PSOT = WIKI_ADMIN", 7, "Did you mean POST?"),
        (f"{BASE} | [route /x] | resource = Wiki:X | GET = WIKI_VIEW", 6, "Use lower case"),
        (f"{BASE} | [trac] | databse = sqlite:p.db", 6, "Did you mean database?"),
        (f"{BASE} | [trac] | authz_file = policy", 6, "only one can count"),
        ("[wiki:Secret] | * = | [trac] | [wiki:*] | * = WIKI_VIEW", 1, "is a section of an access file"),
        ("[trac] | [invoice:7] | ann = INVOICE_VIEW", 2, "is a section of an access file"),
    ],
)
def test_a_slip_is_refused_at_the_start_and_on_reload(write, cli, tmp_path, caplog, text, line, words):
    running = AuthzMiddleware(hello, site := write("site.ini", BASE))
    assert statuses(running) == [401, 200]
    write("site.ini", text)
    with pytest.raises(FileError) as caught:
        Authorizer.from_file(site)
    assert (caught.value.line, words in str(caught.value)) == (line, True), caught.value
    assert statuses(running) == [503, 503]
    assert words in caplog.text
    assert cli("validate", site).exit_code > 0 < cli("lint", site).exit_code
    assert not list(tmp_path.glob("*.db"))


@pytest.mark.parametrize(
    "text",
    [
        f"{BASE} | [trac] | database = sqlite:p.db",
        f"[trac] | authz_file = access | database = sqlite:p.db | {ROUTE}",
        f"{BASE} | [app:main] | use = egg:shop | [filter:authz] | realm = X | password_file = x | [tracker] | url = x",
    ],
)
def test_a_file_that_is_named_decides(write, text):
    assert statuses(AuthzMiddleware(hello, write("site.ini", text))) == [401, 200]


@pytest.mark.parametrize(
    ("chain", "words", "ann"),
    [
        ("DefaultPermissionPolicy", "access is never read", 403),
        ("DefaultPermissionPolicy, AuthzSourcePolicy", "the store is asked before access", 200),
    ],
)
def test_a_file_that_the_listed_policies_undo_is_reported(write, cli, caplog, chain, words, ann):
    site = write("site.ini", f"{BASE} | [trac] | permission_policies = {chain}")
    script = site.with_name("hook.wsgi")
    block = cli("apache-config", site, "--location", "/svn", "--script", script).stdout
    assert words in cli("validate", site).stderr
    assert words in cli("lint", site).stdout
    assert words in cli("doctor", write("httpd.conf", block), "--user", "root").stdout
    caplog.clear()
    assert statuses(AuthzMiddleware(hello, site)) == [401, ann]
    assert words in caplog.text


def test_a_realm_may_be_quoted_as_in_apache(write):
    app = AuthzMiddleware(hello, write("site.ini", f'{BASE} | [authzmw] | realm = "Room # 1"'))
    assert ask(app, None, "GET", "/svn/calc").headers["WWW-Authenticate"].startswith('Basic realm="Room # 1"')


def test_a_real_trac_ini_loads_whatever_its_other_sections_hold(write, tmp_path):
    Environment(str(tmp_path / "trac"), create=True, options=[("project", "descr", "ours\u200b # really")]).shutdown()
    site = tmp_path / "trac/conf/trac.ini"
    plugins = (
        "[account-manager]\npassword_file = x\n[svnadmin]\nparent_path = x\n[tracini]\n[ldap]\nstrip_domain = true\n"
        "[svnauthz]\nauthz_file = x\n[timeline:mine]\nA = 1\na = 2\n[track]\nhours = caf\xe9\n"
    )
    site.write_bytes(site.read_bytes() + plugins.encode("latin-1"))
    assert "[svn]" in site.read_text("latin-1")
    assert ask(AuthzMiddleware(hello, site), None, "GET", "/wiki/Start").status_code == 200

    write("trac/conf/trac.ini", "[project] | name = all else is left to the defaults")
    assert ask(AuthzMiddleware(hello, site), None, "GET", "/wiki/Start").status_code == 200
    assert [path.name for path in site.parent.glob("*.store")] == []
