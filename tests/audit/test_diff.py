"""`diff`, in words and against brute force."""

import json
import random

import pytest

from authzmw import Authorizer, FileError, Resource
from authzmw.audit.diff import compare_sites
from authzmw.authorizer import live_site
from tests.support import generate
from tests.support.common import HARRY_AND_SALLY

PEOPLE = [*generate.USERS, "anonymous", "stranger"]


@pytest.mark.parametrize(
    ("old", "new", "sentences"),
    [
        (
            HARRY_AND_SALLY,
            HARRY_AND_SALLY.replace("harry =\n", ""),
            ["+ harry gains read and write on /branches/calc/bug-142/secret"],
        ),
        (
            "[/] | * = r | [/a] | ann = rw",
            "[/] | $authenticated = r | [/a] | ann = rw",
            ["- anonymous loses read on /"],
        ),
        ("[/] | * = r", "[/] | * = r | [calc:/a] | ann = r | * =", ["- everyone except ann loses read on calc:/a"]),
        ("[groups] | g = a | [/x] | @g = r", "[groups] | g = a, b, c | [/x] | @g = r", ["+ b, c gain read on /x"]),
        ("[/] | * = r", "[/] | * = r | [:glob:/**/*.key] | * =", ["- everyone loses read on /x.key"]),
        (
            "[wiki:A] | ann = WIKI_VIEW",
            "[wiki:A] | ann = WIKI_ADMIN, WIKI_VIEW | bob = WIKI_ADMIN",
            [
                "+ ann gains WIKI_ADMIN, WIKI_CREATE, WIKI_DELETE, WIKI_MODIFY, WIKI_RENAME on wiki:A",
                "+ bob gains WIKI_ADMIN on wiki:A",
            ],
        ),
        (
            "[wiki:Secret] | * = | [wiki:*] | * = WIKI_VIEW",
            "[wiki:*] | * = WIKI_VIEW | [wiki:Secret] | * =",
            ["+ everyone gains WIKI_VIEW on wiki:Secret"],
        ),
        (
            "[ticket:*] | @owner =",
            "[ticket:*] | @owner = TICKET_VIEW",
            ["+ everyone logged in when owner gains TICKET_VIEW on ticket:*"],
        ),
    ],
)
def test_words(write, cli, old, new, sentences):
    result = cli("diff", write("old", old), write("new", new))
    lines = result.stdout.splitlines()
    assert (result.exit_code, lines[::2]) == (1, sentences)
    assert all(line.startswith("    for example ") for line in lines[1::2])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (
            "[/a] | x = r | y = rw | [/] | * = r",
            "# tidied | [groups] | g = x | [/] | * = r | [/a] | y: rw | @g = r | [/b] | * = r",
        ),
        (
            "[/] | * = r | [/a] | x = rw | [:glob:/**/*.key] | * =",
            "[/a] | x = rw | [:glob:/**/*.key] | * = | [/] | * = r",
        ),
        ("[:glob:/a/*] | x = r | [:glob:/b/*] | x = rw", "[:glob:/b/*] | x = rw | [:glob:/a/*] | x = r"),
        ("[wiki:A*] | x = WIKI_VIEW | [ticket:*] | x =", "[ticket:*] | x = | [wiki:A*] | x = WIKI_VIEW"),
        ("[wiki:A] | x = WIKI_VIEW | [wiki:*] | y =", "[wiki:*] | y = | [wiki:A@*] | x = WIKI_VIEW"),
        ("[wiki:A] | x = TICKET_MODIFY", "[wiki:A] | x = TICKET_APPEND, TICKET_MODIFY"),
        ("[wiki:*] | * = | [wiki:A] | x = WIKI_VIEW", "[wiki:*] | * ="),
    ],
)
def test_an_edit_that_changes_nothing_prints_nothing(write, cli, old, new):
    result = cli("diff", write("old", old), write("new", new))
    assert (result.exit_code, result.output) == (0, "")


def test_fail_on_gain_and_json(write, cli):
    wide, narrow = write("wide", "[/] | * = r"), write("narrow", "[/] | ann = r")
    assert [cli("diff", *pair, "--fail-on-gain").exit_code for pair in ((wide, narrow), (narrow, wide))] == [0, 1]
    (change,) = json.loads(cli("diff", narrow, wide, "--json").stdout)["changes"]
    assert (change["change"], change["users"]) == ("gain", ["anonymous", "*"])
    assert cli("diff", wide, write("broken", "[/] | * = x")).exit_code == 2


def test_a_whole_chain(write, cli):
    def site(name, rules, chain="AuthzPolicy, DefaultPermissionPolicy", more=""):
        write(f"{name}.conf", rules)
        return write(
            f"{name}.ini",
            f"[trac] | permission_policies = {chain} | [authz_policy] | authz_file = {name}.conf | {more}",
        )

    old = site("old", "[wiki:Secret] | * = !WIKI_VIEW")
    assert cli("diff", old, site("gone", "[wiki:Secret]")).stdout.startswith(
        "+ everyone gains WIKI_VIEW on wiki:Secret\n"
    )
    assert cli("diff", old, site("same", "[wiki:Secret] | * = !WIKI_VIEW | [wiki:A] | * = WIKI_VIEW")).exit_code == 0
    swapped = cli("diff", old, site("swap", "[wiki:Secret] | * = !WIKI_VIEW", "DefaultPermissionPolicy, AuthzPolicy"))
    assert "+ everyone gains WIKI_VIEW on wiki:Secret" in swapped.stdout
    opened = site("open", "[wiki:Secret] | * = !WIKI_VIEW", more="[route /wiki] | public = true")
    assert cli("diff", old, opened, "--fail-on-gain").exit_code == 1
    other = site(
        "other", "[wiki:Secret] | * = !WIKI_VIEW", "AuthzPolicy, DefaultPermissionPolicy | database = sqlite:other.db"
    )
    cli("permission", other, "add", "bob", "TICKET_EDIT_CC")
    assert cli("diff", old, other).stdout.startswith("+ bob gains TICKET_EDIT_CC on everything\n")


