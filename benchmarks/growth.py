"""What ten times the input costs, for work that could grow faster than its input."""

from __future__ import annotations

import io
import time
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path

from webob import Request

from authzmw import Authorizer, AuthzMiddleware
from authzmw.admin.review import review
from authzmw.audit.diff import compare_sites
from authzmw.audit.grid import Grid
from authzmw.audit.report import write_csv
from authzmw.site.site import look_at
from authzmw.store.sql import SqlStore
from benchmarks import workload
from benchmarks.measure import Row, in_turn, seconds
from tests.support.common import ask, hello

Work = Callable[[], float]


def growth(home: Path) -> Iterator[Row]:
    cases: dict[str, tuple[Callable[[Path, int], Work], int]] = {
        "diff of one added member, with a store behind, {} sections": (_diff_with_store, 1000),
        "the editor's review of the same, {} sections": (_review, 1000),
        "diff of one line among {} suffix globs": (_diff_of_globs, 25),
        "report, {} repositories with a file each": (_report, 100),
        "PROPFIND of {} entries, half of them hidden": (_propfind, 8000),
        "a request, {} repositories with a file each": (_request, 220),
        "a second of light traffic, a store of {} rows": (_idle_store, 10_000),
    }
    for number, (name, (prepare, size)) in enumerate(cases.items()):
        small, large = in_turn(
            *(prepare(_folder(home, f"growth-{number}-{n}"), n) for n in (size, 10 * size)), rounds=3
        )
        yield Row(name.format(f"{10 * size:,}"), large, f"our own at {size:,}", small)


def _folder(home: Path, name: str) -> Path:
    (home / name).mkdir()
    return home / name


def site_with_store(home: Path, name: str, kind: str, text: str) -> Path:
    """The file, then Trac's default chain, on a store with a few groups."""
    (home / name).write_text(text)
    section = "svn" if kind == "svn" else "authz_policy"
    path = home / f"{name}.ini"
    path.write_text(f"[trac]\ndatabase = sqlite:permissions.db\n[{section}]\nauthz_file = {name}\n")
    rows = [(user, f"role{n % 5}") for n, user in enumerate(workload.USERS[:200])]
    Authorizer.from_file(path).store.add([*rows, ("role0", "TRAC_ADMIN"), ("role1", "WIKI_ADMIN")])
    return path


def with_newcomer(text: str) -> str:
    return text.replace("team7 = ", "team7 = newcomer, ", 1)


def _compare(old: Path, new: Path) -> None:
    assert compare_sites(look_at(old), look_at(new)).changes


def _diff_with_store(home: Path, sections: int) -> Work:
    text = workload.svn_file(sections)
    old, new = site_with_store(home, "old", "svn", text), site_with_store(home, "new", "svn", with_newcomer(text))
    return lambda: seconds(lambda: _compare(old, new))


def review_of(path: Path, access: Path, edit: Callable[[str], str] = with_newcomer) -> Callable[[], None]:
    site, text = look_at(path), access.read_text()

    def work() -> None:
        assert review(site, "user0", str(access), text.encode(), edit(text).encode()).difference.changes

    return work


def _review(home: Path, sections: int) -> Work:
    work = review_of(site_with_store(home, "access", "svn", workload.svn_file(sections)), home / "access")
    return lambda: seconds(work)


def _diff_of_globs(home: Path, sections: int) -> Work:
    text = "[/]\n* = r\n" + "".join(f"[:glob:/**/*.e{n}x]\nuser{n % 20} = rw\n* =\n" for n in range(sections))
    (home / "old").write_text(text)
    (home / "new").write_text(text.replace("user3 = rw", "user3 = r", 1))
    return lambda: seconds(lambda: _compare(home / "old", home / "new"))


def _repositories(home: Path, repositories: int) -> Path:
    for n in range(repositories):
        (_folder(home, f"r{n}") / "authz").write_text(f"[/]\n* = r\nuser{n % 20} = rw\n[/s]\nuser{n % 7} = r\n* =\n")
    (home / "site.ini").write_text("[svn]\nauthz_file = {repository}/authz\n[route /svn]\npreset = svn\n")
    return home / "site.ini"


def _report(home: Path, repositories: int) -> Work:
    site = _repositories(home, repositories)
    return lambda: seconds(lambda: write_csv(Grid(look_at(site)), io.StringIO()))


def _request(home: Path, repositories: int) -> Work:
    app = AuthzMiddleware(hello, _repositories(home, repositories))

    def work() -> None:
        assert {ask(app, "ann", "GET", f"/svn/r{n % repositories}/a").status_code for n in range(4400)} == {200}

    work()
    return lambda: seconds(work) / 4400


def _propfind(home: Path, entries: int) -> Work:
    """Other names each time, since the smaller listing would fit into the chain's memory."""
    rows = "".join(f"<response><href>/f{n}-RUN.{'key' if n % 2 else 'c'}</href></response>" for n in range(entries))
    runs = count()
    (home / "access").write_text("[/]\n* = r\n[:glob:/*.key]\n* =\n")

    def listing(environ: object, start_response: Callable[..., object]) -> list[bytes]:
        start_response("207 Multi-Status", [])
        return [f'<multistatus xmlns="DAV:">{rows}</multistatus>'.replace("RUN", str(next(runs))).encode()]

    app = AuthzMiddleware(listing, home / "access")

    def work() -> None:
        assert Request.blank("/", method="PROPFIND").get_response(app).body.count(b".c<") == entries // 2

    return lambda: seconds(work)


def _idle_store(home: Path, rows: int) -> Work:
    """Processor time, for ten checks a second."""
    SqlStore("sqlite:permissions.db", home).add([(f"user{n}", f"team{n % 100}") for n in range(rows)])
    (home / "site.ini").write_text("[trac]\n")
    authz = Authorizer.from_file(home / "site.ini")
    time.sleep(3)  # a store that has just been written is fetched every time
    authz.check("user1", "WIKI_VIEW")

    def work() -> float:
        start = time.process_time()
        for _ in range(20):
            assert authz.check("user1", "WIKI_VIEW")
            time.sleep(0.1)
        return (time.process_time() - start) / 2

    return work
