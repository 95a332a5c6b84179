"""Extreme input, in a process with a cap on processor time and memory that a blow-up would break."""

import sys
import tracemalloc

import pytest

from authzmw import AuthzMiddleware
from tests.support.common import ROOT, ask, hello, run

PRELUDE = """
import logging, pathlib, re, resource, sys
resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
from click.testing import CliRunner
from authzmw import Authorizer, AuthzMiddleware, FileError, Route
from authzmw.cli import main
from authzmw.modwsgi import Hooks
from tests.support.common import ask, hello

def file(text, name="rules"):
    path = pathlib.Path(sys.argv[1], name)
    path.write_text(text)
    return str(path)

def load(text):
    return Authorizer.from_file(file(text))

def refused(text):
    try:
        load(text)
    except FileError as error:
        return len(str(error)) < 1000

def command(*words):
    return CliRunner().invoke(main, words, catch_exceptions=False).exit_code

def nested(last):
    return "[groups]\\n" + "".join(f"g{n} = @g{n + 1}\\n" for n in range(5000)) + f"g5000 = {last}\\n"
"""

CASES = {
    "many stars in a policy": """
        authz = load("[wiki:" + "*a" * 40 + "*b]\\n* = WIKI_VIEW\\n[wiki:" + "*[a-c]?" * 40 + "*b]\\n* = WIKI_VIEW\\n")
        assert [authz.check("x", "WIKI_VIEW", "wiki:" + "a" * 20_000 + end) for end in "ab"] == [False, True]
        assert not authz.check("x", "WIKI_VIEW", "wiki:" + "a" * 2000, recursive=True)
    """,
    "many stars in a segment": """
        authz = load("[:glob:/" + "*a" * 40 + "*b]\\n* = r\\n")
        assert [authz.check("x", "FILE_VIEW", "source:" + "a" * 20_000 + end) for end in "ab"] == [False, True]
    """,
    "deep ** rules": """
        authz = load("[/]\\n* = r\\n[:glob:" + "/**/a" * 30 + "/**/*.key]\\n* =\\n")
        assert [authz.check("x", "FILE_VIEW", "source:" + "a/" * 3000 + end) for end in ("b", "b.key")] == [True, False]
        assert not authz.check("x", "FILE_VIEW", "source:" + "a/" * 3000 + "b", recursive=True)
    """,
    "groups 5,000 deep": """
        for rule in ("[/]\\n@g0 = r\\n", "[*]\\n@g0 = FILE_VIEW\\n"):
            authz = load(nested("ann") + rule)
            assert str(authz.who_can("FILE_VIEW", "source:a")) == "ann"
            assert len(authz.explain("ann", "FILE_VIEW", "source:a").deciding.via) == 5002
            old, new = file(nested("ann") + rule), file(nested("bob") + rule, "new")
            assert (command("lint", old), command("diff", old, new)) == (0, 1)
            assert refused(nested("@g0") + rule)
    """,
    "store and permission groups 5,000 deep": """
        authz = load("[trac]")
        authz.store.add([("g5000", "CONFIG_VIEW"), *((f"g{n}", f"g{n + 1}") for n in range(5000))])
        assert authz.check("g0", "CONFIG_VIEW")
        assert load(nested("WIKI_VIEW").replace("@", "") + "[*]\\nann = g0\\n").check("ann", "WIKI_VIEW")
    """,
    "groups that double at each level": """
        groups = "".join(f"{a}{n} = @a{n + 1}, @b{n + 1}\\n" for n in range(200) for a in "ab")
        assert load(f"[groups]\\n{groups}a200 = ann\\nb200 =\\n[/]\\n@a0 = r\\n").check("ann", "FILE_VIEW", "source:a")
    """,
    "oversized files and lines": """
        assert refused("[/]\\n" + "# padding\\n" * 7_000_000)
        assert refused("[/]\\n" + "a" * 5_000_000 + " = r\\n")
        assert refused("[wiki:" + "[" * 1_000_000 + "]\\n* = WIKI_VIEW\\n")
        assert refused("[" + "/a" * 1_000_000 + "]\\n* = r\\n")
    """,
    "lines that trouble regular expressions": """
        for filler in (" ", "\\t", "a ", "[", "]", '"', "' ", ",", ":", "=", "\\r", "\\u00a0 ", " #", "\\n", "\\n ", "?[", "\\\\"):
            for start in ("[/]\\n* = r\\n", "[wiki:A]\\n* = WIKI_VIEW\\n", "[trac]\\npermission_policies =\\n"):
                for shape in ("{}x", "x{}", "x = {}x", "[x{}", "# é{}x\\né = {}é"):
                    refused(start + shape.replace("{}", filler * 40_000))
    """,
    "hard diffs": """
        for header, rights in (("[wiki:{}]\\n", "WIKI_VIEW"), ("[:glob:/**/{}]\\n", "r")):
            sections = [header.format("*".join(f"{n * 7919:06}") + "*") + f"* = {rights * (n % 2)}\\n" for n in range(60)]
            assert command("diff", file("".join(sections)), file("".join(reversed(sections)), "new")) == 1
    """,
    "oversized paths and headers": """
        site = file("[trac]\\npermission_policies =\\n[authzmw]\\npassword_file = " + file("", "htpasswd"))
        routes = [Route("/dav", preset="files"), Route("/{a}/{c:path}/d", "wiki:{a}@{?v}", ANY="read")]
        app, big = AuthzMiddleware(hello, site, routes), "a/" * 500_000
        assert ask(app, "x", "GET", "/" + big).status_code == ask(app, "x", "GET", "/?" + big).status_code == 414
        assert ask(app, "x", "COPY", "/dav", {"Destination": "/dav/" + big}).status_code == 414
        assert ask(app, None, "GET", "/dav", {"Authorization": "Basic " + "QUFB" * 500_000}).status_code == 401
        assert ask(app, "x", "GET", "/" + "x/" * 4000).status_code == 403
        assert ask(app, "x", "GET", "/x/y/d?v=1", {"Content-Type": "charset" + " " * 500_000 + "charset=" + " " * 500_000}).status_code == 400
        assert Hooks(site, routes).allow_access({"SCRIPT_NAME": "/" + big}, None) is False
    """,
    "a listing that is hard to filter": """
        def page(environ, start_response):
            start_response("200 OK", [("Content-Type", "text/html")])
            return [b'<li><a href="secret">secret</a>\\n' + b"<li><a href=x>x</a> " * 30_000 + b"<a " * 30_000]
        assert b"secret" not in ask(AuthzMiddleware(page, file("[/]\\n* = r\\n[/secret]\\n* =\\n")), "x", "GET", "/").body
    """,
}

