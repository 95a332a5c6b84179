"""`grant`, `revoke`, `group` and `offboard`: the lines that they write, and what they refuse."""

import json
import os
import shlex
import subprocess
import sys

import pytest

from authzmw import Authorizer
from tests.support.common import htpasswd


def text(lines):
    return lines.replace(" | ", "\n").replace("|", "") + "\n"


@pytest.mark.parametrize(
    ("before", "command", "after", "words"),
    [
        (
            "[/] | * = r | # next | [/a] | b = r",
            "grant ann rw /",
            "[/] | * = r | ann = rw | # next | [/a] | b = r",
            "+ ann gains write on /",
        ),
        ("[/] | ann:r | ann = r", "grant ann rw /", "[/] | ann:rw", "+ ann gains write"),
        (
            "[/] | * = r",
            "grant ann none calc:/a/",
            "[/] | * = r | | | [calc:/a] | ann =",
            "- ann loses read on calc:/a",
        ),
        (
            "[/] | * = r | [/a/b] | * = r",
            "grant ann none /a",
            "[/] | * = r | [/a/b] | * = r | | | [/a] | ann =",
            "still let ann into /a/b",
        ),
        ("[/] | * = r | ann = rw", "grant * none /", "[/] | * = | ann = rw", "An exception stays: for ann"),
        ("[/] | * = r", "grant ann r /", "[/] | * = r | ann = r", "Nobody gains or loses"),
        ("[/] | * = r", "grant * r /", "[/] | * = r", "Nothing was changed"),
        (
            "[/] | a = r",
            "grant anonymous r [:glob:/*/pub]",
            "[/] | a = r | | | [:glob:/*/pub] | $anonymous = r",
            "+ anonymous gains",
        ),
        (
            "[c:/] | a = r",
            "grant b r https://h.test/repos/c/x%20y",
            "[c:/] | a = r | | | [c:/x y] | b = r",
            "on c:/x y",
        ),
        (
            "[aliases] | h = CN=H | [/] | &h = r",
            "grant CN=H rw /",
            "[aliases] | h = CN=H | [/] | &h = rw",
            "gains write",
        ),
        ("[/] | * = r | | | [/a] | ann = rw", "revoke ann /a", "[/] | * = r", "may still read /a, by [/] * = r"),
        ("[/] | * = r | [/a] | ann = | # why", "revoke ann /a", "[/] | * = r | [/a] | # why", "+ ann gains read"),
        (
            "[groups] | g = a, |   b | [/] | @g = r",
            "group add g c a",
            "[groups] | g = a, |   b, c | [/] | @g = r",
            "+ c gains",
        ),
        (
            "[groups] | g = a, |   b | [/] | @g = r",
            "group remove @g b",
            "[groups] | g = a, | [/] | @g = r",
            "- b loses",
        ),
        ("# top | | | [/] | * = r", "group add g a", "# top | | | [groups] | g = a | | | [/] | * = r", "a new group"),
        ("[groups] | g = a | h = b | [/] | * = r", "group remove g", "[groups] | h = b | [/] | * = r", "Nobody"),
        (
            "[wiki:*] | * = WIKI_VIEW",
            "grant ann WIKI_MODIFY wiki:A",
            "[wiki:A] | ann = WIKI_VIEW, WIKI_MODIFY | | | [wiki:*] | * = WIKI_VIEW",
            "gains WIKI_MODIFY",
        ),
        (
            "[wiki:A] | * = | ann = WIKI_ADMIN",
            "grant ann read wiki:A",
            "[wiki:A] | ann = WIKI_VIEW, !TRAC_ADMIN | * =",
            "gains WIKI_VIEW on",
        ),
        (
            "[wiki:A] | ann = WIKI_ADMIN",
            "grant ann !WIKI_DELETE wiki:A@*",
            "[wiki:A] | ann = !WIKI_DELETE, WIKI_ADMIN",
            "loses WIKI_DELETE",
        ),
        ("[wiki:A] | * = WIKI_VIEW", "grant ann none wiki:A", "[wiki:A] | ann = | * = WIKI_VIEW", "loses WIKI_VIEW"),
        ("[wiki:A] | a = WIKI_VIEW | b = WIKI_VIEW", "revoke a wiki:A", "[wiki:A] | b = WIKI_VIEW", "a loses"),
        (
            "[wiki:A] | a =",
            "grant b r c:/t[1]",
            "[wiki:A] | a = | | | [repository:c@*/source:t[[]1]@*] | b = BROWSER_VIEW, FILE_VIEW, LOG_VIEW, !SOURCE_MODIFY"
            " | | | [repository:c@*/source:t[[]1]/*@*] | b = BROWSER_VIEW, FILE_VIEW, LOG_VIEW, !SOURCE_MODIFY",
            "b gains",
        ),
        (
            "[aliases] | d = dave | [groups] | g = &d, a | bad = dave | [/] | * = r | @g = rw | [/s] | @bad = | [/t] | dave = | [/u] | * = | dave = rw | [/w] | * = rw | [/w/x] | dave = r",
            "offboard dave",
            "[aliases] | [groups] | g = a | bad = dave | [/] | * = r | @g = rw | [/s] | @bad = | [/t] | dave = | [/u] | * = | [/w] | * = rw | [/w/x] | dave =",
            "Left, since someone would gain rights without it: the membership in bad",
        ),
    ],
)
def test_an_edit_and_its_undo(tmp_path, cli, before, command, after, words):
    before, after = (text(lines.replace(" | | | ", " |  | ")) for lines in (before, after))
    (path := tmp_path / "rules").write_text(before)
    verb, *rest = shlex.split(command)
    assert words in cli(verb, path, *rest, "--dry-run").output or before == after
    assert os.listdir(tmp_path) == ["rules"] and path.read_text() == before
    result = cli(verb, path, *rest)
    assert (result.exit_code, path.read_text()) == (0, after)
    assert words in result.output
    assert (cli("undo", path).exit_code, path.read_text()) == (2 if before == after else 0, before)


