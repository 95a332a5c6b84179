"""`doctor` beside the real Apache that runs the same configuration."""

import json
import random

import pytest
import requests

from tests.support.apache import access_block, apache, create_repository, give_to_apache, home_of, open_directory, svn
from tests.support.common import ROOT, htpasswd, raw_get

TREE = {"open.txt": "open", "secret/plan.txt": "HIDDEN", "secret/logo.png": "HIDDEN", "docs/key.css": "HIDDEN"}
ACCESS = "[/]\n* = r\n[calc:/secret]\nsally = r\n* =\n[calc:/docs/key.css]\nsally = r\n* =\n"
SITE = """[svn]
authz_file = access
[authzmw]
password_file = htpasswd
[route /svn]
preset = svn
[route /files]
preset = files
repository = calc
"""
GUARD = "Require wsgi-group authzmw-permitted"


@pytest.fixture(scope="module")
def world(venv):
    """(its directory, Apache's own lines, our blocks by location and whether they let visitors in)."""
    with open_directory() as home:
        for name, text in {"access": ACCESS, "site.ini": SITE, **{f"files/{n}": t for n, t in TREE.items()}}.items():
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            (home / name).write_text(text)
        htpasswd(home / "htpasswd", "harry", "sally")
        create_repository(home / "repos/calc", TREE)
        give_to_apache(home / "repos")
        own = f"Alias /files {home}/files\n<Directory {home}/files>\nOptions Indexes\n</Directory>\n"
        own += f"<Location /svn>\nDAV svn\nSVNParentPath {home}/repos\n</Location>\n"
        blocks = {
            (location, visitors): access_block(venv, home / "site.ini", location, *["--anonymous"] * visitors)
            for location in ("/svn", "/files")
            for visitors in (False, True)
        }
        yield home, own, blocks


def is_leaking(server, work):
    for user in (None, "harry"):
        for base in ("/svn/calc", "/files", "/other"):
            if any(b"HIDDEN" in raw_get(server, f"{base}/{path}", user)[1] for path in (*TREE, "docs/key")):
                return True
        svn(
            user,
            "export",
            "--force",
            "--config-option=servers:global:http-bulk-updates=yes",
            f"{server}/svn/calc",
            "out",
            cwd=work,
        )
    return any("HIDDEN" in path.read_text() for path in (work / "out").rglob("*.*"))


def examine(cli, home, server, *more, stdin=None):
    result = cli("doctor", home_of(home, server) / "httpd.conf", "--json", *more, stdin=stdin)
    found = json.loads(result.stdout)
    assert result.exit_code == bool(found)
    return found


def within(header, *lines):
    return "\n".join([f"<{header}>", *lines, f"</{header.split()[0]}>", ""])


OPEN = "Require all granted"
CASES = {
    "nothing": ("", None),
    "assets": (within(r'LocationMatch "\.(png|css|js)$"', OPEN), "stray-require"),
    "if in the location": (within("Location /svn", within("If \"-R '127.0.0.0/8'\"", OPEN)), "stray-require"),
    "if in the server": (within('If "true"', OPEN), "stray-require"),
    "if in a directory": (within("Directory /", within('If "true"', OPEN)), "stray-require"),
    "macro": (within("Macro M $p", within("Location $p", "Require valid-user")) + "Use M /svn/calc", "stray-require"),
    "ifmodule": (within("IfModule event.c", within("Location /svn", "Require valid-user")), "stray-require"),
    "merging or": (within("Location /files/secret", "AuthMerging Or") + within("Files *.png", OPEN), "stray-require"),
    "merging off": (within("Location /svn/calc", "AuthMerging Off", "AuthType None"), "no-require"),
    "satisfy in files": (within("Files *.png", "Satisfy Any"), "satisfy-any"),
    "path authz": (within("Location /svn", "SVNPathAuthz off"), "path-authz"),
    "second alias": ("Alias /other {home}/files", "second-door"),
    "old version": (within("IfVersion < 2.4", within("Location /svn", "Satisfy Any")), None),
    "and": (within("Location /svn", "AuthMerging And", "Require ip 127.0.0.1"), None),
    "and below": (within("Location /svn/calc", "AuthMerging And", "Require ip 127.0.0.1"), None),
    "elsewhere": (within('LocationMatch "^/static/.*(png|css)$"', OPEN), None),
    "unused macro": (within("Macro M $p", within("Location /svn$p", OPEN)), None),
}