MILLION = """
def resident():
    return int(re.search(r"VmRSS:\\s*(\\d+)", open("/proc/self/status").read())[1])

file("[groups]\\ng = ann\\n[/]\\n* = r\\n[/s]\\n@g = r\\n* =\\n", "access")
file("[*/secret/*]\\n* =\\n", "policy")
file("", "htpasswd")
chain = "[trac]\\npermission_policies = AuthzPolicy, AuthzSourcePolicy, DefaultPermissionPolicy\\n"
site = file(chain + "authz_file = access\\n[authz_policy]\\nauthz_file = policy\\n[authzmw]\\npassword_file = htpasswd\\n[route /]\\npreset = svn")
app = AuthzMiddleware(hello, site)
hooks = Hooks(app.authorizer)
plain = Hooks(file("[/]\\n* = r\\n", "plain"), [Route("/", preset="svn")])
for n in range(1_000_000):
    assert app.authorizer.check(f"user{n}", "FILE_VIEW", f"repository:r{n}@*/source:d{n}/f@{n + 1}")
    if n % 10 == 0:
        environ = {"REQUEST_METHOD": "GET", "PATH_INFO": f"/r{n}/d{n}", "REMOTE_USER": f"user{n}"}
        assert app(dict(environ), lambda *_: None) == [b"hello"]
        assert hooks.groups_for_user(environ, f"user{n}")[0] == "authzmw-permitted"
        assert hooks.check_password(environ, f"user{n}", "x") is None
        environ = {"REQUEST_METHOD": "GET", "QUERY_STRING": "", "PATH_INFO": "", "SCRIPT_NAME": f"/r/!svn/rvr/1/d{n}/f"}
        assert plain.groups_for_user(environ, f"user{n}") == ["authzmw-permitted"]
    if n == 100_000:
        early = resident()
assert resident() - early < 2000, f"it grew from {early} kB to {resident()} kB"
"""


def capped(program, seconds, directory):
    lines = program.strip("\n").rstrip().split("\n")
    indent = len(lines[0]) - len(lines[0].lstrip())
    text = PRELUDE.replace("SECONDS", str(seconds)) + "\n".join(line[indent:] for line in lines)
    done = run(sys.executable, "-c", text, directory, cwd=ROOT, check=False)
    return done.returncode, done.stderr[-1500:] if done.returncode else ""


@pytest.mark.parametrize("case", CASES)
def test_answered_or_refused(case, tmp_path):
    assert capped(CASES[case], 40, tmp_path) == (0, "")


def test_a_million_users_and_paths_leave_memory_flat(tmp_path):
    assert capped(MILLION, 240, tmp_path) == (0, "")


@pytest.mark.parametrize("body", ["text={0}", "{0}=1", "page={0}", "a=1;b={0}"])
def test_a_huge_form_is_not_decoded(write, body):
    app = AuthzMiddleware(hello, write("policy", "[*] | * ="))
    data = body.format("%D0%B0" * 2_700_000).encode()
    tracemalloc.start()
    try:
        status = ask(app, None, "POST", "/wiki/A", body=data).status_code
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert status == (400 if body.startswith("page") else 401)
    assert peak < 8 * len(data)
