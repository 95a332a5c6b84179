"""`htpasswd -v` is the oracle."""

import pytest

from authzmw import AuthzMiddleware
from authzmw.modwsgi import Hooks
from authzmw.passwords import PasswordFile, files
from tests.support.common import ask, basic, hello, htpasswd, run

FLAGS = ["-m", "-B", "-BC4", "-2", "-5", "-2r1000", "-5r6000", "-d", "-s", "-p"]
PASSWORDS = ["secret", "", "pässwörd ☃", "with:colon and space", "x" * 80, "é" * 100]


def test_every_hash_mixed_in_one_file(login_site, tmp_path):
    path = tmp_path / "htpasswd"
    accounts = {f"zoë{flag}{n}": (flag, password) for flag in FLAGS for n, password in enumerate(PASSWORDS)}
    for user, (flag, password) in accounts.items():
        run("htpasswd", "-b", flag, path, user, password)
    hooks, outcomes = Hooks(login_site), []
    for user, (_, password) in accounts.items():
        for attempt in {password, password + "y", password[:8], password[:72], password[:36], "wrong"}:
            expected = run("htpasswd", "-vb", path, user, attempt, check=False).returncode == 0
            assert hooks.check_password({}, user, attempt) is hooks.check_password({}, user, attempt) is expected, (
                user,
                attempt,
            )
            outcomes.append(expected)
    assert outcomes.count(True) > len(accounts)
    assert hooks.check_password({}, "nobody", "secret") is None


@pytest.mark.parametrize(
    "hashed", ["secret", "", "!", "*", "$2y$05$cut", "$apr1$", "$9$x$y", "{SHA}", "$2y$99$" + "a" * 53]
)
def test_a_damaged_hash_is_nobodys_password(hashed):
    file = PasswordFile(f"ann:{hashed}\n".encode(), "htpasswd")
    assert file.check("ann", hashed) is file.check("ann", "") is False
    assert "secret" not in str(file.notices)


def test_credentials_are_remembered_as_bounded_digests(tmp_path, monkeypatch):
    file = PasswordFile(htpasswd(tmp_path / "htpasswd", "first", "second", "third").read_bytes(), "htpasswd")
    verified, verify = [], files.verify
    monkeypatch.setattr(files, "verify", lambda *pair: verified.append(pair[0]) or verify(*pair))
    monkeypatch.setattr(files, "_MAX_REMEMBERED", 2)
    assert [file.check("first", password) for password in ("first", "first", "second")] == [True, True, False]
    assert verified == [b"first", b"second"]
    assert file.check("second", "second") and file.check("third", "third")
    assert len(file._verified) <= 2
    assert b"third" not in b"".join(file._verified.values())


def test_a_changed_password_is_forgotten(login_site, tmp_path):
    hooks = Hooks(login_site)
    assert hooks.check_password({}, "ann", "ann")
    run("htpasswd", "-b", tmp_path / "htpasswd", "ann", "new")
    assert [hooks.check_password({}, "ann", password) for password in ("ann", "new")] == [False, True]


def test_without_its_password_file_the_site_is_closed(login_site, tmp_path, caplog):
    hooks, app = Hooks(login_site), AuthzMiddleware(hello, login_site)
    assert ask(app, None, "GET", "/", basic("ann")).status_code == 200
    (tmp_path / "htpasswd").rename(tmp_path / "away")
    assert ask(app, None, "GET", "/", basic("ann")).status_code == 503
    assert hooks.check_password({}, "ann", "ann") is False
    (tmp_path / "away").rename(tmp_path / "htpasswd")
    assert ask(app, None, "GET", "/", basic("ann")).status_code == 200


@pytest.mark.parametrize(
    "odd", [b"jos\xe9:x", b"bob:x:caf\xe9", b"b\0b:x", "b\u200bob:x".encode(), b"\xff", b"no colon"]
)
def test_one_odd_line_costs_only_its_user(login_site, tmp_path, odd):
    path = tmp_path / "htpasswd"
    path.write_bytes(odd + b"\n" + path.read_bytes().rstrip() + b":Ann from Z\xfcrich\n")
    assert Hooks(login_site).check_password({}, "ann", "ann") is True
    assert [notice.line for notice in PasswordFile(path.read_bytes(), "htpasswd").notices] == [1]


@pytest.mark.parametrize(
    "setting", ["$y$j9T$saltsaltsaltsalt$", "$7$CU..../....saltsalt$", "$gy$j9T$saltsaltsaltsalt$"]
)
def test_hashes_that_apache_leaves_to_the_system(tmp_path, setting):
    hashed = run("perl", "-e", "print crypt('sésame', $ARGV[0])", setting).stdout
    (path := tmp_path / "htpasswd").write_text(f"ann:{hashed}\n")
    file = PasswordFile(path.read_bytes(), "htpasswd")
    for attempt, expected in (("sésame", True), ("sesame", False)):
        assert (run("htpasswd", "-vb", path, "ann", attempt, check=False).returncode == 0) is expected
        assert file.check("ann", attempt) is expected
    assert file.notices == ()
