"""A database that is down, paused, locked or behind a pooler."""

import os
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from authzmw import Authorizer, AuthzMiddleware, Route, Unavailable
from tests.support.common import a_second_passes, ask, eventually, hello


def test_while_postgresql_is_down_checks_deny_and_then_recover(postgres, write, caplog):
    site = write("site.ini", f"[trac] | database = {postgres.new_database()}")
    app = AuthzMiddleware(hello, site, [Route("/", GET="WIKI_VIEW")])
    assert ask(app, None, "GET", "/").status_code == 200
    caplog.clear()
    postgres.stop()
    try:
        for _ in range(2):
            a_second_passes()
            assert not app.authorizer.check("ann", "WIKI_VIEW")
            assert ask(app, None, "GET", "/").status_code == 503
        assert ["store cannot be read" in record.getMessage() for record in caplog.records] == [True]
        started_while_down = Authorizer.from_file(site)
        with pytest.raises(Unavailable):
            started_while_down.store.grant("ann", "WIKI_ADMIN")
    finally:
        postgres.start()
    eventually(lambda: app.authorizer.check("ann", "WIKI_VIEW") and started_while_down.check("ann", "WIKI_VIEW"))
    assert "hunter2" not in caplog.text


def answer_of(check):
    """While the fault lasts, so a check that waited for its end would never return."""
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(check).result(timeout=20)
    finally:
        pool.shutdown(wait=False)


@contextmanager
def paused(pids):
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)


@pytest.mark.parametrize("whole_server", [False, True])
def test_a_paused_postgresql_denies_rather_than_hangs(postgres, write, caplog, whole_server):
    url = postgres.new_database()
    authz = Authorizer.from_file(write("site.ini", f"[trac] | database = {url}"))

    def check():
        return authz.check("ann", "WIKI_VIEW")

    assert check()
    pids = postgres.sql("postgres", f"SELECT pid FROM pg_stat_activity WHERE datname = '{url.rpartition('/')[2]}'")
    with paused([*map(int, pids.split()), *[postgres.pid] * whole_server]):
        a_second_passes()
        assert answer_of(check) is False
        assert "did not answer within 3 seconds" in caplog.text
        a_second_passes()
        assert answer_of(check) is not whole_server  # on a new connection
    eventually(check)


def test_a_locked_sqlite_denies_rather_than_hangs(write, tmp_path, caplog):
    authz = Authorizer.from_file(write("site.ini", "[trac]"))
    assert authz.check("ann", "WIKI_VIEW")
    with closing(sqlite3.connect(tmp_path / "permissions.db", isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        started = Authorizer.from_file(tmp_path / "site.ini")
        assert answer_of(lambda: started.check("ann", "WIKI_VIEW")) is False
        assert "database is locked" in caplog.text
    eventually(lambda: started.check("ann", "WIKI_VIEW"))


@pytest.mark.parametrize("mode", ["session", "transaction"])
def test_through_pgbouncer(postgres, write, mode):
    url = postgres.new_database()
    postgres.sql(name := url.rpartition("/")[2], "CREATE SCHEMA trac")
    with postgres.pgbouncer(mode) as port:
        site = write("site.ini", f"[trac] | database = {url.replace(f':{postgres.port}/', f':{port}/')}?schema=trac")
        one, other = Authorizer.from_file(site), Authorizer.from_file(site)
        for number in range(12):  # psycopg would prepare a statement on its fifth use
            (one, other)[number % 2].store.grant(f"user{number}", "WIKI_ADMIN")
            assert (one, other)[number % 2].check(f"user{number}", "WIKI_DELETE")
    assert postgres.sql(name, "SELECT count(*) FROM trac.permission WHERE action = 'WIKI_ADMIN'") == "12\n"
