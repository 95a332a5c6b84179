"""The demo and the example wiki in it."""

import re
import shlex
import subprocess
import sys

import pytest
import requests

from tests.support.common import ROOT, ask, basic, run


def status(demo, user, url, form=None):
    return ask(demo, None, "POST" if form else "GET", url, basic(user) if user else {}, POST=form).status_code


@pytest.mark.parametrize(
    ("url", "form", "allowed"),
    [
        ("/wiki/WikiStart", {"text": "new"}, "guest harry sally admin"),
        ("/wiki/Rules", {"text": "new"}, "admin"),
        ("/wiki/Plans", None, "harry sally admin"),
        ("/wiki/Plans/budget.txt", None, "harry sally admin"),
        ("/wiki/Rules", {"file": ("a.txt", b"a")}, "admin"),
        ("/ticket/1", None, "anonymous guest harry sally admin"),
        ("/ticket/1", {"comment": "me too"}, "guest harry sally admin"),
        ("/ticket/1", {"priority": "low"}, "harry"),
        ("/ticket/1", {"cc": "all"}, "harry sally admin"),
        ("/ticket/1", {"description": "worse"}, "guest admin"),
        ("/ticket/1", {"comment-1": "edited"}, "sally admin"),
        ("/files/branches/calc/bug-142/secret/plan.txt", None, "sally"),
    ],
)
def test_who_may(demo, url, form, allowed):
    found = {user or "anonymous": status(demo, user, url, form) for user in (None, "guest", "harry", "sally", "admin")}
    assert [user for user, code in found.items() if code in (200, 303)] == allowed.split()
    assert set(found.values()) <= {200, 303, 401, 403}


def test_an_author_may_delete_their_attachment(demo):
    assert status(demo, "guest", "/wiki/WikiStart", {"file": ("a.txt", b"mine")}) == 303
    assert ask(demo, None, "GET", "/wiki/WikiStart/a.txt").body == b"mine"
    assert [status(demo, user, "/wiki/WikiStart/a.txt", {"do": "delete"}) for user in ("harry", "guest")] == [403, 303]


@pytest.mark.parametrize(("url", "mark"), [("/ticket/1", 'name="cc"'), ("/files/branches/calc/bug-142/", "/secret")])
def test_pages_leave_out_what_is_hidden(demo, url, mark):
    assert [mark in ask(demo, None, "GET", url, basic(user)).text for user in ("sally", "guest")] == [True, False]


def test_what_the_demo_says_to_try_works():
    with subprocess.Popen(
        [sys.executable, "-m", "examples.demo", "--port", "0"], cwd=ROOT, stdout=subprocess.PIPE, text=True
    ) as demo:
        try:
            lines = []
            while "Ctrl-C" not in "".join(lines):
                lines.append(demo.stdout.readline())
                assert lines[-1], "the demo stopped"
            text = "".join(lines)
            suggestions = re.findall(r"curl -i (?:-u (\w+):\w+ )?(\S+) +# (\d+)", text)
            assert len(suggestions) == 3
            for user, url, code in suggestions:
                assert requests.get(url, headers=basic(user) if user else {}).status_code == int(code)
            assert "access:13" in run(*shlex.split(re.search(r".*authzmw explain.*", text)[0]), check=False).stdout
            assert "access:13" in requests.get(re.search(r"http://\S+", text)[0]).text
        finally:
            demo.terminate()
