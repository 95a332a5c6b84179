"""`history`, `undo`, owners, and the places that every command takes."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from authzmw import Authorizer
from authzmw.audit import report
from tests.support.common import ROOT

ACCESS = "[groups] | team = bob | wide = bob | admins = ann | [/] | * = r | [calc:/] | @team = rw | @wide = rw | [paint:/] | @wide = rw"
OWNERS = "[authzmw] | administrators = @admins | [authzmw-owners] | olga = calc:/, paint:/docs"
KILLED = """
import os, signal, sys
from authzmw.cli import main
left = int(sys.argv.pop(1))
def count(event, arguments):
    global left
    if event in ("os.rename", "os.truncate", "os.chown", "os.remove") and (left := left - 1) < 0:
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(count)
main()
"""


@pytest.fixture
def site(write):
    write("access", ACCESS)
    return write("site.ini", f"[svn] | authz_file = access | [route /svn] | preset = svn | {OWNERS}")


def entries(cli, site, *flags):
    return json.loads(cli("history", site, "--json", *flags).stdout)


def numbers(cli, site, *flags):
    return [entry["number"] for entry in entries(cli, site, *flags)]


def test_what_is_kept_and_how_it_is_filtered(site, cli, tmp_path):
    assert entries(cli, site) == [] and not (tmp_path / "site.ini.history").exists()
    cli("grant", site, "cy", "rw", "calc:/a", "--as", "olga", "-m", "line one\nline two")
    with open(tmp_path / "access", "a") as file:
        file.write("[paint:/s]\nbob = r\n* =\n")
    stored = (tmp_path / "site.ini.history").read_bytes()
    edit, grant = entries(cli, site)
    assert (tmp_path / "site.ini.history").read_bytes() == stored
    assert (grant["who"], grant["why"], grant["what"]) == ("olga", "line one\nline two", "grant cy rw calc:/a")
    assert [effect["text"] for effect in grant["effects"]] == ["cy gains write on calc:/a"] and grant["by"]
    assert (edit["who"], "everyone except bob loses read on paint:/s" in str(edit)) == ("(an editor)", True)
    cli("group", site, "add", "team", "dee")
    assert entries(cli, site)[1] == edit and "why: line one\\nline two" in cli("history", site).stdout
    assert [numbers(cli, site, "--user", name) for name in ("olga", "dee", "nobody")] == [[2, 1], [3, 2], [2]]
    assert [numbers(cli, site, "--place", place) for place in ("calc:/a/b", "paint:/", "other:/")] == [[3, 1], [2], []]


def test_undo_keeps_what_came_later_or_explains(site, cli, tmp_path):
    for verb, *rest in (
        ("grant", "cy", "rw", "/a"),
        ("grant", "dee", "r", "/a"),
        ("group", "add", "team", "cy"),
        ("group", "add", "team", "dee"),
        ("grant", "dee", "rw", "/a"),
        ("group", "add", "new", "x"),
        ("grant", "@new", "r", "/b"),
    ):
        assert cli(verb, site, *rest).exit_code == 0
    conflicts = [cli("undo", site, number) for number in (2, 6, 99)]
    assert [result.exit_code for result in conflicts] == [1, 1, 2]
    assert "by entry 5" in conflicts[0].stderr and "'@new' is not defined" in conflicts[1].stderr
    assert [cli("undo", site, number).exit_code for number in (1, 3, 1)] == [0, 0, 1]
    text = (tmp_path / "access").read_text()
    assert "team = bob, dee\n" in text and "[/a]\ndee = rw\n" in text
    assert [cli("undo", site).exit_code for _ in range(6)] == [0] * 5 + [2]
    assert not Authorizer.from_file(site).check("dee", "SOURCE_MODIFY", "repository:calc/source:a")


def test_undo_mends_what_an_editor_broke(site, cli, tmp_path):
    cli("grant", site, "cy", "rw", "/a")
    good = (path := tmp_path / "access").read_text()
    path.write_text(good + "a whole day's work\n")
    assert numbers(cli, site) == [1]
    assert (cli("undo", site).exit_code, path.read_text()) == (0, good)
    assert "a whole day's work" in cli("history", site).stdout


def test_a_kill_at_any_moment(write, cli, tmp_path):
    outcomes = set()
    for moment in range(30):
        home = tmp_path / str(moment)
        write(f"{moment}/access", "[aliases] | d = dave | [/] | @g = r | dave = rw")
        write(f"{moment}/groups", "[groups] | g = &d, a")
        site = write(f"{moment}/site.ini", "[svn] | authz_file = access | groups_file = groups")
        code = subprocess.run(
            [sys.executable, "-c", KILLED, str(moment), "offboard", site, "dave", "-m", "left"], capture_output=True
        ).returncode
        changed = {
            name
            for name in ("access", "groups")
            if "dave" not in (text := (home / name).read_text()) and "&d" not in text
        }
        assert [(entry["why"], set(entry["patches"])) for entry in entries(cli, site)] == [("left", changed)] * bool(
            changed
        )
        assert cli("grant", site, "cy", "r", "/").exit_code == 0 and len(entries(cli, site)) == 1 + bool(changed)
        outcomes.add(len(changed))
        if code == 0:
            break
    assert (code, outcomes) == (0, {0, 1, 2})


def test_a_history_cut_off_at_any_byte_opens(site, cli, tmp_path):
    cli("grant", site, "cy", "rw", "/a")
    whole, rules = (path := tmp_path / "site.ini.history").read_bytes(), (tmp_path / "access").read_text()
    for size in [*range(0, len(whole), 37), len(whole) - 1]:
        path.write_bytes(whole[:size])
        (tmp_path / "access").write_text(rules)
        assert cli("grant", site, "dee", "rw", "/a").exit_code == 0
        assert entries(cli, site)[0]["what"] == "grant dee rw /a"


def test_format_3_opens_and_others_are_left_alone(cli, tmp_path):
    shutil.copytree(ROOT / "tests/released/v3", tmp_path, dirs_exist_ok=True)
    assert [entry["who"] for entry in entries(cli, tmp_path / "access")] == ["admin", "(an editor)", "admin"]
    assert cli("undo", tmp_path / "access", 1).exit_code == 0
    for damage, words in ((b'"format": 3', "format 4"), (b'{"done"', "damaged")):
        data = (ROOT / "tests/released/v3/access.history").read_bytes().replace(damage, b'"format": 4', 1)
        (tmp_path / "access.history").write_bytes(data)
        assert words in cli("grant", tmp_path / "access", "x", "r", "/").stderr
        assert (tmp_path / "access.history").read_bytes() == data


@pytest.mark.parametrize(
    ("user", "command", "code"),
    [
        ("olga", "grant cy rw calc:/a", 0),
        ("olga", "grant cy rw :glob:paint:/docs/**/*.c", 0),
        ("olga", "grant @admins none paint:/docs", 0),
        ("olga", "group add team cy", 0),
        ("olga", "group add fresh cy", 0),
        ("olga", "grant cy rw paint:/docs2", 1),
        ("olga", "grant cy rw /docs", 1),
        ("olga", "grant cy rw :glob:paint:/docs*", 1),
        ("olga", "group add wide cy", 1),
        ("olga", "group add admins olga", 1),
        ("olga", "offboard bob", 1),
        ("bob", "grant cy rw calc:/a", 1),
        ("anonymous", "grant cy rw calc:/a", 1),
        ("ann", "group add wide cy", 0),
    ],
)
def test_owners(site, cli, tmp_path, write, user, command, code):
    old = write("old", ACCESS)
    verb, *rest = command.split()
    result = cli(verb, site, *rest, "--as", user)
    assert (result.exit_code, (tmp_path / "access").read_text() == old.read_text()) == (code, bool(code))
    assert "paint:/]" not in result.output
    if code and verb != "offboard":
        cli(verb, site, *rest)
    if verb != "offboard":
        new = write("new", (tmp_path / "access").read_text())
        write("access", ACCESS)
        assert cli("diff", old, new, "--as", user, "--site", site).exit_code == code


def test_what_cannot_be_decided_refuses_an_owner(write, cli, site):
    write("access", ACCESS + " | [:glob:/a/*.key] | @team = r | [:glob:/*/secret] | @team = r")
    assert cli("grant", site, "cy", "rw", "calc:/a", "--as", "olga").exit_code == 0
    assert "could not decide" in cli("group", site, "add", "team", "cy", "--as", "olga").stderr
    bolder = write("bolder.ini", site.read_text().replace("paint:/docs", "paint:/"))
    assert "the site's file" in cli("diff", site, bolder, "--as", "olga").stderr
    assert "no place to own" in cli("validate", write("odd.ini", site.read_text().replace("calc:/,", "calc,"))).stderr


@pytest.mark.parametrize(
    "place",
    [
        "calc:/trunk",
        "[calc:/trunk/]",
        "repository:calc@*/source:trunk@*",
        "https://h.test/svn/calc/trunk",
        "svn://h.test/calc/trunk",
        "svn+ssh://h.test/srv/calc/trunk",
        "file:///srv/calc/trunk",
    ],
)
def test_every_command_takes_every_spelling_of_a_place(site, cli, place):
    assert cli("who", site, "modify", place).stdout == "bob\n"
    assert [cli("check", site, user, "modify", place).exit_code for user in ("bob", "cy")] == [0, 1]
    assert "cy gains write on calc:/trunk\n" in cli("grant", site, "cy", "rw", place).stdout
    assert numbers(cli, site, "--place", place) == [1]
    assert '"bob, cy"' in cli("report", site, "--place", place, "--compact").stdout
    assert cli("revoke", site, "cy", place).exit_code == 0


def test_requests_reach_and_limited_reports(site, cli, write):
    assert [cli("who", site, "PUT", url).stdout for url in ("/svn/calc/a", "https://h.test/svn/calc/a")] == [
        "bob\n"
    ] * 2
    write("access", ACCESS + " | [paint:/s] | * = | [paint:/s/t] | * = | [other:/] | cy = rw")
    rows = json.loads(cli("reach", site, "bob", "--json").stdout)
    assert [(row["place"], row["rights"], row["line"]) for row in rows] == [
        ("/", "read", 6),
        ("calc:/", "read, write", 8),
        ("paint:/", "read, write", 11),
        ("paint:/s", "none", 13),
    ]
    rows = json.loads(cli("report", site, "--json", "--user", "@team", "--user", "zed", "--place", "paint:/s").stdout)
    assert [(row["place"], row["user"]) for row in rows] == [
        (p, u) for p in ("paint:/s", "paint:/s/t") for u in ("bob", "zed")
    ]


def test_an_interrupted_report_leaves_the_last_one_and_shows_progress_on_a_terminal(site, cli, tmp_path, monkeypatch):
    def interrupted(grid, out, *_):
        out.write("half")
        raise KeyboardInterrupt

    ours, theirs = os.openpty()
    subprocess.run(
        [sys.executable, "-m", "authzmw", "report", site, "-o", tmp_path / "x.csv"], stderr=theirs, check=True
    )
    assert b"3/3" in os.read(ours, 10_000)
    before, names = (tmp_path / "x.csv").read_text(), os.listdir(tmp_path)
    monkeypatch.setattr(report, "write_csv", interrupted)
    assert cli("report", site, "-o", tmp_path / "x.csv").exit_code == 1
    assert ((tmp_path / "x.csv").read_text(), os.listdir(tmp_path)) == (before, names)
