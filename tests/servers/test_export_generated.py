"""Exports of generated sites, as libsvn reads them, beside the chain."""

import random

import pytest

from authzmw import Authorizer, Resource
from authzmw.manage.export import Order, export_of
from authzmw.site.site import look_at
from authzmw.svn import AccessFile
from authzmw.svn.header import read_header
from tests.support import generate

USERS = [None, *generate.USERS, "stranger", "anonymous"]
LEVELS = ["no", "r", "rw"]
ACTIONS = ["FILE_VIEW", "FILE_VIEW", "SOURCE_MODIFY", "SOURCE_MODIFY", "TRAC_ADMIN", "WIKI_VIEW", "read", "modify"]
REPOSITORIES = ["repository:*@*", "repository:*@*", "repository:x@*", "repository:y@*", "*"]
ODD_REPOSITORIES = ["repository:x*", "repository:?@*", "repository:[xz]@*"]
WILD = ["*", "*", "a*", "*b", "*.c", "a*b", "*a*", "?", "[ab]", "a?"]
ORDERS = [
    *["AuthzPolicy, AuthzSourcePolicy"] * 3,
    "AuthzPolicy, AuthzSourcePolicy, DefaultPermissionPolicy",
    "AuthzPolicy, DefaultPermissionPolicy",
    "AuthzSourcePolicy, AuthzPolicy, DefaultPermissionPolicy",
    "DefaultPermissionPolicy, AuthzPolicy, AuthzSourcePolicy",
]


def policy_header(rng, wild):
    repository = rng.choice(REPOSITORIES + ODD_REPOSITORIES * wild)
    if rng.random() < 0.15:
        return repository
    names = [rng.choice(generate.NAMES * 2 + WILD * wild) for _ in range(rng.randint(0, 2))]
    path = "/".join([*names, *rng.choice([[], ["*"], ["*"]])]) or "/"
    return f"{repository}/source:{path}{rng.choice(['@*'] * 4 + ['', '@1'] * wild)}"


def policy_file(rng, wild):
    sections = dict(generate.policy_sections(rng, []))
    for _ in range(rng.randint(0, 5)):
        keys = rng.sample([*generate.USERS, "@g0", "@g1", "@staff", "*", "*", "anonymous", "authenticated"], 3)
        sections[policy_header(rng, wild)] = [
            f"{key} = "
            + ", ".join(rng.choice(["", "!"]) + a for a in rng.sample(ACTIONS, rng.choice([0, 1, 1, 2])))
            + rng.choice([""] * 30 + [" # two readings"] * wild)
            for key in dict.fromkeys(keys)
        ]
    return generate.text_of(sections.items())


def make_site(rng, home, cli, globs, wild):
    home.mkdir()
    while True:
        (home / "access").write_text(generate.text_of(generate.svn_sections(rng, globs)))
        if cli("validate", home / "access").exit_code == 0:
            break
    (home / "policy").write_text(policy_file(rng, wild))
    order = rng.choice(ORDERS)
    (site := home / "site.ini").write_text(
        f"[trac]\npermission_policies = {order}\n[authz_policy]\nauthz_file = policy\nextensions = true\n"
        f"[svn]\nauthz_file = access\nunmatched = {rng.choice(['deny', 'next'])}\n"
    )
    for _ in range(rng.randint(1, 4) * ("Default" in order)):
        row = rng.choice([("bob", "staff"), *((s, a) for s in ("ann", "staff", "authenticated") for a in ACTIONS[:5])])
        cli("permission", site, "add", *row)
    return site


def level(authorizer, user, repository, path):
    versions = [Resource("source", path.strip("/") or "/", v, Resource("repository", repository)) for v in (None, 1)]
    reads, writes = (all(authorizer.check(user, a, v) for v in versions) for a in ("FILE_VIEW", "SOURCE_MODIFY"))
    return reads + (reads and writes), writes and not reads


