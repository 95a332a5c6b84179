"""A finished edit counts from the next request, and half of one never lets anyone in."""

import contextlib
import errno
import os
import subprocess
import threading
import time
from pathlib import Path

import inotify_simple
import pytest

from authzmw import Authorizer, AuthzMiddleware, FileError
from authzmw.files import capture, followed, journal
from authzmw.files.watched import Watched
from authzmw.modwsgi import Hooks
from tests.support.common import a_second_passes, ask, basic, eventually, hello, htpasswd, run

ANN, BOB = "[/]\nann = r\n", "[/]\nbob = r\n"
OPEN_HALF = "[/]\n* = r\n"  # lets everyone read /s until the rest has been written


def only(*users):
    return OPEN_HALF + "[/s]\n* =\n" + "".join(f"{user} = r\n" for user in users)


def readers(authz):
    return [user for user in ("ann", "bob", "eve") if authz.check(user, "FILE_VIEW", "source:s")]


@pytest.fixture
def reader(request, monkeypatch):
    """Who we are to the file: its owner, another user (who gets no lease), or one who has no inotify either."""
    monkeypatch.setattr(followed, "journal", own := journal.Journal())
    if request.param != "owner":
        monkeypatch.setattr(capture, "_leased", lambda fd: contextlib.nullcontext())
    if request.param == "blind":

        def none_left():
            raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))

        monkeypatch.setattr(inotify_simple, "INotify", none_left)
    yield request.param
    own.restart()


@pytest.fixture
def rested(monkeypatch):
    """Spares a test the two seconds that a new process gives a file that it does not own."""

    def load(path):
        with monkeypatch.context() as patch:
            patch.setattr(followed, "_FIRST", 0)
            return Authorizer.from_file(path)

    return load


told = pytest.mark.parametrize("reader", ["owner", "other"], indirect=True)
anyone = pytest.mark.parametrize("reader", ["owner", "other", "blind"], indirect=True)


