"""The chores' pages for administrators and owners, `authzmw admin`, and the recipe for Apache."""

import html
import os
import re
import subprocess
import sys

import pytest
import requests

from authzmw import Authorizer
from authzmw.admin import AdminApp
from tests.admin.test_panels import TOKEN
from tests.support.apache import apache, give_to_apache
from tests.support.common import ROOT, ask, htpasswd, run

ACCESS = """
[groups]
admins = ann
team = bob
hushgroup = hushuser
[/]
$authenticated = r
[calc:/]
@team = rw
[hushrepo:/]
@hushgroup = rw
"""
SITE = "[svn] | authz_file = access | [authzmw] | administrators = @admins | [authzmw-owners] | olga = calc:/"


@pytest.fixture
def app(write):
    write("access", ACCESS)
    return AdminApp(write("site.ini", SITE))


def post(app, user, **form):
    return ask(app, user, "POST", "/change", {"Cookie": f"authzmw_form={TOKEN}"}, POST={"token": TOKEN, **form})


def hidden(text):
    return {
        name: html.unescape(value) for name, value in re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', text)
    }


def save(app, user, **form):
    review = post(app, user, **form)
    return post(app, user, **hidden(review.text)) if review.status_code == 200 else review


def test_administrators_need_no_store_and_gain_no_rights(app, tmp_path):
    panels = ("grid", "people", "groups", "places", "history", "explain", "files")
    assert {
        user: [ask(app, user, "GET", f"/{p}").status_code for p in panels] for user in ("ann", "olga", "bob", None)
    } == {
        "ann": [200] * 7,
        "olga": [403, 200, 200, 200, 200, 403, 403],
        "bob": [403] * 7,
        None: [401] * 7,
    }
    assert post(app, "bob", do="grant", subject="bob", rights="rw", place="/").status_code == 403
    assert sorted(os.listdir(tmp_path)) == ["access", "site.ini"]
    assert not Authorizer.from_file(tmp_path / "site.ini").check("ann", "SOURCE_MODIFY", "source:a")


def test_an_owner_changes_and_sees_only_their_own(app, tmp_path):
    assert save(app, "ann", do="grant", subject="hushuser", rights="rw", place="/", why="hushreason").status_code == 303
    assert save(app, "ann", do="add", group="hushgroup", members="bob").status_code == 303
    assert save(app, "olga", do="grant", subject="cy", rights="rw", place="calc:/trunk").status_code == 303
    assert save(app, "olga", do="add", group="team", members="dee").status_code == 303
    before = (tmp_path / "access").read_text()
    refused = [
        save(app, "olga", do="grant", subject="cy", rights="rw", place="/"),
        save(app, "olga", do="add", group="admins", members="olga"),
        save(app, "olga", do="revoke", subject="cy", place="calc:/"),
        save(app, "olga", do="offboard", subject="bob"),
        save(app, "olga", do="undo", number="1"),
    ]
    assert {r.status_code for r in refused} <= {400, 409} and (tmp_path / "access").read_text() == before
    pages = ["people", "groups", "places", "history", "person?name=bob", "group?name=team", "place?name=calc:/trunk"]
    text = "".join(r.text for r in (*refused, *(ask(app, "olga", "GET", f"/{page}") for page in pages)))
    assert not re.search(r"hush(group|repo|reason)|\$authenticated", text) and "dee gains write on calc:/" in text
    assert [ask(app, "olga", "GET", f"/{p}").status_code for p in ("place?name=/", "group?name=hushgroup")] == [
        403,
        400,
    ]


def test_only_the_effect_that_was_shown_is_saved(app, tmp_path):
    form = hidden(post(app, "ann", do="add", group="team", members="cy", back="//other.example").text)
    (tmp_path / "access").write_text(changed := ACCESS + "@team = rw\n")
    again = post(app, "ann", **form)
    assert (again.status_code, (tmp_path / "access").read_text()) == (409, changed)
    assert post(app, "ann", **hidden(again.text)).location.endswith("/history?done=1")


def test_search_and_paging(app, write):
    write("access", ACCESS + "".join(f"[calc:/d{n:03}]\nuser{n:03} = rw\n" for n in range(120)))

    def listed(url):
        return re.findall(r">((?:user|calc:/d)\d+)</a>", ask(app, "ann", "GET", url).text)

    for panel in ("/people", "/places"):
        assert len({name for number in (1, 2, 3, 99, "x") for name in listed(f"{panel}?page={number}")}) == 120
        assert len(listed(f"{panel}?q=11")) == 11


def test_the_command_serves_it_on_loopback(write, tmp_path):
    path = write("access", ACCESS)
    command = [sys.executable, "-m", "authzmw", "admin", path, "--port", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env={**os.environ, "REMOTE_USER": "ann"}
    ) as server:
        try:
            url, session = server.stdout.readline().split()[-1], requests.Session()
            assert requests.get(url.rsplit("/", 2)[0] + "/people").status_code == 403
            form = hidden(session.get(url + "people").text) | {"subject": "cy", "rights": "rw", "place": "/x"}
            assert "Saved" in session.post(url + "change", hidden(session.post(url + "change", form).text)).text
        finally:
            server.terminate()
    assert path.read_text().endswith("[/x]\ncy = rw\n")


def test_the_recipe_for_apache(open_path, venv):
    (rules := open_path / "rules").mkdir()
    (rules / "access").write_text(ACCESS)
    htpasswd(rules / "htpasswd", "ann", "bob")
    give_to_apache(rules)
    options = "password_file = rules/htpasswd\nhistory_file = rules/history\nadministrators = ann"
    (open_path / "site.ini").write_text(f"[svn]\nauthz_file = rules/access\n[authzmw]\n{options}\n")
    (open_path / "admin.wsgi").write_text((ROOT / "apache/admin.wsgi").read_text())
    run(venv / "bin/authzmw", "grant", open_path / "site.ini", "cy", "r", "/x")  # by root, who makes the history
    defines = f"Define AUTHZMW_ADMIN {open_path}/admin.wsgi\nDefine AUTHZMW_ENVIRONMENT {venv}\nWSGISocketPrefix {open_path}/s\n"
    with apache(open_path, defines + (ROOT / "apache/admin.conf").read_text()) as url:
        session = requests.Session()
        assert [session.get(f"{url}/admin", auth=a).status_code for a in (None, ("bob", "bob"))] == [401, 403]
        session.auth = ("ann", "ann")
        form = hidden(session.get(f"{url}/admin/history").text) | {"do": "offboard", "subject": "bob"}
        assert (
            "Saved" in session.post(f"{url}/admin/change", hidden(session.post(f"{url}/admin/change", form).text)).text
        )
    assert "bob" not in (rules / "access").read_text() + (rules / "htpasswd").read_text()
    assert len({path.owner() for path in rules.iterdir()}) == 1
