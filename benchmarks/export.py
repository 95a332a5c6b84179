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
THEIRS, SHORT = "mod_authz_svn", "mod_authz_svn, short_circuit"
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
        if mpm == "event":
            guards["preloaded"] = guards["ours"] + preloading(home / "hook.wsgi", "/svn")
        slow = scheme == "bcrypt"
        starts = [_on_new_servers(home, mpm, guards, rounds=3 if slow else 11) for _ in range(STARTS[mpm])]
        took = {name: statistics.median(start[name] for start in starts) for name in starts[0]}
        work, ours = f"svn export, {scheme}, {mpm}", took["ours"]
        yield Row(work, ours, THEIRS, took["theirs"], 10 if slow else 1)
        yield Row(work, ours, SHORT, took["short"], 5 if slow else None)
        yield Row(work, ours, "hooks that do nothing", took["idle"], None if slow else 1 / 1.3)
        if "preloaded" in took:
            yield Row(f"{work}, preloaded", took["preloaded"], THEIRS, took["theirs"])
            yield Row(f"{work}, preloaded", took["preloaded"], SHORT, took["short"])
        yield Row(f"svn log -v, {scheme}, {mpm}", took["ours log"], THEIRS, took["theirs log"])
        yield Row(f"svn log -v, {scheme}, {mpm}", took["ours log"], SHORT, took["short log"])


def _on_new_servers(home: Path, mpm: str, guards: dict[str, str], rounds: int) -> dict[str, float]:
    """Seconds for an export under each guard, as `ours`, and for a log, as `ours log`."""
    pool = f"Include /etc/apache2/mods-available/mpm_{mpm}.conf\n"  # Debian's, in place of the tests' small one
    own = f"{pool}<Location /svn>\nDAV svn\nSVNParentPath {home}/repos\n</Location>\n"
    with ExitStack() as stack:
        urls = {
            name: stack.enter_context(apache(home, own + guard, mpm, modules=["authz_svn"] * ("AuthzSVN" in guard)))
            for name, guard in guards.items()
        }
        exports = {name: partial(_export, home, url, 2000 + (name == "idle")) for name, url in urls.items()}
        logs = {f"{name} log": partial(_log, home, urls[name]) for name in ("ours", "theirs", "short")}
        in_turn(*(exports[name] for name in guards if "WSGI" in guards[name]), rounds=8)  # starts Python in children
        times = in_turn(*exports.values(), rounds=rounds) + in_turn(*logs.values(), rounds=1)
        return dict(zip([*exports, *logs], times, strict=True))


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
