"""Edits take effect within a second, whole or not at all."""

import os
import subprocess
import threading
import time

import pytest

from authzmw import Authorizer, AuthzMiddleware, FileError
from authzmw.files import writers
from authzmw.files.watched import Watched
from tests.support.common import a_second_passes, ask, eventually, hello

ANN, BOB = "[/]\nann = r\n", "[/]\nbob = r\n"


def readers(authz):
    return [user for user in ("ann", "bob") if authz.check(user, "FILE_VIEW", "source:s")]


def by_rename(path):
    path.with_name("new").write_text(BOB)
    os.replace(path.with_name("new"), path)


def keeping_size_and_time(path):
    before = path.stat()
    path.write_text(BOB)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def by_symlink(path):
    path.with_name("other").write_text(BOB)
    path.with_name("link").symlink_to("other")
    os.replace(path.with_name("link"), path)


@pytest.mark.parametrize("edit", [by_rename, keeping_size_and_time, by_symlink])
@pytest.mark.parametrize("busy", [False, True])
def test_an_edit_takes_effect(write, edit, busy):
    authz = Authorizer.from_file(path := write("access", ANN))
    edit(path)
    deadline = time.monotonic() + 1
    while time.monotonic() < deadline:
        assert not busy or readers(authz)
        time.sleep(0.01)
    assert readers(authz) == ["bob"]


def test_after_a_long_silence_no_thread_sees_the_old_rules(write):
    authz = Authorizer.from_file(path := write("access", ANN))
    path.write_text(BOB)
    a_second_passes()
    path.write_text(BOB + "# and a second edit, just now\n")
    seen = []
    threads = [threading.Thread(target=lambda: seen.append(readers(authz))) for _ in range(8)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert seen == [["bob"]] * 8


@pytest.mark.parametrize("owner", [True, False])
def test_a_half_written_file_is_never_used(write, monkeypatch, owner):
    if not owner:  # as for Apache's user, whom the kernel refuses a lease
        monkeypatch.setattr(writers, "_by_lease", lambda fd: None)
    authz = Authorizer.from_file(path := write("access", ANN))
    with path.open("w") as file:
        print("[/]\n* = r", file=file, flush=True)
        for _ in range(40):
            time.sleep(0.05)
            assert "bob" not in readers(authz)
        print("[/s]\n* =", file=file)
    eventually(lambda: authz.check("bob", "FILE_VIEW", "source:public"))
    assert readers(authz) == []


def test_the_start_waits_for_a_writer(tmp_path):
    path = tmp_path / "access"
    with subprocess.Popen(["sh", "-c", "exec > access; echo '[/]\n* = r'; sleep 1; echo '[/s]\n* ='"], cwd=tmp_path):
        eventually(lambda: path.exists() and path.stat().st_size)
        assert readers(Authorizer.from_file(path)) == []


def test_the_programs_own_open_temporary_file_loads(tmp_path):
    with open(tmp_path / "access", "w") as file:
        print(ANN, file=file, flush=True)
        assert readers(Authorizer.from_file(file.name)) == ["ann"]


def test_steady_renames_do_not_hold_an_edit_back(write):
    authz = Authorizer.from_file(path := write("access", ANN))
    eventually(lambda: by_rename(path) or readers(authz) == ["bob"], seconds=5)


@pytest.mark.parametrize("damage", [os.remove, lambda path: path.write_text("[/]\nann = yes\n")])
@pytest.mark.parametrize("on_error", ["deny", "keep"])
def test_a_broken_file_closes_the_site_until_it_is_mended(write, caplog, damage, on_error):
    path = write("access", ANN)
    routes = "[route /] | preset = files | [route /static] | public = true"
    app = AuthzMiddleware(
        hello, write("site.ini", f"[svn] | authz_file = access | [authzmw] | on_error = {on_error} | {routes}")
    )
    damage(path)
    a_second_passes()
    eventually(lambda: ask(app, "ann", "GET", "/s") and caplog.records)
    for url in ("/s", "/static/x") * 8:
        assert ask(app, "ann", "GET", url).status_code == {"deny": 503, "keep": 200}[on_error]
        time.sleep(0.1)
    assert [str(path) in record.getMessage() for record in caplog.records] == [True]
    path.write_text(BOB)
    a_second_passes()
    assert readers(app.authorizer) == ["bob"]


def test_the_sites_file_is_live_too(write):
    write("a", ANN)
    authz = Authorizer.from_file(write("site.ini", "[svn] | authz_file = a"))
    authz.define_action("SHOP_VIEW")
    for text in ("", "[svn] | authz_file = b"):  # emptied, then naming a file that is yet to come
        write("site.ini", text)
        a_second_passes()
        assert readers(authz) == []
    write("b", BOB)
    eventually(lambda: readers(authz) == ["bob"])
    assert "SHOP_VIEW" in authz.actions


def test_other_threads_go_on_during_a_long_parse(write):
    parsing, may_finish = threading.Event(), threading.Event()

    def build(data):
        if len(data) > 10:
            parsing.set()
            may_finish.wait(20)
        return len(data)

    watched = Watched([path := write("file", b"old")], build)
    path.write_bytes(b"x" * 100_000)
    a_second_passes()
    (thread := threading.Thread(target=watched.get)).start()
    assert parsing.wait(10)
    assert watched.get() == 3
    may_finish.set()
    thread.join()
    assert watched.get() == 100_000


def test_a_named_pipe_is_refused_rather_than_waited_for(tmp_path):
    os.mkfifo(tmp_path / "access")
    with pytest.raises(FileError, match="Not a regular file"):
        Authorizer.from_file(tmp_path / "access")