@pytest.mark.parametrize("case", CASES)
def test_it_finds_what_serves_a_hidden_file_and_nothing_else(world, cli, tmp_path, case):
    (home, own, blocks), (more, code) = world, CASES[case]
    config = own + blocks["/svn", False] + blocks["/files", False] + more.replace("{home}", str(home))
    with apache(home, config, modules=["macro"]) as server:
        assert is_leaking(server, tmp_path) == bool(code)
        found = examine(cli, home, server)
        assert {finding["code"] for finding in found} == {code} - {None}
        probed = [f for f in examine(cli, home, server, "--probe", server, stdin="harry\nharry\n") if f not in found]
        assert {finding["code"] for finding in probed} == ({"probe"} if code and code != "second-door" else set())


def test_a_finding_in_a_macro_points_at_its_line(world, cli):
    home, own, blocks = world
    with apache(
        home, own + blocks["/svn", False] + blocks["/files", False] + CASES["macro"][0], modules=["macro"]
    ) as server:
        (finding,) = examine(cli, home, server)
    with open(finding["file"]) as file:
        assert file.read().splitlines()[finding["line"] - 1] == "Require valid-user"


def test_the_probe_sees_the_running_server_and_only_reads(world, cli, tmp_path):
    home, own, blocks = world
    sound = own + blocks["/svn", True] + blocks["/files", False] + f'CustomLog {tmp_path}/requests "%m %u"\n'
    with apache(home, sound + CASES["path authz"][0]) as server:
        file = home_of(home, server) / "httpd.conf"
        raw_get(server, "/")  # Apache listens before it has read its configuration for the second time
        file.write_text(file.read_text().partition(sound)[0] + sound)  # mended, but not reloaded
        assert examine(cli, home, server) == []
        causes = [
            f["cause"] for f in examine(cli, home, server, "--probe", server, "--probe-user", "harry", stdin="harry\n")
        ]
        assert "for a visitor, PROPFIND /svn/calc/ lists secret, but the rules hide it" in causes
        assert "for harry, GET /svn/calc/docs/ lists key.css, but the rules hide it" in causes
        wrong = cli("doctor", file, "--probe", server, stdin="harry\nwrong\n")
        assert (wrong.exit_code, "does not take the password of harry" in wrong.stderr) == (2, True)
        assert [f["code"] for f in examine(cli, home, server, "--probe", f"{server}/nothing", stdin="")] == [
            "not-examined"
        ]
    assert {line.split()[0] for line in (tmp_path / "requests").read_text().splitlines()} == {"GET", "PROPFIND"}
    assert cli("doctor", file, "--probe", server, stdin="").exit_code == 2


def test_the_probe_reports_a_refusal_that_the_rules_do_not_make(world, cli):
    home, own, blocks = world
    more = within("Location /svn/calc/open.txt", "Require all denied") + within(
        "Location /files/secret", "Require all denied"
    )
    with apache(home, own + blocks["/svn", False] + blocks["/files", False] + more) as server:
        found = examine(cli, home, server, "--probe", server.replace("//", "//sally@"), stdin="sally\n")
    assert [f["cause"] for f in found] == [
        f"for sally, GET {url} gets 403, but the rules allow it"
        for url in ("/files/secret/authzmw-probe", "/svn/calc/open.txt")
    ]


@pytest.mark.parametrize(("wsgi", "causes"), [("debian", ["crashes", "lifts"]), ("pypi", ["lifts"])])
def test_it_says_why_a_block_of_the_first_release_should_be_printed_again(world, cli, wsgi, causes):
    home, own, blocks = world
    old = (ROOT / "tests/released/v1/anonymous.conf").read_text().replace("@HOME@", str(home))
    with apache(home, own + old + blocks["/files", False], wsgi=wsgi) as server:
        assert requests.get(f"{server}/svn/calc/open.txt").text == "open"
        found = examine(cli, home, server)
    assert [f["code"] for f in found] == ["outdated"] * len(causes)
    assert all(word in finding["cause"] for word, finding in zip(causes, found, strict=True))


