"""The admin page over plain requests."""

import html
import os
import re
from urllib.parse import urljoin

import pytest

from authzmw import Authorizer
from authzmw.admin import AdminApp
from tests.support.common import ask

TOKEN = "t" * 43


@pytest.fixture
def authz(write):
    write("policy", "[admin:*] | root = TRAC_ADMIN | [wiki:Secret] | @insiders = WIKI_VIEW | * =")
    write("access", "[/] | * = r")
    chain = "AuthzPolicy, AuthzSourcePolicy, DefaultPermissionPolicy"
    site = f"[trac] | permission_policies = {chain} | authz_file = access | [authz_policy] | authz_file = policy"
    authz = Authorizer.from_file(write("site.ini", site + " | [authzmw] | report_only = true"))
    authz.store.grant("giver", "PERMISSION_GRANT", "REPORT_ADMIN")
    authz.store.grant("taker", "PERMISSION_REVOKE", "REPORT_ADMIN")
    authz.store.add(
        [("boss", "TRAC_ADMIN"), ("reporters", "REPORT_CREATE"), ("deputies", "admins"), ("admins", "WIKI_ADMIN")]
    )
    authz.store.add([("bob", "deputies"), ("bob", "reporters"), ("bob", "TICKET_ADMIN"), ("juniors", "insiders")])
    return authz


def post(authz, user, panel, form, **headers):
    return ask(
        AdminApp(authz),
        user,
        "POST",
        f"/{panel}",
        {"Cookie": f"authzmw_form={TOKEN}", **headers},
        POST={"token": TOKEN, **form},
    )


@pytest.mark.parametrize(
    ("user", "statuses"), [(None, [401] * 4), ("bob", [403] * 4), ("giver", [200, 200, 200, 403]), ("boss", [200] * 4)]
)
def test_it_guards_itself_even_in_report_only_mode(authz, user, statuses):
    assert [
        ask(AdminApp(authz), user, "GET", f"/{p}").status_code for p in ("grid", "explain", "permissions", "files")
    ] == statuses


@pytest.mark.parametrize("path", ["", "/"])
def test_it_can_be_mounted_anywhere(authz, path):
    response = ask(AdminApp(authz), "boss", "GET", "/", environ={"SCRIPT_NAME": "/deep/mount", "PATH_INFO": path})
    assert urljoin(f"http://localhost/deep/mount{path}", response.location) == "http://localhost/deep/mount/grid"


@pytest.mark.parametrize(
    ("user", "verb", "subject", "name", "status"),
    [
        ("giver", "grant", "eve", "REPORT_DELETE", 303),
        ("giver", "grant", "eve", "reporters", 303),
        ("giver", "grant", "giver", "TRAC_ADMIN", 403),
        ("giver", "grant", "giver", "PERMISSION_ADMIN", 403),
        ("giver", "grant", "giver", "deputies", 403),
        ("giver", "grant", "giver", "boss", 403),
        ("giver", "grant", "giver", "insiders", 403),
        ("giver", "grant", "giver", "juniors", 403),
        ("giver", "grant", "eve", "REPORT_DELTE", 400),
        ("giver", "revoke", "bob", "reporters", 403),
        ("taker", "grant", "eve", "REPORT_DELETE", 403),
        ("taker", "revoke", "bob", "reporters", 303),
        ("taker", "revoke", "bob", "deputies", 403),
        ("taker", "revoke", "bob", "TICKET_ADMIN", 403),
        ("taker", "revoke", "bob", "*", 400),
        ("boss", "grant", "eve", "insiders", 303),
    ],
)
def test_grant_and_revoke_reach_only_what_the_holder_has(authz, user, verb, subject, name, status):
    before = set(authz.store.rows())
    assert post(authz, user, "permissions", {"do": verb, "subject": subject, "name": name}).status_code == status
    assert before ^ set(authz.store.rows()) == ({(subject, name)} if status == 303 else set())