@contextlib.contextmanager
def repeatedly(step, pause):
    stop = threading.Event()

    def loop():
        while not stop.wait(pause):
            step()

    (thread := threading.Thread(target=loop)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def during(seconds):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        yield
        time.sleep(0.005)


def by_rename(path, text):
    path.with_name("new").write_text(text)
    os.replace(path.with_name("new"), path)


def keeping_size_and_time(path, text):
    before = path.stat()
    path.write_text(text)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def by_symlink(path, text):
    (target := path.with_name(f"version-{time.monotonic_ns()}")).write_text(text)
    path.with_name("link").symlink_to(target.name)
    os.replace(path.with_name("link"), path)


def as_vim_does(path, text):
    os.replace(path, path.with_name("access~"))
    path.write_text(text)


def copied_and_touched(path, text):
    path.with_name("new").write_text(text)
    run("sh", "-c", "cp new access; touch -c -m access", cwd=path.parent)


@told
@pytest.mark.parametrize(
    "edit", [Path.write_text, by_rename, keeping_size_and_time, by_symlink, as_vim_does, copied_and_touched]
)
def test_an_edit_counts_from_the_next_check(write, reader, rested, caplog, edit):
    authz = rested(path := write("access", ANN))
    for text, user in [(BOB, "bob"), (ANN, "ann")] * 3:
        edit(path, text)
        assert readers(authz) == [user]
    assert caplog.records == []


@pytest.mark.parametrize("name", ["site.ini", "base.ini", "groups", "calc/authz"])
def test_so_does_an_edit_to_any_other_file(write, name):
    texts = {
        "site.ini": "[inherit] | file = base.ini | [svn] | groups_file = groups",
        "base.ini": "[svn] | authz_file = {repository}/authz | authz_module_name = calc",
        "groups": "[groups] | team = ann",
        "calc/authz": "[/] | @team = r",
    }
    edits = {
        "site.ini": texts["site.ini"] + " | authz_module_name = paint",
        "base.ini": texts["base.ini"].replace("calc", "paint"),
        "groups": "[groups] | team = bob",
        "calc/authz": BOB,
    }
    site, *_ = [write(*pair) for pair in (*texts.items(), ("paint/authz", BOB))]
    authz = Authorizer.from_file(site)
    for text, user in [(texts[name], "ann"), (edits[name], "bob")] * 2:
        write(name, text)
        assert readers(authz) == [user]


def test_a_new_repository_opens_with_its_file(write):
    authz = Authorizer.from_file(write("site.ini", "[svn] | authz_file = {repository}.authz | authz_module_name = a"))
    assert readers(authz) == []
    write("a.authz", ANN)
    assert readers(authz) == ["ann"]


def test_no_thread_sees_the_old_rules(write):
    authz = Authorizer.from_file(path := write("access", ANN))
    path.write_text(BOB)
    seen = []
    threads = [threading.Thread(target=lambda: seen.append(readers(authz))) for _ in range(8)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert seen == [["bob"]] * 8


@anyone
@pytest.mark.parametrize("noise", [0, 8300])
def test_a_writer_who_pauses_halfway_lets_nobody_in(write, reader, rested, caplog, noise):
    authz = rested(path := write("access", only("ann")))
    with open(path.with_name("a.log"), "wb", 0) as one, open(path.with_name("b.log"), "wb", 0) as other:
        for _ in range(noise):  # more than inotify's queue holds
            one.write(b"line\n")
            other.write(b"line\n")
    with path.open("w") as file:
        print(OPEN_HALF, end="", file=file, flush=True)
        for _ in during(2.5):
            assert set(readers(authz)) <= {"ann"}
            assert noise or "ann" in readers(authz)
        file.write(only("ann", "bob").removeprefix(OPEN_HALF))
    eventually(lambda: readers(authz) == ["ann", "bob"])
    is_blind = reader == "blind" or (reader == "other" and noise > 0)
    assert caplog.text.count("the kernel cannot tell") == is_blind


@told
def test_a_version_that_no_request_saw_still_counts_during_the_next_rewrite(write, reader, rested):
    authz = rested(path := write("access", only("ann", "bob")))
    path.write_text(only("ann"))
    with path.open("w") as file:
        print(OPEN_HALF, end="", file=file, flush=True)
        assert "bob" not in readers(authz)
        file.write(only("ann").removeprefix(OPEN_HALF))
    assert readers(authz) == ["ann"]


@anyone
def test_the_store_never_gets_the_say_while_a_policy_file_is_rewritten(write, reader, rested):
    path = write("policy", "[wiki:Secret] | bob =")
    text = path.read_text()
    authz = rested(write("site.ini", "[trac] | database = sqlite:p.db | [authz_policy] | authz_file = policy"))
    assert authz.check("ann", "WIKI_VIEW", "wiki:Secret")
    with repeatedly(lambda: path.write_text(text), 0.003):
        assert not any(authz.check("bob", "WIKI_VIEW", "wiki:Secret") for _ in during(2) for _ in range(50))


@anyone
def test_a_file_that_never_rests(write, reader, rested):
    authz = rested(path := write("access", only("bob", "ann")))
    users = ["bob", "ann"]
    script = f"printf '{OPEN_HALF}'; sleep 0.05; printf %s \"$0\""

    def rewrite():
        run("sh", "-c", f"exec > access; {script}", only(*users).removeprefix(OPEN_HALF), cwd=path.parent)

    with repeatedly(rewrite, 0.25):
        assert all(readers(authz) == ["ann", "bob"] for _ in during(1))
        users.remove("bob")
        assert all("ann" in readers(authz) for _ in during(1))
        assert all(readers(authz) == ["ann"] for _ in during(2))
        started = Authorizer.from_file(path)
        assert all(readers(started) == ["ann"] for _ in during(1))


@told
def test_a_revocation_arrives_while_the_writer_keeps_the_file_open(write, reader, rested, caplog):
    authz = rested(path := write("access", only("ann", "bob")))
    with path.open("w") as file:
        assert readers(authz) == ["ann", "bob"]  # an empty file says nothing yet
        print(only("ann", "eve"), file=file, flush=True)
        assert readers(authz) == readers(authz) == ["ann"]
        eventually(lambda: readers(authz) and caplog.text.count("is open for writing") == 1)
    assert readers(authz) == ["ann", "eve"]


@anyone
def test_the_start_waits_for_a_writer(tmp_path, reader):
    path = tmp_path / "access"
    with subprocess.Popen(["sh", "-c", "exec > access; echo '[/]\n* = r'; sleep 1.5; echo '[/s]\n* ='"], cwd=tmp_path):
        eventually(lambda: path.exists() and path.stat().st_size)
        assert readers(Authorizer.from_file(path)) == []


@anyone
def test_half_of_the_sites_file_is_never_used(write, reader, rested):
    write("access", OPEN_HALF)
    site = write("site.ini", "[svn] | authz_file = access | [route /] | preset = files | [authzmw] | anonymous = no")
    app, (first, header, rest) = AuthzMiddleware(hello, rested(site)), site.read_text().partition("[authzmw]")
    with site.open("w") as file:
        print(first, file=file, flush=True)
        assert {ask(app, None, "GET", "/a").status_code for _ in during(1.5)} == {401}
        file.write(header + rest)


def test_the_programs_own_open_temporary_file_loads(tmp_path):
    with open(tmp_path / "access", "w") as file:
        print(ANN, file=file, flush=True)
        assert readers(Authorizer.from_file(file.name)) == ["ann"]


@anyone
def test_a_password_file_that_never_rests(login_site, tmp_path, reader, rested):
    path = htpasswd(tmp_path / "htpasswd", "bob")
    authz = rested(login_site)
    hooks, app = Hooks(authz), AuthzMiddleware(hello, authz)
    assert hooks.check_password({}, "bob", "bob")
    run("htpasswd", "-D", path, "bob")
    with repeatedly(lambda: htpasswd(path, f"user{time.monotonic_ns()}"), 0.05):
        assert hooks.check_password({}, "bob", "bob") is None
        assert ask(app, None, "GET", "/a", basic("bob")).status_code == 401
        started = Hooks(rested(login_site))
        assert all(door.check_password({}, "ann", "ann") for _ in during(1) for door in (hooks, started))


@told
def test_a_login_waits_for_the_rest_of_the_password_file(login_site, tmp_path, reader, rested, monkeypatch):
    monkeypatch.setattr("authzmw.files.watched._PATIENCE", 10)  # a busy machine stretches the writer's pause
    hooks, text = Hooks(rested(login_site)), (tmp_path / "htpasswd").read_text()
    with subprocess.Popen(["sh", "-c", 'exec > htpasswd; echo "#"; sleep 0.4; echo "$0"', text], cwd=tmp_path):
        eventually(lambda: (tmp_path / "htpasswd").read_text() != text)
        assert hooks.check_password({}, "ann", "ann")


@pytest.mark.parametrize("damage", [os.remove, lambda path: path.write_text("[/]\nann = yes\n")])
@pytest.mark.parametrize("on_error", ["deny", "keep"])
def test_a_broken_file_closes_the_site_until_it_is_mended(write, caplog, damage, on_error):
    path = write("access", ANN)
    routes = "[route /] | preset = files | [route /static] | public = true"
    app = AuthzMiddleware(
        hello, write("site.ini", f"[svn] | authz_file = access | [authzmw] | on_error = {on_error} | {routes}")
    )
    damage(path)
    for url in ("/s", "/static/x") * 6:
        assert ask(app, "ann", "GET", url).status_code == {"deny": 503, "keep": 200}[on_error]
        time.sleep(0.1)
    assert [str(path) in record.getMessage() for record in caplog.records] == [True]
    path.write_text(BOB)
    assert readers(app.authorizer) == ["bob"]


def test_the_sites_file_may_name_one_that_is_yet_to_come(write):
    write("a", ANN)
    authz = Authorizer.from_file(write("site.ini", "[svn] | authz_file = a"))
    authz.define_action("SHOP_VIEW")
    for text in ("", "# nothing", "[svn] | authz_file = b"):
        write("site.ini", text)
        assert readers(authz) == []
    write("b", BOB)
    a_second_passes()
    assert readers(authz) == ["bob"]
    assert "SHOP_VIEW" in authz.actions


def test_other_threads_go_on_during_a_long_parse(write):
    parsing, may_finish = threading.Event(), threading.Event()

    def build(data):
        if len(data) > 10:
            parsing.set()
            may_finish.wait(20)
        return len(data)

    watched = Watched([path := write("file", b"old")], build)
    path.write_bytes(b"x" * 300_000)
    (thread := threading.Thread(target=watched.get)).start()
    assert parsing.wait(10)
    assert watched.get() == 3
    may_finish.set()
    thread.join()
    assert watched.get() == 300_000


def test_a_named_pipe_is_refused_rather_than_waited_for(tmp_path):
    os.mkfifo(tmp_path / "access")
    with pytest.raises(FileError, match="Not a regular file"):
        Authorizer.from_file(tmp_path / "access")


def test_mending_a_file_that_the_site_has_just_named_counts_at_once(write):
    write("access", "[/] | * =")
    authz = Authorizer.from_file(write("site.ini", "[svn] | authz_file = access"))
    write("other", "[/] | * = nonsense")
    write("site.ini", "[svn] | authz_file = other")
    assert not authz.check("ann", "FILE_VIEW", "source:a")
    write("other", "[/] | * = r")
    assert authz.check("ann", "FILE_VIEW", "source:a")


@pytest.mark.parametrize("kind", ["access", "site.ini"])
def test_a_file_that_is_large_from_the_start_is_followed_too(write, kind):
    padding = "# padding\n" * 40_000
    write("access", padding * (kind == "access") + "[/] | * = r")
    write("closed", "[/] | * =")
    authz = Authorizer.from_file(write("site.ini", padding * (kind == "site.ini") + "[svn] | authz_file = access"))
    assert authz.check("ann", "FILE_VIEW", "source:a")
    write(kind, padding + ("[/] | * =" if kind == "access" else "[svn] | authz_file = closed"))
    assert not authz.check("ann", "FILE_VIEW", "source:a")
