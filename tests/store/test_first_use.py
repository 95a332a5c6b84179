"""A store is made on a site's first use, and never again by accident."""

import json
import os
import sqlite3
from contextlib import closing

import pytest

from authzmw import Authorizer, AuthzMiddleware, FileError, Route
from authzmw.store.sql import SqlStore
from tests.support.common import a_second_passes, ask, hello

SOURCE = {"BROWSER_VIEW", "CHANGESET_VIEW", "FILE_VIEW", "LOG_VIEW"}


def test_commands_that_only_read_create_nothing(write, cli, tmp_path):
    write("access", "[/] | ann = r")
    write("cases", "file = site.ini | ann FILE_VIEW source:a allow")
    logs = (
        "[authzmw] | decision_log = decisions | [logging] | log_type = file | log_file = main.log | log_level = DEBUG"
    )
    site = write("site.ini", f"[trac] | database = sqlite:db/p.db | [svn] | authz_file = access | {logs}")
    before = set(tmp_path.rglob("*"))
    for command in (
        ["validate", site],
        ["lint", site],
        ["check", site, "ann", "WIKI_MODIFY", "wiki:Start"],
        ["explain", site, "ann", "WIKI_VIEW"],
        ["who", site, "WIKI_VIEW", "wiki:Start"],
        ["accessof", site],
        ["diff", site, site],
        ["report", site],
        ["test", tmp_path / "cases"],
        ["permission", site, "list"],
        ["permission", site, "export"],
    ):
        assert cli(*command).exit_code == 0, command
        assert set(tmp_path.rglob("*")) == before, command


def test_nor_do_they_make_a_table(postgres, write, cli):
    url = postgres.new_database()
    assert cli("check", write("site.ini", f"[trac] | database = {url}"), "ann", "WIKI_VIEW").exit_code == 0
    assert postgres.sql(url.rpartition("/")[2], "SELECT to_regclass('permission')") == "\n"


