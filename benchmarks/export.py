"""`svn export` and `svn log -v` of 2,000 files through real Apache."""

from __future__ import annotations

import shutil
import statistics
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import product
from pathlib import Path

from benchmarks import workload
from benchmarks.measure import Row, in_turn, seconds
from tests.support.apache import access_block, apache, create_repository, give_to_apache, install_wheel, preloading, svn
from tests.support.common import htpasswd

USER = "user1"
# One start of Apache can be slower than the next for all its life, and most of all under event.
STARTS = {"prefork": 5, "event": 15}
IDLE_HOOKS = """
def check_password(environ, user, password): return True
def groups_for_user(environ, user): return ["authzmw-permitted"]
"""


def export(home: Path) -> Iterator[Row]:
    files = {f"trunk/d{n // 50}/f{n}.c": f"file {n}\n" for n in range(2000)}
    create_repository(home / "repos/calc", {**files, "trunk/secret/key": "key\n"})
    give_to_apache(home / "repos")
    # A small file: mod_authz_svn's time for a large one would be mostly its parsing.
    (home / "access").write_text(workload.svn_file(100) + "\n[calc:/trunk/secret]\n* =\n")
    (home / "idle.wsgi").write_text(IDLE_HOOKS)
    venv = install_wheel(home)
    for mpm, (scheme, flag) in product(STARTS, (("bcrypt", "-B"), ("apr1", "-m"))):
        guards = _guards(home, venv, htpasswd(home / scheme, USER, flag=flag))
        slow = scheme == "bcrypt"
        starts = [_on_new_servers(home, mpm, guards, rounds=3 if slow else 11) for _ in range(STARTS[mpm])]
        ours, idle, theirs, short, preloaded, *logs = map(statistics.median, zip(*starts, strict=True))
        yield Row(f"svn export, {scheme}, {mpm}", ours, "mod_authz_svn", theirs, 10 if slow else 1)
        yield Row(f"svn export, {scheme}, {mpm}", ours, "mod_authz_svn, short_circuit", short, 5 if slow else None)
        yield Row(f"svn export, {scheme}, {mpm}", ours, "hooks that do nothing", idle, None if slow else 1 / 1.3)
        if mpm == "event":
            yield Row(f"svn export, {scheme}, {mpm}, preloaded", preloaded, "mod_authz_svn", theirs)
            yield Row(f"svn export, {scheme}, {mpm}, preloaded", preloaded, "mod_authz_svn, short_circuit", short)
        yield Row(f"svn log -v, {scheme}, {mpm}", logs[0], "mod_authz_svn", logs[2])
        yield Row(f"svn log -v, {scheme}, {mpm}", logs[0], "mod_authz_svn, short_circuit", logs[3])


def _on_new_servers(home: Path, mpm: str, guards: dict[str, str], rounds: int) -> list[float]:
    """Seconds for an export under each guard, and then for a log under each."""
    own = f"<Location /svn>\nDAV svn\nSVNParentPath {home}/repos\n</Location>\n"
    with ExitStack() as stack:
        urls = [
            stack.enter_context(apache(home, own + guard, mpm, modules=["authz_svn"] * ("AuthzSVN" in guard)))
            for guard in guards.values()
        ]
        exports = [partial(_export, home, url, 2000 + (name == "idle")) for name, url in zip(guards, urls, strict=True)]
        in_turn(exports[0], exports[1], exports[4], rounds=8)  # starts Python in Apache's children
        return in_turn(*exports, rounds=rounds) + in_turn(*(partial(_log, home, url) for url in urls), rounds=1)


def _guards(home: Path, venv: Path, passwords: Path) -> dict[str, str]:
    site = home / "site.ini"
    site.write_text(f"[svn]\nauthz_file = access\n[authzmw]\npassword_file = {passwords}\n[route /svn]\npreset = svn\n")
    ours = access_block(venv, site, "/svn")
    login = f"AuthType Basic\nAuthName svn\nAuthUserFile {passwords}\nRequire valid-user"
    theirs = f"<Location /svn>\n{login}\nAuthzSVNAccessFile {home}/access\n{{}}\n</Location>"
    return {
        "ours": ours,
        "idle": ours.replace("hook.wsgi", "idle.wsgi"),
        "theirs": theirs.format(""),
        "short": theirs.format("SVNPathAuthz short_circuit"),
        "preloaded": ours + preloading(home / "hook.wsgi"),
    }


def _export(home: Path, url: str, expected_files: int) -> float:
    spent = seconds(lambda: svn(USER, "export", "-q", f"{url}/svn/calc/trunk", "out", cwd=home))
    assert sum(path.is_file() for path in (home / "out").rglob("*")) == expected_files
    shutil.rmtree(home / "out")
    return spent


def _log(home: Path, url: str) -> float:
    output = []
    spent = seconds(lambda: output.append(svn(USER, "log", "-v", f"{url}/svn/calc", cwd=home).stdout))
    assert "f1999.c" in output[0]
    return spent
