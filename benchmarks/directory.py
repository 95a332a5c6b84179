"""A directory of 10,000 users and 2,000 groups: an export beside mod_authnz_ldap, and the tools."""

from __future__ import annotations

import random
from collections.abc import Iterator
from pathlib import Path

from benchmarks import export
from benchmarks.measure import Row, in_turn, seconds
from benchmarks.workload import svn_file
from tests.support.apache import access_block
from tests.support.common import run
from tests.support.slapd import BASE, Slapd, group, person

PEER = "mod_authnz_ldap and mod_authz_svn"
LIMITS = "sizelimit size.soft=1000 size.hard=1000 size.prtotal=unlimited"


def directory(home: Path) -> Iterator[Row]:
    """The peer reads the same groups from `[groups]`, as after a sync, and caches logins as Apache does by default."""
    venv, rng = export.prepare(home), random.Random(1)
    users = [f"user{n}" for n in range(10_000)]
    teams = {f"team{n}": rng.sample(users, 25) for n in range(1800)}
    teams |= {f"dept{n}": [f"@team{k}" for k in rng.sample(range(1800), 8)] for n in range(200)}
    rules = svn_file(1000).partition("\n\n")[2] + "[calc:/trunk/secret]\n* =\n"
    (home / "synced").write_text("[groups]\n" + "".join(f"{n} = {', '.join(m)}\n" for n, m in teams.items()) + rules)
    (home / "declared").write_text("[groups]\n" + "".join(f"{name} =\n" for name in teams) + rules)
    entries = [*map(person, users), *(group(name, *members) for name, members in teams.items())]
    with Slapd(home, entries, LIMITS, is_logged=False) as server:
        site = home / "directory.ini"
        section = server.section(home, f"login = true\ngroup_base = ou=groups,{BASE}")
        site.write_text(f"[svn]\nauthz_file = declared\n[route /svn]\npreset = svn\n{section}")
        theirs = (
            f"LDAPTrustedGlobalCert CA_BASE64 {server.ca}\n<Location /svn>\nAuthType Basic\nAuthName svn\n"
            f"AuthBasicProvider ldap\nAuthLDAPURL {server.tls_url}/ou=people,{BASE}?uid\nRequire valid-user\n"
            f"AuthzSVNAccessFile {home}/synced\n</Location>"
        )
        guards = {"ours": access_block(venv, site, "/svn"), "theirs": theirs}
        for mpm in ("prefork", "event"):
            took = export.medians(home, mpm, guards, starts=3, rounds=3)
            yield Row(f"svn export, directory, {mpm}", took["ours"], PEER, took["theirs"])

        def who(file: Path) -> float:
            return seconds(lambda: run(venv / "bin/authzmw", "who", file, "modify", "repository:repo1/source:trunk"))

        ours, synced = in_turn(lambda: who(site), lambda: who(home / "synced"), rounds=3)
        yield Row("who, directory", ours, "who on the synced file", synced)
