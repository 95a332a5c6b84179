"""What serves the doors that do not ask our hooks: an export under mod_authz_svn, and the commit hook."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from benchmarks import export, ordinary
from benchmarks.measure import Row, in_turn, seconds
from tests.support.apache import UTF8, create_repository, svn
from tests.support.common import ROOT, run


def exported(home: Path) -> Iterator[Row]:
    """The recipe in apache/, on an export of the ordinary site. The peer reads that site's Subversion file."""
    venv = export.prepare(home)
    recipe = (ROOT / "apache/subversion-exported.conf").read_text().replace("/exported-svn", "/svn")
    for name, value in {"AUTHZMW_HOOK": "hook.wsgi", "REPOSITORIES": "repos", "EXPORTED": "exported"}.items():
        recipe = recipe.replace(f"${{{name}}}", str(home / value))
    for hashes, flag, starts, rounds in (("apr1", "-m", 3, 4), ("bcrypt", "-B", 1, 3)):
        guards = {"ours": recipe, "short": export.guards(home, venv, flag)["short"]}
        run(venv / "bin/authzmw", "export", home / "ordinary.ini", "-o", home / "exported")
        for mpm in ("prefork", "event"):
            took = export.medians(home, mpm, guards, starts, rounds, log_rounds=9)
            yield Row(f"svn export, exported, {hashes}, {mpm}", took["ours"], export.SHORT, took["short"])
            yield Row(f"svn log -v, exported, {hashes}, {mpm}", took["ours log"], export.SHORT, took["short log"])


def commit(home: Path) -> Iterator[Row]:
    """A transaction that adds 10,000 paths, and one that adds one, both kept by a hook that copies them aside."""
    venv, site, repository = export.prepare(home), ordinary.site(home, "committing"), home / "commits/calc"
    (home / "ordinary-access").write_text((home / "ordinary-access").read_text() + "[calc:/new]\nuser1 = rw\n")
    create_repository(repository, {"new/a": "a"})
    hook = repository / "hooks/pre-commit"
    hook.write_text(f'#!/bin/sh\n/bin/cp -a "$1" {home}/commits/"$2"\nexit 1\n')
    hook.chmod(0o755)
    for name in (f"large/d{n // 100}/f{n}.c" for n in range(9900)):
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(name)
    svn("user1", "mkdir", "-m", "one", f"{repository.as_uri()}/new/b", cwd=home)
    svn("user1", "import", "-m", "many", "large", f"{repository.as_uri()}/new/b", cwd=home)
    small, large = sorted(home.glob("commits/*-*"), key=os.path.getctime)
    changed = ["svnlook", "changed", large, "-t", large.name]
    assert run(*changed).stdout.count("\n") == 10_000

    def judge(copy: Path) -> float:
        command = [venv / "bin/authzmw", "pre-commit", site, copy, copy.name, "--repository", "calc"]
        return seconds(lambda: run(*command, env=UTF8))

    ours, start, listing = in_turn(
        lambda: judge(large), lambda: judge(small), lambda: seconds(lambda: run(*changed)), rounds=9
    )
    yield Row("pre-commit, 10,000 paths", ours, "svnlook changed", listing)
    yield Row("pre-commit, 10,000 paths", ours, "svnlook changed, and pre-commit of one path", listing + start)
