"""Who is in what, by a real slapd."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from authzmw import Authorizer, AuthzMiddleware, FileError
from authzmw.modwsgi import Hooks
from authzmw.site.site import look_at
from tests.directory.conftest import ACCESS, DEVELOPERS, GROUPS, MAPPING
from tests.support.common import ask, basic, hello, htpasswd
from tests.support.slapd import BASE, Slapd, group, person, spelt

EVERYONE = [*DEVELOPERS, "cy", "dee", "twice", "again", "twin", "locked", "expired", "gone", "olga", "BOB", "bo*"]


def writers(authz):
    return {name for name in EVERYONE if authz.check(name, "SOURCE_MODIFY", "source:trunk")}


def test_every_kind_of_group_by_lookup_and_by_roster(server, site_for):
    authz = Authorizer.from_file(site_for(server))
    assert writers(authz) == {*DEVELOPERS, "olga", "BOB"}
    audience = authz.who_can("SOURCE_MODIFY", "source:trunk")
    assert (audience.users, audience.others, audience.unlisted) == ({*DEVELOPERS, "olga"}, False, ())
    readers = authz.who_can("FILE_VIEW", "source:secret")
    assert [name in readers for name in EVERYONE] == [
        authz.check(name, "FILE_VIEW", "source:secret") for name in EVERYONE
    ]
    assert {"cy", "bob", "locked", "expired", "twin", "again"} <= readers.denied


def test_nothing_is_mapped_unasked(server, site_for):
    assert "dee" not in writers(Authorizer.from_file(site_for(server)))
    access = ACCESS.replace("[groups]", "[groups]\nbackend =\nafar =") + "[/b]\n@backend = rw\n[/f]\n@afar = rw\n"
    by_name = Authorizer.from_file(site_for(server, f"group_base = {GROUPS}", "", access))
    assert writers(by_name) == {"dee", "olga"}
    assert [by_name.check("far", "SOURCE_MODIFY", f"source:{path}") for path in "bf"] == [True, False]
    taken = site_for(
        server,
        f"group_base = {GROUPS}",
        f"staff = cn=externals,{GROUPS}; cn=posix,{GROUPS}\ndevs = cn=afar,ou=elsewhere,{BASE}",
    )
    assert writers(Authorizer.from_file(taken)) == {"cy", "posy", "pia", "far", "olga"}


def test_an_inverted_rule_counts_for_mapped_groups_only(server, site_for):
    authz = Authorizer.from_file(
        site_for(server, access="[groups] | devs = | idle = | [/] | * = r | [/a] | ~@devs = | [/b] | ~@idle = rw")
    )
    assert [authz.check(name, "FILE_VIEW", "source:a") for name in ("ann", "cy")] == [True, False]
    assert not authz.check("cy", "SOURCE_MODIFY", "source:b")


def test_the_other_format_the_store_and_apaches_groups(server, site_for, write):
    write("policy", "[wiki:Plans] | @devs = WIKI_VIEW | * =")
    site = site_for(server, more="[authz_policy]\nauthz_file = policy\n[trac]\ndatabase = sqlite:store.db")
    authz = Authorizer.from_file(site)
    authz.store.grant("contractors", "REPORT_ADMIN")
    assert [authz.check(name, "WIKI_VIEW", "wiki:Plans") for name in ("bob", "cy")] == [True, False]
    assert [authz.check(name, "REPORT_ADMIN") for name in ("bob", "cy")] == [False, True]
    environ = {"REQUEST_METHOD": "GET", "SCRIPT_NAME": "/files/a"}
    assert Hooks(site).groups_for_user(environ, "BOB") == ["authzmw-permitted", "devs", "staff"]
    assert Hooks(site).groups_for_user(environ, "locked") == ["authzmw-user"]


@pytest.mark.parametrize("typed", ["bob", "BOB", "bob ", " bob", "bob\u00a0", "ｂｏｂ", "CORP\\Bob"])
def test_no_spelling_escapes_a_denial(server, site_for, typed):
    seen = {}
    app = AuthzMiddleware(
        lambda e, s: seen.update(e) or hello(e, s), site_for(server, more="[authzmw]\nstrip_domain = corp")
    )
    assert ask(app, typed.encode().decode("latin-1"), "GET", "/files/secret").status_code == 403
    assert [ask(app, None, "GET", f"/files/{p}", basic(typed, "bob")).status_code for p in ("secret", "a")] == [
        403,
        200,
    ]
    assert (seen["REMOTE_USER"], seen["authzmw.perm"].username) == ("bob", "bob")


def test_logins(server, site_for, tmp_path, caplog):
    htpasswd(tmp_path / "htpasswd", "backup", "Cy")
    options = "login = true\nuser_attribute = uid, mail\nlocal_users = far"
    site = site_for(server, options, more="[authzmw]\npassword_file = htpasswd\nusername_case = lower")
    cases = {
        ("ann", "ann"): True,
        ("zoë", "zoë"): True,
        ("backup", "backup"): True,
        ("mixed", "Mixed"): "Mixed",
        ("pia@example.test", "pia"): "pia",
        ("nobody", "x"): None,
        ("an*", "ann"): None,
        ("far", "far"): None,
        **dict.fromkeys(
            [("ann", ""), ("", "x"), ("ann", "bob"), ("ann", "an\u00adn"), ("ann", "ann\0"), ("cy", "cy")], False
        ),
        **{(name, name): False for name in ("locked", "expired", "twin", "twice")},
        ("Anonymous ", "anonymous"): False,
    }
    hooks, app = Hooks(site), AuthzMiddleware(hello, site)
    caplog.set_level("DEBUG")
    assert {case: hooks.check_password({}, *case) for case in cases} == cases
    assert {case: ask(app, None, "GET", "/files/a", basic(*case)).status_code for case in cases} == {
        case: 200 if answer else 401 for case, answer in cases.items()
    }
    assert "secret" not in caplog.text
    assert Hooks(site_for(server, "")).check_password({}, "ann", "ann") is None


def test_user_filter(server, site_for):
    authz = Authorizer.from_file(site_for(server, "user_filter = (!(uid=ann))"))
    assert writers(authz) == {*DEVELOPERS, "olga", "BOB"} - {"ann"}
    assert "ann" not in authz.who_can("FILE_VIEW", "source:a")


def test_many_threads_ask_once_and_a_removal_counts_in_time(server, site_for):
    def put(user, number=0):
        return ask(app, None, "PUT", f"/files/trunk/{number}", basic(user)).status_code

    app = AuthzMiddleware(hello, site_for(server))
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(put, ["ann"] * 2000, range(2000))) == {200}
    asked = server.operations()
    assert len(asked) == len(set(asked)) <= 10
    app = AuthzMiddleware(hello, site_for(server, "login = true\nmax_age = 1"))
    assert [put("ann"), put("pia")] == [200, 200]
    server.modify(f"dn: cn=developers,{GROUPS}\nchangetype: modify\ndelete: member\nmember: {spelt('ann')}\n")
    server.modify(f"dn: {spelt('pia')}\nchangetype: modify\nadd: shadowExpire\nshadowExpire: 1\n")
    time.sleep(1)
    assert [put("ann"), put("pia"), ask(app, "pia", "GET", "/files/a").status_code] == [403, 401, 403]


def test_the_tools(server, site_for, cli, write):
    site = site_for(server, access=ACCESS + "[/x]\nleft = r\nmixed = r\nlocked = r\n")
    path = f"bob -> cn=backend,{GROUPS} -> cn=developers,{GROUPS} -> @devs -> @staff"
    assert path in cli("explain", site, "BOB", "SOURCE_MODIFY", "source:trunk").stdout
    assert "disabled in the directory" in cli("explain", site, "locked", "FILE_VIEW", "source:a").stdout
    assert (
        "/trunk,repository:@*/source:trunk@*,far,BROWSER_VIEW FILE_VIEW LOG_VIEW SOURCE_MODIFY"
        in cli("report", site).stdout
    )
    assert "@devs" in cli("report", site, "--format", "html").stdout
    findings = {(f["code"], f["cause"].split("'")[1]) for f in json.loads(cli("lint", site, "--json").stdout)}
    assert findings == {
        ("unknown-user", "left"),
        ("unknown-user", "olga"),
        ("unknown-user", "locked"),
        ("folded-name", "mixed"),
    }
    assert cli("validate", site).output == ""
    write("new", site.with_name("access").read_text() + "[/y]\n@devs = rw\n")
    changed = json.loads(
        cli("diff", site, write("new.ini", site.read_text().replace("= access", "= new")), "--json").stdout
    )
    assert ([set(change["users"]) for change in changed["changes"]], changed["undecided"]) == ([DEVELOPERS], [])
    remapped = write("new.ini", site.read_text().replace("cn=externals", "cn=staff"))
    assert cli("diff", site, remapped).stdout.splitlines()[::2] == [
        "+ cy gains read on /secret",
        "- dee loses read on /secret",
    ]


def test_a_group_that_only_the_directory_defines(server, site_for, cli):
    site = site_for(server, access="[/trunk] | @devs = rw")
    assert "ann" in writers(Authorizer.from_file(site))
    assert "Add 'devs =' under [groups]" in cli("validate", site).stderr
    with pytest.raises(FileError, match="'@dves' is not defined"):
        Authorizer.from_file(site_for(server, access="[/trunk] | @dves = rw"))
    with pytest.raises(FileError, match="'contractors' is left empty"):
        Authorizer.from_file(site_for(server, mapping=MAPPING.replace("contractors", "contractor")))


@pytest.mark.parametrize("limit", ["sizelimit 500", "sizelimit size.soft=1000 size.hard=1000 size.prtotal=unlimited"])
def test_the_roster_reads_past_limits(tmp_path, site_for, limit):
    names = [f"user{n}" for n in range(1600)] + ["é", "a b", "user"]
    entries = [*map(person, names), *(group(f"team{n}", name, "user") for n, name in enumerate(names[:700]))]
    entries += [group("developers", *names[700:-1], *(f"@team{n}" for n in range(700))), group("externals", "gone")]
    with Slapd(tmp_path, entries, limit) as server:
        site = look_at(site_for(server))
        assert site.chain.roster().members() == set(names)
        assert site.chain.visit("user").account.groups == {"devs"}
