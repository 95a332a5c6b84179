"""One check, beside Trac and libsvn; and one request through the middleware."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from trac.resource import Resource as TracResource
from webob import Request, Response
from webob.dec import wsgify

from authzmw import Authorizer, AuthzMiddleware, Route
from authzmw.svn import AccessFile
from benchmarks import ordinary, workload
from benchmarks.measure import Asker, Row, in_turn, must_agree
from tests.support import generate, trac

BATCH, ROUNDS = 20_000, 5
SYSTEM_PACKAGES = "/usr/lib/python3/dist-packages"


def write(home: Path, kind: str, sections: int) -> Path:
    path = home / f"{kind}-{sections}"
    if not path.exists():
        path.write_text((workload.svn_file if kind == "svn" else workload.policy_file)(sections))
    return path


def policy_asker(home: Path, sections: int) -> Asker:
    """The whole public call, from a descriptor as text."""
    questions = [
        (u, a, workload.descriptor(chain)) for u, a, chain in workload.policy_questions(sections, BATCH * ROUNDS)
    ]
    return Asker(Authorizer.from_file(write(home, "policy", sections)).check, questions, BATCH)


def policy(home: Path) -> Iterator[Row]:
    for sections in (1000, 10_000):
        questions = [
            (action, user, generate.as_resource(chain, TracResource), None)
            for user, action, chain in workload.policy_questions(sections, 200 * ROUNDS)
        ]
        theirs = Asker(
            trac.policy_for(trac.environment(), write(home, "policy", sections)).check_permission, questions, 200
        )
        ours = policy_asker(home, sections)
        times = in_turn(ours, theirs)
        must_agree(ours.answers, theirs.answers, "Trac")
        yield Row(f"AuthzPolicy check, {sections:,} sections", times[0], "Trac 1.6", times[1])
    small, large, huge = in_turn(*(policy_asker(home, sections) for sections in (100, 10_000, 100_000)))
    yield Row("AuthzPolicy check, 10,000 sections", large, "our own at 100", small)
    yield Row("AuthzPolicy check, 100,000 sections", huge, "our own at 100", small)


def subversion(home: Path) -> Iterator[Row]:
    sys.path.append(SYSTEM_PACKAGES)
    from svn import repos

    path = write(home, "svn", 10_000)
    questions = workload.svn_questions(10_000, BATCH * ROUNDS)
    authz, read = repos.authz_read(str(path), True), repos.svn_authz_read
    theirs = Asker(
        repos.authz_check_access, [(authz, r.encode(), p.encode(), u.encode(), read) for u, r, p in questions], BATCH
    )
    direct = Asker(AccessFile.load(path).access, [(u, p, r) for u, r, p in questions], BATCH)
    descriptors = [(u, "FILE_VIEW", f"repository:{r}@*/source:{p[1:]}@*") for u, r, p in questions]
    chained = Asker(Authorizer.from_file(path).check, descriptors, BATCH)
    times = in_turn(direct, chained, theirs)
    must_agree([answer != "no" for answer in direct.answers], theirs.answers, "libsvn")
    must_agree(chained.answers, theirs.answers, "libsvn")
    yield Row("Subversion check, 10,000 sections", times[0], "libsvn", times[2])
    yield Row("the same through the chain, from a descriptor", times[1], "libsvn", times[2])


@wsgify
def hello(request: Request) -> Response:
    return Response("hello")


def middleware(home: Path) -> Iterator[Row]:
    def in_repositories(sections: int) -> list[tuple[str, str]]:
        return [(u, f"/svn/{r}{p}") for u, r, p in workload.svn_questions(sections, 8 * BATCH)]

    sys.path.append(str(home))
    source, svn = in_repositories(10_000), Route("/svn", preset="svn")
    pages = [(u, f"/wiki/{c[0][1]}") for u, a, c in workload.policy_questions(10_000, 60 * BATCH) if a == "WIKI_VIEW"]
    by_route = Route("/wiki/{page:path}", "wiki:{page}@{?version}", GET="WIKI_VIEW")
    cases = {
        "svn preset": (write(home, "svn", 10_000), svn, source),
        "files preset": (write(home, "svn", 10_000), Route("/svn", preset="files", repository="repo1"), source),
        "a route": (write(home, "policy", 10_000), by_route, pages),
        "trac preset": (write(home, "policy", 10_000), Route("/", preset="trac"), pages),
        "a route, with a query": (write(home, "policy", 10_000), by_route, pages),
        "the ordinary site": (ordinary.site(home), svn, in_repositories(1000)),
    }
    for name, (path, route, requests) in cases.items():
        base = Request.blank("/?version=1" if name.endswith("query") else "/").environ
        environs = (base | {"REMOTE_USER": user, "PATH_INFO": url} for user, url in requests)
        sifter = AuthzMiddleware(hello, path, [route])
        permitted = list(islice((environ for environ in environs if _serve(sifter, dict(environ)) == b"hello"), 25_000))
        apps = (AuthzMiddleware(hello, path, [route]), hello)
        askers = [Asker(_serve, [(app, dict(environ)) for environ in permitted], 1000) for app in apps]
        guarded, bare = in_turn(*askers, rounds=25)
        assert set(askers[0].answers) == {b"hello"}
        yield Row(f"permitted request, {name}", guarded, "bare WebOb app", bare)


def _serve(app: AuthzMiddleware, environ: dict[str, object]) -> bytes:
    return b"".join(app(environ, lambda status, headers, exc_info=None: len))