@pytest.mark.parametrize(("globs", "wild"), [(False, False), (True, False), (False, True), (True, True)])
def test_never_wider_and_equal_unless_reported(globs, wild, oracle, cli, tmp_path, rounds):
    exact = 0
    for seed in range(total := 40 * rounds):
        rng = random.Random(f"{globs}{wild}{seed}")
        site = make_site(rng, tmp_path / str(seed), cli, globs, wild)
        only = rng.choice([None, None, None, "x"])
        export = export_of(look_at(site), Order(str(site), only))
        (out := site.with_name("out")).write_bytes(export.data)
        assert not AccessFile.load(out).notices
        is_exact = not any(notice.code == "narrowed" for notice in export.notices)
        paths = [
            *generate.svn_paths(2),
            *rng.sample(generate.svn_paths(4), 40),
            *["/a@1", "/c.a", "/a/b@2"] * (not is_exact),
        ]
        questions = [(u, p, r, False) for u in USERS for p in paths for r in ([only] if only else ["x", "y", "z"])]
        authorizer = Authorizer.from_file(site)
        for (user, path, repository, _), given in zip(questions, oracle.ask(out, None, questions), strict=True):
            (wanted, writes_only), given = level(authorizer, user, repository, path), LEVELS.index(given)
            assert not (writes_only and is_exact), (site, user, repository, path)
            assert given == wanted or (given < wanted and not is_exact), (site, user, repository, path, given, wanted)
        exact += is_exact
    assert exact > total / (8 if wild else 3)


def test_names_that_libsvn_reads_backwards(oracle, tmp_path, rounds):
    segments, backwards = ["*", "*", "**", "*b", "*b", "*a", "a*", "a?", "ab", "ba", "a"], 0
    for seed in range(150 * rounds):
        rng, sections = random.Random(seed), {}
        for _ in range(rng.randint(2, 6)):
            header = f":glob:{rng.choice(['', '', 'x:'])}/" + "/".join(rng.choices(segments, k=rng.randint(1, 3)))
            sections[read_header(header)] = (
                header,
                [f"{rng.choice(['*', '*', 'ann'])} = {rng.choice(['', 'r', 'rw'])}"],
            )
        (access := tmp_path / f"access{seed}").write_text(generate.text_of([("/", ["* = r"]), *sections.values()]))
        export, file = export_of(look_at(access), Order(str(access))), AccessFile.load(access)
        (out := tmp_path / "out").write_bytes(export.data)
        is_exact = not any(notice.code == "narrowed" for notice in export.notices)
        paths = generate.svn_paths(4, ["a", "ab", "ba"])
        questions = [
            (user, path, repository, False) for user in ("ann", "bob") for path in paths for repository in "xz"
        ]
        for (user, path, repository, _), given in zip(questions, oracle.ask(out, None, questions), strict=True):
            wanted, given = file.ruling(file.principals(user), repository, path).level, LEVELS.index(given)
            assert given == wanted or (given < wanted and not is_exact), (access, user, repository, path, given, wanted)
        backwards += any("backwards" in notice.cause for notice in export.notices)
    assert backwards > 15


def test_a_subversion_file_keeps_its_answers_on_trees(oracle, cli, tmp_path, rounds):
    """But at the root, where libsvn looks at nothing below."""
    for seed in range(40 * rounds):
        access = make_site(random.Random(seed), tmp_path / str(seed), cli, globs=True, wild=False).with_name("access")
        export, file = export_of(look_at(access), Order(str(access))), AccessFile.load(access)
        (out := access.with_name("out")).write_bytes(export.data)
        is_exact = not any(notice.code == "narrowed" for notice in export.notices)
        questions = [(u, p, r, True) for u in USERS[:-1] for p in generate.svn_paths(2)[1:] for r in "xz"]
        for (user, path, repository, _), given in zip(questions, oracle.ask(out, None, questions), strict=True):
            wanted, given = file.ruling(file.principals(user), repository, path, True).level, LEVELS.index(given)
            assert given == wanted or (given < wanted and not is_exact), (access, user, repository, path, given, wanted)
