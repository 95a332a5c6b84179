"""Files change, vanish and break while real servers are under load."""

import os
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import requests

from authzmw import AuthzMiddleware
from tests.support.apache import access_block, apache, home_of, preloading
from tests.support.common import a_second_passes, eventually, hello, htpasswd, serving

USERS = ("ann", "eve", "bob")
# ann may read in both versions, eve in neither, and bob in one. The first half alone would let eve in.
FIRST_HALF = "[/]\n* = r\n" + "# padding\n" * 200
VERSIONS = [FIRST_HALF + f"[/secret]\nann = r\n{name} = r\n* =\n" for name in ("bob", "rob")]


@pytest.fixture(params=["threads", "prefork", "event", "event, preloaded"])
def door(request, write, tmp_path, caplog):
    """(a secret's URL, a function that returns the server's log lines by process)."""
    write("access", VERSIONS[0])
    write("files/secret", "secret")
    htpasswd(tmp_path / "htpasswd", *USERS)
    site = write(
        "site.ini",
        "[svn] | authz_file = access | [authzmw] | password_file = htpasswd | [route /files] | preset = files",
    )
    if request.param == "threads":
        with serving(AuthzMiddleware(hello, site)) as url:
            yield f"{url}/files/secret", lambda: [(0, record.getMessage()) for record in caplog.records]
        return
    config = f"Alias /files {tmp_path}/files\n" + access_block(request.getfixturevalue("venv"), site, "/files")
    mpm, _, preloaded = request.param.partition(",")
    with apache(tmp_path, config + (preloading(tmp_path / "hook.wsgi", "/files") if preloaded else ""), mpm) as url:
        log = home_of(tmp_path, url) / "error.log"
        yield (
            f"{url}/files/secret",
            lambda: [(line.partition("[pid ")[2].partition(":")[0], line) for line in log.read_text().splitlines()],
        )


@contextmanager
def load(url):
    """Yields a count of (user, status) that grows until the block ends. New connections reach new processes."""
    seen, stop = Counter(), threading.Event()

    def client(user):
        for _ in range(20_000):
            if stop.is_set():
                return
            try:
                seen[user, requests.get(url, auth=(user, user), timeout=60).status_code] += 1
            except requests.RequestException as error:
                seen[user, repr(error)] += 1

    threads = [threading.Thread(target=client, args=[user]) for user in (*USERS, "eve")]
    for thread in threads:
        thread.start()
    try:
        eventually(lambda: all(seen[pair] > 10 for pair in (("ann", 200), ("eve", 403))), seconds=60)
        yield seen
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def by_rename(path, text, number):
    path.with_name("new").write_text(text)
    os.replace(path.with_name("new"), path)


def by_symlink(path, text, number):
    path.with_name(f"version-{number}").write_text(text)
    path.with_name("link").symlink_to(f"version-{number}")
    os.replace(path.with_name("link"), path)


def in_place(path, text, number):
    path.write_text(text)


def with_the_same_size_and_time(path, text, number):
    path.write_text(text)
    os.utime(path, (1_700_000_000, 1_700_000_000))


def slowly(path, text, number):
    with path.open("w") as file:
        file.write(FIRST_HALF)
        file.flush()
        time.sleep(1.2 if number == 30 else 0.015)
        file.write(text.removeprefix(FIRST_HALF))


def test_a_crowd_at_a_server_that_has_just_started(door):
    def status(number):
        time.sleep(number / 50)  # so that some arrive while the script is starting
        return requests.get(door[0], auth=("ann", "ann"), timeout=60).status_code

    with ThreadPoolExecutor(24) as pool:
        assert set(pool.map(status, range(24))) == {200}


def test_hundreds_of_rewrites(door, tmp_path):
    url, _ = door
    with load(url) as seen:
        for rewrite in (by_rename, by_symlink, in_place, with_the_same_size_and_time, slowly):
            for number in range(100):
                rewrite(tmp_path / "access", VERSIONS[number % 2], number)
                time.sleep(0.004)
                if number in (50, 99):  # and each kind of edit does arrive
                    expected = ("bob", 200 if number == 50 else 403)
                    eventually(lambda pair=expected, before=seen[expected]: seen[pair] > before + 10, seconds=30)
            assert seen["eve", 200] == 0
            if rewrite in (by_rename, by_symlink):
                assert [status for user, status in list(seen) if user == "ann"] == [200]


@pytest.mark.parametrize("name", ["access", "htpasswd"])
def test_a_lost_or_corrupt_file_closes_the_site_until_it_is_back(door, tmp_path, name):
    (url, log), path = door, tmp_path / name
    good = path.read_bytes()
    with load(url) as seen:
        for damage, words in ((path.unlink, "cannot be read"), (lambda: path.write_bytes(b"\0\xff" * 50), "NUL")):
            damage()
            a_second_passes()
            time.sleep(0.5)  # for the requests that were under way
            let_in, asked = seen["ann", 200], seen.total()
            eventually(lambda asked=asked: seen.total() > asked + 100, seconds=30)
            assert seen["ann", 200] == let_in
            lines = Counter(process for process, line in log() if words in line and "until it is mended" in line)
            assert set(lines.values()) == {1}
            path.write_bytes(good)
            eventually(lambda let_in=let_in: seen["ann", 200] > let_in + 30, seconds=30)
    assert seen["eve", 200] == 0
    assert not any("Traceback" in line for _, line in log())