def mutate(rng, sections, fresh):
    sections = [(header, list(lines)) for header, lines in sections]
    for _ in range(rng.randint(1, 2)):
        at, (header, lines) = rng.randrange(len(sections)), rng.choice(fresh)
        kind = rng.randrange(5)
        if kind == 0:
            rng.shuffle(sections)
        elif kind == 1:
            rng.shuffle(sections[at][1])
        elif kind == 2 and sections[at][0] not in ("groups", "aliases"):
            del sections[at]
        else:
            sections = [section for section in sections if section[0] != header]
            sections.insert(at, (header, lines))
    return sections


def hold_to_brute_force(old_path, new_path, actions, resources, recursive=(False,)):
    """Returns the difference, and whether brute force found one."""
    old, new = (Authorizer.from_file(path) for path in (old_path, new_path))
    found = compare_sites(live_site(old).get(), live_site(new).get())
    context = "\n".join(f"--- {path.name}\n{path.read_text()}" for path in sorted(old_path.parent.glob("[on]*")))
    for change in found.changes:
        assert (old.check(*change.example), new.check(*change.example)) == (not change.gain, change.gain), context
    flips = {
        (user, after)
        for user in PEOPLE
        for action in actions
        for resource in resources
        for whole in recursive
        if old.check(user, action, resource, recursive=whole)
        != (after := new.check(user, action, resource, recursive=whole))
    }
    reported = {(name, change.gain) for change in found.changes for name in found.people.names(change.people)}
    known = {person.name for person in found.people.members}
    missed = {(user, gain) for user, gain in flips if (user if user in known else "*", gain) not in reported}
    if not found.undecided:  # a whole tree can flip through a change that is reported on one of its paths
        assert not missed or (
            len(recursive) > 1
            and {user for user, _ in missed} <= {u if u != "*" else p for u, _ in reported for p in PEOPLE}
        ), (missed, context)
    assert found.may_gain or not any(gain for _, gain in flips), context
    return found, bool(flips)


@pytest.mark.parametrize("globs", [False, True])
def test_subversion_files_against_brute_force(write, rounds, globs):
    paths = generate.svn_paths(3, ["a", "b", "ab"]) + generate.svn_paths(2, ["a.c", "ba", "é", "q"])
    resources = [Resource("repository", name).child("source", path) for name in ("x", "z") for path in paths]
    outcomes = []
    for seed in range(120 * rounds):
        rng = random.Random(seed)
        before = generate.svn_sections(rng, globs)
        files = [
            write(name, generate.text_of(s))
            for name, s in (("old", before), ("new", mutate(rng, before, generate.svn_sections(rng, globs))))
        ]
        try:
            found, _ = hold_to_brute_force(
                *files, ["FILE_VIEW", "SOURCE_MODIFY"], resources, (False, True)[: 1 + globs]
            )
        except FileError:  # two spellings of one rule
            continue
        assert globs or not found.undecided
        outcomes.append("undecided" if found.undecided else bool(found))
    assert min(outcomes.count(True), outcomes.count(False)) > 20 * rounds > outcomes.count("undecided")


@pytest.mark.parametrize("chain", ["AuthzPolicy", "AuthzPolicy, DefaultPermissionPolicy, LegacyAttachmentPolicy"])
def test_policy_files_against_brute_force(write, rounds, chain):
    resources = [generate.as_resource(levels, Resource) for levels in generate.policy_resources()]
    sites = [
        write(f"{n}.ini", f"[trac] | permission_policies = {chain} | [authz_policy] | authz_file = {n}")
        for n in ("old", "new")
    ]
    outcomes = []
    for seed in range(80 * rounds):
        rng = random.Random(seed)
        before = generate.policy_sections(rng)
        write("old", generate.text_of(before))
        write("new", generate.text_of(mutate(rng, before, generate.policy_sections(rng))))
        found, _ = hold_to_brute_force(
            *sites, ["WIKI_VIEW", "WIKI_DELETE", "TICKET_APPEND", "ATTACHMENT_VIEW"], resources
        )
        outcomes.append(True if found.changes else "undecided" if found.undecided else False)
    assert min(outcomes.count(True), outcomes.count(False)) > 15 * rounds > outcomes.count("undecided")


def test_literal_policy_files_are_always_decided(write, rounds):
    headers = ["wiki:A", "wiki:B", "wiki:A@1", "wiki:AB", "ticket:1", "ticket:10", "repository:r@*/source:t/a@1", "*"]
    resources = [generate.as_resource(levels, Resource) for levels in generate.policy_resources()[::2]]
    for seed in range(80 * rounds):
        rng = random.Random(seed)
        before = generate.policy_sections(rng, headers)
        after = mutate(rng, before, generate.policy_sections(rng, headers))
        files = [
            write(name, "[wiki:Z] | x = WIKI_VIEW | " + generate.text_of(s))
            for name, s in (("old", before), ("new", after))
        ]
        assert hold_to_brute_force(*files, ["WIKI_VIEW", "TICKET_APPEND"], resources)[0].undecided == []
