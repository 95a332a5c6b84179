"""A page of a real Trac, with our plugin and with Trac's own AuthzPolicy on the same file."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import workload
from benchmarks.measure import Row, in_turn, seconds
from tests.support.common import ask
from tests.support.tracsite import DEFAULTS, environment, serve

POLICIES = {"AuthzmwPolicy": "authzmw.*", "AuthzPolicy": "tracopt.perm.authz_policy.*"}


def trac_page(home: Path) -> Iterator[Row]:
    files, pages, apps = {"conf/policy": workload.policy_file(10_000)}, [f"Project{5 * n}/Notes" for n in range(50)], []
    for policy, component in POLICIES.items():
        options = f"components {component} enabled\ntrac permission_policies {policy}, {DEFAULTS}\n"
        options += "authz_policy authz_file policy"
        apps.append(serve(env_path=environment(home / policy, options, files, ["WikiStart", *pages]).path))
    for name, url in (("a wiki page", "/wiki/WikiStart"), ("a timeline of 50 changes", "/timeline")):
        shown = [ask(app, "user1", "GET", url).text.count("/wiki/Project") for app in apps]
        assert shown[0] == shown[1]
        ours, theirs = in_turn(*(partial(seconds, partial(_read, app, url)) for app in apps), rounds=9)
        yield Row(f"Trac, {name}, 10,000 sections", ours, "its own AuthzPolicy", theirs)


def _read(app: object, url: str) -> None:
    assert ask(app, "user1", "GET", url).status_code == 200
