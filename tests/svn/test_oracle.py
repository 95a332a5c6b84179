"""Generated files and questions, held to libsvn's answers."""

import random

import pytest

from authzmw import FileError
from authzmw.svn import AccessFile
from authzmw.svn.rules import RIGHTS
from tests.support import generate

DAMAGE = [
    *(
        "[/a/]",
        "[/a//b]",
        "[/.]",
        "[/a/..]",
        "[a]",
        "[]",
        "[/a",
        " [/z]",
        "[:/z]",
        "[:x:/z]",
        "[x:z]",
        "[//z]",
        "[/z] x",
    ),
    *(
        "[groups]",
        "[aliases]",
        "[Groups]",
        "[:glob:/]",
        "[:glob:x:/**/*]",
        "[:glob:x:/*/**]",
        "[:glob::/z]",
        "[x:y:/z]",
    ),
    *(
        "ann = w",
        "ann = x",
        "ann = r # why",
        "ann",
        "= r",
        "~ = r",
        "~~ann = r",
        "~* = r",
        "*x = r",
        "$x = r",
        "@no = r",
    ),
    *(
        "&no = r",
        "# c",
        " # c",
        "; c",
        "",
        "   ",
        "\t",
        "  r",
        "g0 = ann",
        "g9 = @g9",
        "g8 = &no",
        "al = bob",
        "a2 = @g1",
    ),
    *("&a2 = r", "[x:groups]", "a:b = r", "\fann = r", "ann = R", "[:glob:/a\\]", "[:glob:/?\\]"),
]


def questions(rng, count):
    paths = [*generate.svn_paths(2, [*generate.NAMES, "*", "c.a"]), *["/"] * 4, None]
    paths += ["/" + "/".join(rng.choices(generate.NAMES, k=rng.randint(3, 5))) for _ in range(40)]
    users = [*generate.USERS, None, "stranger", "@g0"]
    return [
        (rng.choice(users), rng.choice(paths), rng.choice([None, "x", "z"]), rng.random() < 0.3) for _ in range(count)
    ]


def compare(oracle, rng, path, groups=None):
    asked = questions(rng, 120)
    expected = oracle.ask(path, groups, asked)
    try:
        file = AccessFile.load(path, groups)
    except FileError as error:
        assert expected is None, f"{error}\n{path.read_text()}"
        assert error.line > 0
        return False
    assert expected is not None, path.read_text()
    # libsvn has a shortcut that lets `~@empty` raise a stranger's rights, although it warns that it ignores that line.
    shortcut = any(e.only_for == "$empty-groups-count" for s in file.rules.sections for e in s.entries)
    for question, answer in zip(asked, expected, strict=True):
        user, where, repository, recursive = question
        found = file.access(*question)
        if shortcut and user not in file.rules.users and RIGHTS.index(found) < RIGHTS.index(answer):
            continue
        assert found == answer, f"{question}\n{path.read_text()}"
        if where is not None:
            who = file.principals(user)
            level = file.ruling(who, repository or "", where, recursive).level
            assert level <= RIGHTS.index(answer)
    return True


@pytest.mark.parametrize("globs", [False, True])
def test_answers(oracle, tmp_path, rounds, globs):
    valid = 0
    for seed in range(400 * rounds):
        rng = random.Random(seed)
        (tmp_path / "access").write_text(generate.text_of(generate.svn_sections(rng, globs, odd=True)))
        valid += compare(oracle, rng, tmp_path / "access")
    assert valid > 300


def test_which_files_are_invalid(oracle, tmp_path, rounds):
    outcomes = []
    for seed in range(800 * rounds):
        rng = random.Random(seed)
        lines = generate.text_of(generate.svn_sections(rng, odd=True)).split("\n")
        for _ in range(rng.randint(1, 2)):
            lines.insert(rng.randint(0, len(lines)), rng.choice(DAMAGE))
        (tmp_path / "access").write_bytes(rng.choice(["\n", "\r\n"]).join(lines).encode())
        outcomes.append(compare(oracle, rng, tmp_path / "access"))
    assert min(outcomes.count(True), outcomes.count(False)) > 100


def test_separate_groups_file(oracle, tmp_path, rounds):
    outcomes = []
    for seed in range(150 * rounds):
        rng = random.Random(seed)
        groups, *rest = generate.svn_sections(rng)
        rest += rng.choice([[], [], [], [("groups", [])], [("groups", ["own = ann"])]])
        (tmp_path / "access").write_text(generate.text_of(rest))
        (tmp_path / "groups").write_text(generate.text_of([groups]) + rng.choice(["", "", "", "[/]\n", "[groups]\n"]))
        outcomes.append(compare(oracle, rng, tmp_path / "access", tmp_path / "groups"))
    assert min(outcomes.count(True), outcomes.count(False)) > 30