PLACES = [
    *(
        "Location /",
        "Location /svn",
        "Location /svn/calc/secret",
        "Location /files/",
        "Location /files/docs",
        "Location /x",
    ),
    *("Location /*/calc/*/*.png", r'Location ~ "\.css$"', 'LocationMatch "^/(svn|files)/"', 'LocationMatch "^/svn/?"'),
    *(
        'LocationMatch "^/x|png"',
        'LocationMatch "(?i)^/FILES"',
        'LocationMatch "^/svnx?/calc"',
        'LocationMatch "^/y/.*"',
    ),
    *("Directory /", "Directory {home}/files/secret", "Files *.png", r'FilesMatch "\.(txt|css)$"', 'If "true"'),
]
LINES = [
    *(OPEN, "Require valid-user", "Require all denied", "Require ip 127.0.0.1", "Require user sally", GUARD),
    *("AuthMerging And", "AuthMerging Or", "AuthMerging Off", "Satisfy Any", "Satisfy All", "AuthType None"),
    *("Order allow,deny\nAllow from all", "Deny from all", "Deny from all\nSatisfy Any", "Options MultiViews"),
    *(
        "SVNPathAuthz off",
        "SVNPathAuthz on",
        "AuthMerging And\nRequire ip 127.0.0.1",
        "AuthMerging And\nRequire valid-user",
    ),
]
WRAPPERS = ["IfModule event.c", "IfModule !mod_alias.c", "IfVersion >= 2.4.1", "IfDefine NEVER", "IfDirective DAV"]


def some_lines(rng, depth=0):
    lines = rng.sample(LINES, rng.choice([1, 1, 2]))
    requirement = rng.sample(LINES[:6], rng.choice([1, 2]))
    kind = rng.randrange(12 if depth < 2 else 4)
    if kind == 4:
        return [within(rng.choice(["RequireAll", "RequireAny"]), *requirement)]
    if kind == 5:
        return [
            within(rng.choice(["Limit PUT", "LimitExcept GET", "Limit GET"]), rng.choice([*requirement, "Satisfy Any"]))
        ]
    if kind == 6:
        return [within("RequireAll", within("RequireAny", within("Limit PUT", GUARD)), "Require valid-user")]
    if kind == 7:
        return [within('If "%{REQUEST_URI} =~ /png/"', *some_lines(rng, 2)) + within("Else", *some_lines(rng, 2))]
    return lines


def configuration(rng, home, own, blocks):
    parts = [blocks[location, rng.random() < 0.3] for location in ("/svn", "/files")]
    for number in range(rng.choice([1, 1, 2, 3])):
        place = rng.choice(PLACES).replace("{home}", str(home))
        part = within(place, *some_lines(rng, 2 * place.startswith("If")))
        kind = rng.randrange(8)
        if kind == 0:
            part = within(rng.choice(WRAPPERS), part)
        elif kind == 1:
            part = within(f"Macro M{number}", part) + f"Use M{number}\n"
        elif kind == 2 and "VirtualHost" not in "".join(parts):
            part = within("VirtualHost *", part)
        parts.insert(rng.randint(0, len(parts)), part)
    return own + "".join(parts)


@pytest.mark.parametrize("seed", range(3))
def test_it_is_never_clean_when_a_hidden_file_is_served(world, cli, tmp_path, rounds, seed):
    home, outcomes = world[0], set()
    for number in range(20 * rounds):
        config = configuration(random.Random(f"{seed} {number}"), *world)
        (work := tmp_path / str(number)).mkdir()
        with apache(home, "TypesConfig /etc/mime.types\n" + config, modules=["macro", "mime", "negotiation"]) as server:
            outcome = is_leaking(server, work), not examine(cli, home, server)
        assert outcome != (True, True), config
        outcomes.add(outcome)
    assert {(True, False), (False, True)} <= outcomes
