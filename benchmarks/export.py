"""`svn export` and `svn log -v` of 2,000 files through real Apache."""

from __future__ import annotations

import shutil
import statistics
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks import ordinary
from benchmarks.measure import Row, in_turn, seconds
from tests.support.apache import access_block, apache, create_repository, give_to_apache, install_wheel, svn
from tests.support.common import htpasswd

USER = "user1"
THEIRS, SHORT = "mod_authz_svn", "mod_authz_svn, short_circuit"


def export(home: Path) -> Iterator[Row]:
    venv = prepare(home)
    for mpm in ("prefork", "event"):
        took = medians(home, mpm, guards(home, venv, "-m"), starts=3, rounds=4)
        yield Row(f"svn export, apr1, {mpm}", took["ours"], THEIRS, took["theirs"])
        yield Row("the same with a decision log", took["logged"], THEIRS, took["theirs"])
        yield Row(f"svn export, apr1, {mpm}", took["ours"], SHORT, took["short"])
        yield Row(f"svn log -v, apr1, {mpm}", took["ours log"], THEIRS, took["theirs log"])
        yield Row(f"svn log -v, apr1, {mpm}", took["ours log"], SHORT, took["short log"])
        slow = {name: guard for name, guard in guards(home, venv, "-B").items() if name in ("ours", "theirs")}
        took = medians(home, mpm, slow, starts=1, rounds=3)
        yield Row(f"svn export, bcrypt, {mpm}", took["ours"], THEIRS, took["theirs"])


def prepare(home: Path) -> Path:
    """Returns the environment that Apache runs."""
    if (home / "repos").exists():
        return home / "venv"
    files = {f"trunk/d{n // 50}/f{n}.c": f"file {n}\n" for n in range(2000)}
    create_repository(home / "repos/calc", {**files, "trunk/secret/key": "key\n"})
    (home / "logs").mkdir()
    give_to_apache(home / "repos")
    give_to_apache(home / "logs")
    venv = install_wheel(home)
    (next(venv.glob("lib/*/site-packages")) / "teams.py").write_text(ordinary.PROVIDER)
    return venv


def guards(home: Path, venv: Path, hash_flag: str) -> dict[str, str]:
    passwords = htpasswd(home / f"passwords{hash_flag}", USER, flag=hash_flag)
    option = f"password_file = {passwords}"
    logged = access_block(venv, ordinary.site(home, "logged", f"{option}\ndecision_log = logs/decisions"), "/svn")
    (home / "hook.wsgi").rename(home / "logged.wsgi")
    ours = access_block(venv, ordinary.site(home, options=option), "/svn")
    login = f"AuthType Basic\nAuthName svn\nAuthUserFile {passwords}\nRequire valid-user"
    theirs = f"<Location /svn>\n{login}\nAuthzSVNAccessFile {home}/ordinary-access\n{{}}\n</Location>"
    return {
        "ours": ours,
        "logged": logged.replace("hook.wsgi", "logged.wsgi"),
        "theirs": theirs.format(""),
        "short": theirs.format("SVNPathAuthz short_circuit"),
    }


def medians(
    home: Path, mpm: str, guards: dict[str, str], starts: int, rounds: int, log_rounds: int = 1
) -> dict[str, float]:
    """One start of Apache can be slower than the next for all its life."""
    each = [_on_new_servers(home, mpm, guards, rounds, log_rounds) for _ in range(starts)]
    return {name: statistics.median(start[name] for start in each) for name in each[0]}


def _on_new_servers(home: Path, mpm: str, guards: dict[str, str], rounds: int, log_rounds: int) -> dict[str, float]:
    """Seconds for an export under each guard, as `ours`, and for a log, as `ours log`."""
    pool = f"Include /etc/apache2/mods-available/mpm_{mpm}.conf\n"  # Debian's, in place of the tests' small one
    own = f"{pool}<Location /svn>\nDAV svn\nSVNParentPath {home}/repos\n</Location>\n"
    with ExitStack() as stack:
        urls = {
            name: stack.enter_context(apache(home, own + guard, mpm, modules=_modules(guard)))
            for name, guard in guards.items()
        }
        exports = {name: partial(_export, home, url) for name, url in urls.items()}
        logs = {f"{name} log": partial(_log, home, urls[name]) for name in urls if name != "logged" and "short" in urls}
        in_turn(*(exports[name] for name in guards if "WSGI" in guards[name]), rounds=8)  # starts Python in children
        times = in_turn(*exports.values(), rounds=rounds) + in_turn(*logs.values(), rounds=log_rounds)
        return dict(zip([*exports, *logs], times, strict=True))


def _modules(guard: str) -> list[str]:
    return ["authz_svn"] * ("AuthzSVN" in guard) + ["ldap", "authnz_ldap"] * ("AuthLDAP" in guard)


def _export(home: Path, url: str) -> float:
    spent = seconds(lambda: svn(USER, "export", "-q", f"{url}/svn/calc/trunk", "out", cwd=home))
    assert sum(path.is_file() for path in (home / "out").rglob("*")) == 2000
    shutil.rmtree(home / "out")
    return spent


def _log(home: Path, url: str) -> float:
    output = []
    spent = seconds(lambda: output.append(svn(USER, "log", "-v", f"{url}/svn/calc", cwd=home).stdout))
    assert "f1999.c" in output[0]
    return spent