LOSSES = {
    "deleted": lambda site, database: database.unlink(),
    "emptied": lambda site, database: database.write_bytes(b""),
    "directory gone": lambda site, database: database.parent.rename(site.with_name("away")),
    "mistyped": lambda site, database: site.write_text(site.read_text().replace("p.db", "q.db")),
    "line lost": lambda site, database: site.write_text("[trac]\n"),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_a_lost_store_stays_lost_until_it_is_made_on_purpose(write, cli, tmp_path, loss):
    site = write("site.ini", "[trac] | database = sqlite:db/p.db")
    running = Authorizer.from_file(site)
    running.store.revoke("anonymous", "*")
    LOSSES[loss](site, tmp_path / "db/p.db")
    before = {path: path.stat().st_size for path in tmp_path.rglob("*.db")}
    a_second_passes()
    assert not running.check(None, "WIKI_VIEW")
    site.write_text(site.read_text() + "# a comment\n")
    for authz in (running, Authorizer.from_file(site)):
        assert f"authzmw permission {site} init" in authz.explain(None, "WIKI_VIEW").error
    for command, code in ((["validate", site], 1), (["permission", site, "add", "ann", "TRAC_ADMIN"], 2)):
        result = cli(*command)
        assert (result.exit_code, "Restore it" in result.stderr) == (code, True)
    assert {path: path.stat().st_size for path in tmp_path.rglob("*.db")} == before

    assert "anyone may view everything" in cli("permission", site, "init").stdout
    a_second_passes()
    assert running.check(None, "WIKI_VIEW")
    running.store.revoke("anonymous", "*")
    assert cli("permission", site, "init").exit_code == 2
    assert not Authorizer.from_file(site).check(None, "WIKI_VIEW")


def test_a_dropped_table(postgres, write, cli):
    url = postgres.new_database()
    site = write("site.ini", f"[trac] | database = {url}")
    assert Authorizer.from_file(site).check(None, "WIKI_VIEW")
    postgres.sql(url.rpartition("/")[2], "DROP TABLE permission")
    assert "init" in Authorizer.from_file(site).explain(None, "WIKI_VIEW").error
    assert cli("permission", site, "init").exit_code == 0
    assert Authorizer.from_file(site).check(None, "WIKI_VIEW")


def test_a_store_from_before_the_record_gets_one(write, tmp_path):
    SqlStore("sqlite:permissions.db", tmp_path).add([("ann", "TRAC_ADMIN")])
    assert Authorizer.from_file(write("site.ini", "[trac]")).check("ann", "CONFIG_VIEW")
    assert json.loads((tmp_path / "site.ini.store").read_text())["format"] == 2


def test_an_empty_file_is_no_first_use_but_an_apps_own_database_is(write, tmp_path):
    site = write("site.ini", "[trac]")
    (tmp_path / "permissions.db").touch()
    assert not Authorizer.from_file(site).check(None, "WIKI_VIEW")
    with closing(sqlite3.connect(tmp_path / "permissions.db")) as database:
        database.execute("CREATE TABLE orders (id)")
    assert Authorizer.from_file(site).check(None, "WIKI_VIEW")


def test_who_cannot_leave_the_record_makes_no_store(write, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # root may write anywhere
    assert "cannot note a new one" in Authorizer.from_file(write("site.ini", "[trac]")).explain(None, "WIKI_VIEW").error
    assert os.listdir(tmp_path) == ["site.ini"]


@pytest.mark.parametrize(
    ("text", "over_source"),
    [
        ("[svn] | authz_file = access", False),
        ("[svn] | authz_file = access | unmatched = next", True),
        ("permission_policies = DefaultPermissionPolicy | [svn] | authz_file = access | unmatched = next", False),
        ("[route /files] | preset = files", False),
        ("permission_policies = DefaultPermissionPolicy | [route /files] | preset = files", True),
        ("[route /] | preset = trac", True),
    ],
)
def test_when_a_new_store_has_rights_over_source(write, text, over_source):
    write("access", "[/] | ann = r")
    rows = Authorizer.from_file(write("site.ini", f"[trac] | database = sqlite:p.db | {text}")).store.rows()
    assert {action for _, action in rows} & SOURCE == (SOURCE if over_source else set())
    assert ("anonymous", "WIKI_VIEW") in rows


@pytest.mark.parametrize("in_code", [False, True])
def test_a_route_with_no_word_on_its_guard_needs_a_store_that_someone_has_administered(write, tmp_path, in_code):
    site = write("site.ini", "[authzmw]" if in_code else "[route /] | preset = files")

    def start():
        return AuthzMiddleware(hello, site, [Route("/", preset="files")] if in_code else None)

    store = SqlStore("sqlite:permissions.db", tmp_path)
    for _ in ("no store", "one that nobody has touched"):
        with pytest.raises(FileError, match="nothing says what guards /"):
            start()
        store.rows()
    store.remove([("anonymous", "FILE_VIEW")])
    store.add([("ann", "FILE_VIEW")])
    assert [ask(start(), user, "GET", "/a").status_code for user in (None, "ann")] == [401, 200]


def test_the_advice_for_a_first_administrator_opens_nothing(write, cli):
    write("access", "[/] | bob = r")
    site = write("site.ini", "[svn] | authz_file = access")
    assert (
        "Set database = sqlite:permissions.db under [trac]"
        in cli("permission", site, "add", "ann", "TRAC_ADMIN").stderr
    )
    write("site.ini", "[svn] | authz_file = access | [trac] | database = sqlite:permissions.db")
    assert cli("permission", site, "add", "ann", "TRAC_ADMIN").exit_code == 0
    authz = Authorizer.from_file(site)
    assert authz.check("ann", "PERMISSION_GRANT")
    assert [authz.check(user, "FILE_VIEW", "source:a") for user in (None, "ann", "bob")] == [False, False, True]