@pytest.mark.parametrize(
    ("form", "headers"),
    [
        ({"token": ""}, {}),
        ({"token": "é"}, {}),
        ({}, {"Cookie": ""}),
        ({}, {"Origin": "http://localhost:81"}),
        ({}, {"Sec-Fetch-Site": "same-site"}),
    ],
)
def test_a_forged_form_changes_nothing(authz, form, headers):
    assert (
        post(
            authz, "boss", "permissions", {"do": "grant", "subject": "eve", "name": "TRAC_ADMIN", **form}, **headers
        ).status_code
        == 403
    )
    assert not authz.check("eve", "TRAC_ADMIN")


def fields(response):
    found = dict(re.findall(r'name="(file|version|reviewed)" value="([^"]*)"', response.text))
    text = re.search(r"<textarea[^>]*>\n(.*)</textarea>", response.text, re.S)[1]
    return {**found, "text": re.sub(r"\r?\n", "\r\n", html.unescape(text))}


def edit(authz, path, old, new, user="boss"):
    """The review of an edit."""
    form = fields(ask(AdminApp(authz), user, "GET", f"/files?file={path}"))
    return post(authz, user, "files", {**form, "text": form["text"].replace(old, new), "do": "review"})


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("latin-1"),
    ],
)
def test_saving_keeps_everything_but_the_edit(authz, write, tmp_path, encode):
    real = write("real/access", original := encode("\n# café\n[/]\n* = r\n"))
    (link := tmp_path / "access").unlink()
    link.symlink_to(real)
    real.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(real, 1234, 4321)
    before = real.stat()
    review = edit(authz, link, "* = r", "ann = rw")
    assert "ann gains write on /" in review.text
    assert real.read_bytes() == original
    assert post(authz, "boss", "files", {**fields(review), "do": "save"}).status_code == 303
    assert (link.is_symlink(), real.read_bytes()) == (True, encode("\n# café\n[/]\nann = rw\n"))
    assert (tmp_path / "real/access.bak").read_bytes() == original
    assert sorted(os.listdir(real.parent)) == ["access", "access.bak"]
    for path in real.parent.iterdir():
        assert [getattr(path.stat(), name) for name in ("st_mode", "st_uid", "st_gid")] == [
            before.st_mode,
            before.st_uid,
            before.st_gid,
        ]
    assert authz.check("ann", "SOURCE_MODIFY", "source:a")


def test_nothing_invalid_unreviewed_or_outdated_is_saved_and_no_text_is_lost(authz, tmp_path):
    path = tmp_path / "access"
    invalid = edit(authz, path, "= r", "= maybe")
    assert (invalid.status_code, "access:2: " in invalid.text, "maybe" in fields(invalid)["text"]) == (422, True, True)
    form = fields(edit(authz, path, "* = r", "ann = r"))
    assert "Not saved yet" in post(authz, "boss", "files", {**form, "text": "[/]\r\n* = rw\r\n", "do": "save"}).text
    assert path.read_text() == "[/]\n* = r\n"
    path.write_text("[/]\nbob = r\n")
    conflict = post(authz, "boss", "files", {**form, "do": "save"})
    assert (conflict.status_code, "ann = r" in fields(conflict)["text"]) == (409, True)
    assert post(authz, "boss", "files", {**fields(conflict), "do": "save"}).status_code == 409
    assert path.read_text() == "[/]\nbob = r\n"


def test_a_lock_out_needs_confirming(authz, tmp_path):
    review = edit(authz, tmp_path / "policy", "root =", "rot =", "root")
    assert "This locks you out" in review.text
    form = {**fields(review), "do": "save"}
    assert [post(authz, "root", "files", f).status_code for f in (form, {**form, "lock_out": "on"})] == [200, 303]


def test_only_the_sites_access_files_can_be_opened(authz, tmp_path):
    assert ask(AdminApp(authz), "boss", "GET", f"/files?file={tmp_path}/site.ini").status_code == 404
    assert ask(AdminApp(authz), "boss", "GET", "/explain?user=%ff").status_code == 400
