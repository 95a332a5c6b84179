"""Edits held to libsvn and Trac, and owners' verdicts to brute force, on generated files."""

import random
from contextlib import closing

from trac.perm import PermissionCache
from trac.resource import Resource as TracResource

from authzmw import Authorizer, FileError, Resource
from authzmw.svn import AccessFile
from tests.support import generate, trac
from tests.support.libsvn import Oracle

PEOPLE = [*generate.USERS, "stranger", None]
WIDTH = {"no": 0, "r": 1, "rw": 2}


def usable(path, text):
    path.write_text(text)
    path.with_name(path.name + ".history").unlink(missing_ok=True)
    try:
        return Authorizer.from_file(path)
    except FileError:
        return None


def test_edits_mean_to_libsvn_what_they_say(tmp_path, cli, rounds):
    path, done = tmp_path / "access", {}
    questions = [
        (user, at, repository, False) for user in PEOPLE for at in generate.svn_paths(2) for repository in "xz"
    ]
    with closing(Oracle()) as oracle:
        for seed in range(200 * rounds):
            rng = random.Random(seed)
            if not usable(path, before := generate.text_of(generate.svn_sections(rng, globs=seed % 3 == 0, odd=True))):
                continue
            old = dict(zip(questions, oracle.ask(path, None, questions), strict=True))
            user, rights, at = (
                rng.choice(generate.USERS),
                rng.choice(["r", "rw", "none"]),
                rng.choice(generate.svn_paths(2, "ab")),
            )
            place = rng.choice(["", "x:"]) + at
            verb, *rest = rng.choice(
                [("grant", user, rights, place)] * 3
                + [("offboard", user), ("group", "add", "g1", user), ("group", "remove", "g1", user)]
            )
            if cli(verb, path, *rest).exit_code:
                assert path.read_text() == before, seed
                continue
            done[verb] = done.get(verb, 0) + 1
            new = dict(zip(questions, oracle.ask(path, None, questions), strict=True))
            changed = [q for q in questions if old[q] != new[q]]
            if verb == "grant":
                assert new[user, at, "x" if "x:" in place else "z", False] == rights.replace("none", "no"), seed
                assert all(q[0] == user and (q[1] + "/").startswith(at.rstrip("/") + "/") for q in changed), seed
            elif verb == "offboard":
                assert all(WIDTH[new[q]] < WIDTH[old[q]] for q in changed), seed
            else:
                assert ("=" + user in AccessFile.load(path).rules.graph.members["@g1"]) == (rest[0] == "add"), seed
            if path.read_text() != before:
                assert (cli("undo", path).exit_code, path.read_text()) == (0, before), seed
    assert min(done.values()) > 15 and len(done) == 3


def test_edits_mean_to_trac_what_they_say(tmp_path, cli, rounds):
    path, env, done = tmp_path / "policy", trac.environment(), 0
    resources = [generate.as_resource(levels, TracResource) for levels in generate.policy_resources()[:34]]

    def answers():
        policy = trac.policy_for(env, path)
        return {
            (user, action, number): policy.check_permission(action, user, resource, PermissionCache(env, user))
            for user in ("ann", "bob", "stranger")
            for action in ("WIKI_VIEW", "WIKI_MODIFY", "TICKET_APPEND")
            for number, resource in enumerate(resources)
        }

    for seed in range(40 * rounds):
        rng = random.Random(seed)
        sections = [*generate.policy_sections(rng, generate.SECTIONS[:17]), ("milestone:x", ["zed = MILESTONE_VIEW"])]
        if not usable(path, before := generate.text_of(sections)):
            continue
        old, rights = answers(), rng.choice(["WIKI_VIEW", "WIKI_MODIFY", "none"])
        is_grant = seed % 4
        if cli(*(("grant", path, "ann", rights, "wiki:A") if is_grant else ("offboard", path, "ann"))).exit_code:
            assert path.read_text() == before, seed
            continue
        new, done = answers(), done + 1
        changed = [key for key in old if bool(old[key]) != bool(new[key])]
        assert all(user == "ann" for user, _, _ in changed), seed
        if is_grant:
            assert new["ann", rights.replace("none", "WIKI_VIEW"), 1] is (rights != "none"), seed
            assert all((resources[n].parent or resources[n]).id == "A" for _, _, n in changed), seed
            assert rights == "none" or all(action == rights for _, action, n in changed if n == 1), seed
        else:
            assert not any(new[key] for key in changed), seed
    assert done > 20


def mutated(rng, sections, headers, entry):
    sections = [(header, list(lines)) for header, lines in sections]
    kind = rng.random()
    if kind < 0.3:
        at = rng.randrange(3)
        sections[0][1][at] = f"g{at} = {', '.join(rng.sample(generate.USERS, rng.randint(0, 2)))}"
    elif kind < 0.4 and len(sections) > 3:
        sections.insert(rng.randrange(2, len(sections)), sections.pop())
    else:
        header = rng.choice(headers)
        at = next((n for n, (name, _) in enumerate(sections) if name == header), None)
        sections[rng.randint(2, max(2, len(sections))) if at is None else at : 0 if at is None else at + 1] = [
            (header, entry(rng))
        ]
    return sections


def test_an_owner_is_never_let_change_anything_outside(tmp_path, write, cli, rounds):
    svn_headers = [
        "x:/a",
        "x:/a/b",
        ":glob:x:/a/**",
        ":glob:x:/a/*.c",
        ":glob:x:/a*",
        ":glob:x:/*/b",
        "/a",
        "x:/ab",
        "x:/",
    ]
    paths = [
        Resource("source", at[1:] or "/", None, Resource("repository", r)) for at in generate.svn_paths(2) for r in "xy"
    ]
    others = [generate.as_resource(levels, Resource) for levels in generate.policy_resources()]
    kinds = {
        "svn": (
            "x:/a",
            lambda r: r.parent.id == "x" and r.id.split("/")[0] == "a",
            paths,
            ["FILE_VIEW", "SOURCE_MODIFY"],
        ),
        "authz_policy": (
            "wiki:A*",
            lambda r: r is not None and r.descriptor.startswith("wiki:A"),
            others,
            generate.ACTIONS[:5],
        ),
    }
    verdicts = []
    for seed in range(300 * rounds):
        rng = random.Random(seed)
        section = "svn" if seed % 3 else "authz_policy"
        owned, is_inside, resources, actions = kinds[section]
        if section == "svn":
            old = generate.svn_sections(rng, globs=seed % 2)
            new = mutated(rng, old, svn_headers, lambda rng: [generate.svn_entry(rng)])
        else:
            old = [*generate.policy_sections(rng), ("milestone:x", ["zed = MILESTONE_VIEW"])]
            new = mutated(rng, old, generate.SECTIONS[:14], generate.policy_entries)
        sides = [usable(tmp_path / name, generate.text_of(sections)) for name, sections in (("old", old), ("new", new))]
        if None in sides:
            continue
        sites = [
            write(f"{name}.ini", f"[{section}] | authz_file = {name} | [authzmw-owners] | olga = {owned}")
            for name in ("old", "new")
        ]
        verdicts.append(verdict := cli("diff", *sites, "--as", "olga").exit_code)
        assert verdict == cli("diff", sites[0], tmp_path / "new", "--as", "olga").exit_code, seed
        for resource in (resource for resource in resources if verdict == 0 and not is_inside(resource)):
            before, after = (
                [side.check(user, action, resource) for user in PEOPLE for action in actions] for side in sides
            )
            assert before == after, (seed, resource)
    assert min(verdicts.count(0), verdicts.count(1)) > 60 and 2 not in verdicts