@pytest.mark.parametrize(
    ("rules", "command", "code", "words"),
    [
        ("[/] | * = r", "grant ann none /", 1, "grant '~ann' r, then grant anonymous r, then revoke '*'"),
        ("[groups] | g = a | [/] | @g = rw", "grant a r /", 1, "revoke @g here"),
        ("[groups] | g = a, b | h = b | [/] | @h = r", "grant @g none /", 1, "for b, [/] @h = r"),
        ("[/a] | * = r | [:glob:/*] | * =", "grant ann r /a", 1, "[:glob:/*] * ="),
        ("[wiki:A*] | * = | [wiki:*B] | a =", "grant b WIKI_VIEW wiki:AB", 0, ""),
        ("[wiki:*] | * = | [wiki:A] | a =", "grant b WIKI_VIEW wiki:A", 1, "[wiki:*] * ="),
        ("[/] | * = rw | [/a] | ann = r", "revoke ann /a", 1, "is a limit"),
        ("[/] | * = r", "revoke ann /", 1, "No line at / names ann"),
        ("[groups] | g = a | [/] | * = r | [/s] | ~@g =", "group remove g a", 1, "Others would gain"),
        ("[groups] | g = @h | h = a | [/] | @g = r", "group remove g a", 1, "by way of another group"),
        ("[groups] | g = @h | h = a | [/] | @g = r", "group add h @g", 1, "contain each other"),
        ("[groups] | g = a | [/] | @g = r", "group remove g", 1, "Rules use g"),
        ("[groups] | g = a | [/] | @g = r", "group add G b", 2, "Did you mean g?"),
        ("[groups] | g = a | [/] | @g = r", "grant g rw /", 2, "write @g"),
        ("[/] | * = r", "grant ann write /", 2, "r, rw or none"),
        ("[/] | * = r", "grant ann r trunk", 2, "is no place"),
        ("[wiki:A] | * =", "grant ann WIKI_VEIW wiki:A", 2, "Did you mean WIKI_VIEW?"),
        ("[wiki:A] | * =", "grant @nobody WIKI_VIEW wiki:A", 2, "not defined"),
        ("[/] | * = r", "offboard ann", 1, "No rule, group or password file names ann"),
    ],
)
def test_what_would_not_do_as_it_says_is_refused(write, cli, rules, command, code, words):
    before = (path := write("rules", rules)).read_text()
    verb, *rest = shlex.split(command)
    result = cli(verb, path, *rest)
    assert (result.exit_code, words in result.stderr, path.read_text() == before) == (code, True, bool(code)), (
        result.output
    )


def test_the_cure_for_a_denial_beside_everyone_works(write, cli):
    path = write("access", "[/] | * = r")
    for step in (["grant", "~ann", "r"], ["grant", "anonymous", "r"], ["revoke", "*"]):
        assert cli(step[0], path, *step[1:], "/").exit_code == 0
    assert cli("who", path, "read", "/").stdout == "everyone, except ann\n"


@pytest.mark.parametrize("rules", ["[groups] | g = a | [/] | * = r", "[groups] | g = a | [wiki:A] | * = WIKI_VIEW"])
@pytest.mark.parametrize(
    "odd",
    ["a\n* = rw", "a\r*", "a\u2028b", "[x", "#a", "a=b", "a:b", "a,b", " a", "a\0", "$a", '"a"', "a\u200b", "a\x85b"],
)
def test_no_name_or_place_injects_a_line(write, cli, rules, odd):
    before = (path := write("rules", rules)).read_text()
    place = "/x" if "[/]" in rules else "wiki:B"
    commands = [
        ("grant", odd, "r", place),
        ("group", "add", "g", odd),
        ("group", "add", odd, "a"),
        ("grant", "@" + odd, "r", place),
    ]
    commands += [("grant", "a", "r", place + odd), ("grant", "a", odd, place)] * (not odd.isprintable())
    assert {cli(verb, path, *rest).exit_code for verb, *rest in commands} == {2}
    assert path.read_text() == before


