"""Generated files and questions, held to Trac 1.6's answers."""

import fnmatch
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from trac.perm import PermissionSystem
from trac.resource import Resource as TracResource

from authzmw import Authorizer, FileError, Resource
from authzmw.core.actions import Actions
from authzmw.core.globindex import GlobIndex
from authzmw.core.globs import Glob, advance
from authzmw.policies import AuthzPolicy
from tests.support import generate, trac


@pytest.fixture(scope="module")
def env():
    return trac.environment()


def restyle(rng, text):
    """Spellings that Trac 1.6 accepts and ConfigObj by itself does not."""
    lines = []
    for line in text.splitlines():
        if " = " in line:
            line = line.replace(" = ", rng.choice([" = ", "=", ": "]), 1).replace(
                ", ", rng.choice([", ", ",\n    ", " ,, "])
            )
        lines += [line, *rng.choice([[], [], [""], ["; note"], ["  # note [x]"]])]
    return "\n".join(lines)


def test_answers(env, tmp_path, rounds):
    resources, seen = generate.policy_resources(), set()
    for seed in range(250 * rounds):
        rng = random.Random(seed)
        path = tmp_path / "policy"
        path.write_text(restyle(rng, generate.text_of(generate.policy_sections(rng))))
        ours, theirs = Authorizer([AuthzPolicy(path)]), trac.policy_for(env, path)
        for _ in range(100):
            user, action, levels = (
                rng.choice([*generate.USERS, "anonymous", "x"]),
                rng.choice(generate.ACTIONS),
                rng.choice(resources),
            )
            expected = theirs.check_permission(action, user, generate.as_resource(levels, TracResource), None)
            resource = generate.as_resource(levels, Resource)
            assert ours.explain(user, action, resource).answers[0].answer is expected, (
                user,
                action,
                levels,
                path.read_text(),
            )
            assert ours.check(user, action, resource and resource.descriptor) == bool(expected)
            seen.add(expected)
    assert seen == {True, False, None}


def test_the_catalogue_is_tracs(env):
    theirs, ours = PermissionSystem(env), Actions()
    writes = {"SOURCE_MODIFY", "SOURCE_ADD", "SOURCE_EDIT", "SOURCE_DELETE"}
    assert set(ours) == {*theirs.get_actions(), *writes}
    for action in theirs.get_actions():
        assert ours.expand([action]) - writes == set(theirs.expand_actions([action]))
    assert ours.covering("SOURCE_MODIFY") == {"SOURCE_MODIFY", "TRAC_ADMIN"}


@pytest.mark.parametrize(
    "text",
    [
        "[a:b] | [a:b]",
        "[a:b] | x = A | x = B",
        "x = A",
        "[a:b] | x",
        "[a:b] | = A",
        "[groups] | a = @b",
        "[groups] | a = @a",
    ],
)
def test_what_trac_refuses_gets_a_message(env, write, text):
    path = write("policy", text)
    with pytest.raises(Exception):  # noqa: B017 - Trac crashes in several ways
        trac.policy_for(env, path)
    with pytest.raises(FileError, match=rf"policy:{text.count(' | ') + 1}: "):
        AuthzPolicy(path)


PATTERN = st.text("ab/:@*?[]!-^\\", max_size=9)


@given(st.lists(PATTERN, max_size=30), st.lists(st.text("ab/:@[]!-*\n", max_size=7), max_size=10))
def test_globs_and_their_index_agree_with_fnmatch(patterns, texts):
    globs = [Glob(pattern) for pattern in patterns]
    index = GlobIndex(globs)
    for text in texts + [pattern.replace("*", "ab").replace("?", "a") for pattern in patterns]:
        expected = [n for n, pattern in enumerate(patterns) if fnmatch.fnmatchcase(text, pattern)]
        assert [n for n in index.candidates(text) if globs[n].matches(text)] == expected
        assert [n for n, g in enumerate(globs) if len(g.atoms()) in advance(g.atoms(), {0}, text)] == expected


@pytest.mark.parametrize(
    "shape", ["wiki:Page{}@*", "wiki:Project{}*@*", "*Secret{}x*", "repository:*@*/source:*/s{}/*"]
)
def test_the_index_offers_few_candidates_however_large_the_file(shape):
    index = GlobIndex([Glob(shape.format(n)) for n in range(5000)])
    candidates = index.candidates(shape.format(4321).replace("*", "z"))
    assert 4321 in candidates
    assert len(candidates) < 20