@pytest.mark.parametrize(
    "encode",
    [
        str.encode,
        lambda t: t.replace("\n", "\r\n").encode("utf-16"),
        lambda t: t.encode("latin-1"),
        lambda t: t.encode("utf-8-sig"),
    ],
)
def test_all_else_is_kept(write, cli, tmp_path, encode):
    real = write("real/access", encode("[/]\n* = r\n# café"))
    (link := tmp_path / "access").symlink_to(real)
    real.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(real, 1234, 4321)
    before = real.stat()
    assert cli("grant", link, "ann", "rw", "/a").exit_code == 0
    assert (link.is_symlink(), real.read_bytes()) == (True, encode("[/]\n* = r\n# café\n\n[/a]\nann = rw\n"))
    for now in (real.stat(), (tmp_path / "access.history").stat()):
        assert (now.st_mode, now.st_uid, now.st_gid) == (before.st_mode, before.st_uid, before.st_gid)
    assert real.stat().st_ino != before.st_ino and os.listdir(real.parent) == ["access"]


def test_nothing_is_lost_when_many_run_at_once(write, cli):
    access = write("rules/access", "[groups] | g = a | [/] | @g = r")
    site = write("site.ini", "[svn] | authz_file = rules/access")
    commands = [
        ["grant", site, f"u{n}", "rw", "/x"] if n % 2 else ["group", access, "add", "g", f"u{n}"] for n in range(8)
    ]
    running = [
        subprocess.Popen([sys.executable, "-m", "authzmw", *command], stdout=subprocess.DEVNULL) for command in commands
    ]
    assert [process.wait() for process in running] == [0] * 8
    assert Authorizer.from_file(site).who_can("FILE_VIEW", "source:x").users == {"a", *(f"u{n}" for n in range(8))}
    assert sum(entry["what"].startswith("grant") for entry in json.loads(cli("history", site, "--json").stdout)) == 4


@pytest.mark.parametrize("shared", [True, False])
def test_a_file_in_each_repository_and_a_groups_file(write, cli, tmp_path, shared):
    own = "" if shared else "[groups] | g = dave, a | "
    files = [write(f"{name}/authz", f"{own}[/] | @g = r | dave = rw") for name in ("calc", "paint")]
    write("broken/authz", "oops")
    groups = write("groups", "[groups] | g = dave, a")
    site = write("site.ini", "[svn] | authz_file = {repository}/authz" + " | groups_file = groups" * shared)
    assert [cli("grant", site, "ann", "rw", place).exit_code for place in ("calc:/x", "/x", "clac:/x")] == [0, 2, 2]
    assert files[0].read_text().endswith("[/x]\nann = rw\n")
    assert [cli("group", site, "add", name, "bob").exit_code for name in ("g", "paint:g")] == (
        [0, 0] if shared else [2, 0]
    )
    authz = Authorizer.from_file(site)
    assert [authz.check("bob", "read", f"repository:{name}/source:a") for name in ("calc", "paint")] == [shared, True]
    assert "Not looked at, since it is broken" in cli("offboard", site, "dave").stdout
    assert "dave" not in "".join(path.read_text() for path in (*files, *[groups] * shared))


def test_offboarding_covers_both_files_the_store_and_the_passwords(write, cli, tmp_path):
    write("access", "[groups] | g = dave, a | [/] | * = r | @g = rw | [/s] | dave =")
    write("policy", "[groups] | p = a, dave | [wiki:A] | dave = WIKI_ADMIN | @p = WIKI_VIEW | @staff = WIKI_VIEW")
    hashes = htpasswd(tmp_path / "htpasswd", "a", "Dave").read_text().split()
    options = "password_file = htpasswd | username_case = lower | administrators = dave"
    site = write(
        "site.ini",
        f"[svn] | authz_file = access | [authz_policy] | authz_file = policy | [trac] | database = sqlite:p.db | [authzmw] | {options}",
    )
    assert (
        cli("permission", site, "add", "dave", "REPORT_ADMIN").exit_code
        == cli("group", site, "add", "staff", "dave").exit_code
        == 0
    )
    assert ("dave", "staff") in Authorizer.from_file(site).store.rows()
    idle = cli("permission", site, "add", "eve", "g")
    assert (idle.exit_code, "authzmw group" in idle.stderr) == (2, True)
    done = cli("offboard", site, "DAVE", "-m", "left")
    assert "still names dave as an administrator" in done.stdout and " gains " not in done.stdout
    left = (
        "".join((tmp_path / name).read_text() for name in ("access", "policy", "htpasswd"))
        + cli("permission", site, "export").stdout
    )
    assert "dave" not in left.lower() and hashes[0] in left
    assert not any(line.partition(":")[2] in (tmp_path / "site.ini.history").read_text() for line in hashes)
    assert cli("undo", site).exit_code == 0
    assert (
        Authorizer.from_file(site).check("dave", "REPORT_ADMIN") and "Dave" not in (tmp_path / "htpasswd").read_text()
    )
