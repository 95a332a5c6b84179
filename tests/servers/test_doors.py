"""Apache's hooks, mod_authz_svn on an export, svnserve as a daemon and in a tunnel, and file URLs, side by side."""

import os
import shlex
import shutil
from contextlib import ExitStack

import pytest

from tests.support import svnserve
from tests.support.apache import access_block, apache, create_repository, give_to_apache, home_of, svn
from tests.support.common import ROOT, from_the_manual, htpasswd, run

USERS = ["ann", "bob", "zoë"]
TREE = {name: name for name in ("trunk/a.c", "trunk/x.key", "trunk/plans/p", "secret/s", "tags/0/a.c", "lib/d/é")}
ACCESS = """\
[groups]
devs = ann, zoë
[/]
$authenticated = r
@devs = rw
[calc:/secret]
ann = rw
* =
"""
POLICY = """\
[repository:calc@*/source:trunk/plans/*@*]
ann = FILE_VIEW, !SOURCE_MODIFY
* =
[repository:*@*/source:trunk/*.key@*]
bob =
"""


class Doors:
    def __init__(self, home, venv, stack, policy):
        self.home, self.venv, self.site = home, venv, home / "site.ini"
        (home / "access").write_text(ACCESS)
        (home / "policy").write_text(policy)
        htpasswd(home / "htpasswd", *USERS, flag="-B")
        self.site.write_text(
            "[authz_policy]\nauthz_file = policy\n[svn]\nauthz_file = access\nparent_path = repos\n"
            "[authzmw]\npassword_file = htpasswd\n[route /svn]\npreset = svn\n[route /exported-svn]\npreset = svn\n"
        )
        create_repository(repository := home / "repos/calc", TREE)
        svnserve.configure(repository, home / "exported", USERS)
        svnserve.install_hook(repository, venv, self.site)
        self.export()
        values = {"AUTHZMW_HOOK": "hook.wsgi", "REPOSITORIES": "repos", "EXPORTED": "exported"}
        config = "".join(f"Define {name} {home / value}\n" for name, value in values.items())
        config += f"<Location /svn>\nDAV svn\nSVNParentPath {home}/repos\n</Location>\n"
        config += access_block(venv, self.site, "/svn") + (ROOT / "apache/subversion-exported.conf").read_text()
        self.server = stack.enter_context(apache(home, config, modules=["authz_svn"]))
        self.urls = {
            "http": f"{self.server}/svn/calc",
            "exported": f"{self.server}/exported-svn/calc",
            "svn": stack.enter_context(svnserve.svnserve(home / "repos")) + "/calc",
            "tunnel": "svn+local://host/calc",
            "file": repository.as_uri(),
        }

    def export(self):
        """As the manual's timer does."""
        line = from_the_manual("docs/svnserve.md", "# authzmw-export.service").partition("ExecStart=")[2]
        for old, new in (("/opt/authzmw", self.venv), ("/etc/authzmw", self.home), ("/var/lib/authzmw", self.home)):
            line = line.replace(old, str(new))
        return run(*shlex.split(line))

    def ask(self, door, user, line):
        """In `line`, ^ is the repository. What writes goes through svnmucc."""
        give_to_apache(self.home / "repos")
        words, options = (
            shlex.split(line.replace("^", self.urls[door])),
            svnserve.tunnel(self.home, user, self.home / "repos"),
        )
        if words[0] in ("cat", "ls", "log", "export"):
            return svn(user, *words, *options, cwd=self.home)
        return svn(user, "-m", "why", *words, *options, cwd=self.home, program="svnmucc")


@pytest.fixture
def start(tmp_path, venv):
    with ExitStack() as stack:
        yield lambda policy=POLICY: Doors(tmp_path, venv, stack, policy)


def exported_files(doors, door, user):
    assert doors.ask(door, user, "export -q ^ out").returncode == 0
    found = {str(path.relative_to(doors.home / "out")) for path in (doors.home / "out").rglob("*") if path.is_file()}
    shutil.rmtree(doors.home / "out")
    return found & TREE.keys()


def test_one_edit_and_the_same_answers_from_every_server(start, cli):
    doors = start()

    def hidden(user):
        (found,) = {frozenset(TREE.keys() - exported_files(doors, door, user)) for door in doors.urls if door != "file"}
        return found

    def writes(user, folder):
        (found,) = {doors.ask(door, user, f"mkdir ^/{folder}/{user}-{door}").returncode == 0 for door in doors.urls}
        return found

    assert [hidden(user) for user in USERS] == [
        set(),
        {"secret/s", "trunk/plans/p", "trunk/x.key"},
        {"secret/s", "trunk/plans/p"},
    ]
    assert [writes("zoë", "trunk"), writes("bob", "trunk"), writes("ann", "trunk/plans")] == [True, False, False]
    assert cli("grant", doors.site, "bob", "rw", "calc:/secret").exit_code == 0
    assert "Wrote" in doors.export().stdout
    assert hidden("bob") == {"trunk/plans/p", "trunk/x.key"} and writes("bob", "secret")
    assert (doors.export().stdout, doors.export().stderr) == ("", "")


def test_the_hook_stops_a_copy_of_the_root_that_libsvn_lets_through(start):
    doors = start()
    assert "FILE_VIEW on all of /" in doors.ask("svn", "zoë", "cp HEAD ^ ^/lib/all").stderr
    (doors.home / "repos/calc/hooks/pre-commit").unlink()
    assert "needs-hook" in run(doors.venv / "bin/authzmw", "export", doors.site).stderr
    assert doors.ask("http", "zoë", "cp HEAD ^ ^/lib/all").returncode != 0
    assert doors.ask("svn", "zoë", "cp HEAD ^ ^/lib/all").returncode == 0
    assert doors.ask("svn", "zoë", "cat ^/lib/all/secret/s").stdout == "secret/s"


@pytest.mark.parametrize("door", ["http", "svn", "tunnel", "file"])
def test_a_tag_is_written_once(start, door):
    doors = start(from_the_manual("docs/commits.md", "[repository:"))
    assert doors.ask(door, "ann", "cp HEAD ^/trunk ^/tags/1").returncode == 0
    for line, refused in {
        "put access ^/tags/1/a.c": "SOURCE_EDIT on /tags/1/a.c",
        "put access ^/tags/1/é": "SOURCE_ADD on /tags/1/é",
        "cp HEAD ^/lib ^/tags/1/lib": "SOURCE_ADD on /tags/1/lib",
        "propset p v ^/tags/1": "SOURCE_EDIT on /tags/1",
        "rm ^/tags/1/a.c": "SOURCE_DELETE on /tags/1/a.c",
        "rm ^/tags/1": "SOURCE_DELETE on all of /tags/1",
        "rm ^/tags": "SOURCE_DELETE on all of /tags",
        "mv ^/tags/1 ^/tags/2": "SOURCE_DELETE on all of /tags/1",
        "rm ^/tags/1 cp HEAD ^/lib ^/tags/1": "SOURCE_DELETE on all of /tags/1",
        "cp HEAD ^/trunk ^/tags/2 put access ^/tags/2/a.c": "SOURCE_EDIT on /tags/2/a.c",
    }.items():
        said = doors.ask(door, "ann", line).stderr
        assert f"ann lacks {refused}\n" in said.replace("{U+00E9}", "é"), line
        assert "policy" not in said and "!SOURCE" not in said
    assert doors.ask(door, "bob", "cp HEAD ^/trunk ^/tags/3").returncode != 0
    assert doors.ask(door, "ann", "put access ^/trunk/a.c rm ^/lib/d mkdir ^/lib/e").returncode == 0
    assert doors.ask(door, "bob", "cat ^/tags/1/a.c").stdout == "trunk/a.c"


def test_doctor_accepts_an_export_and_knows_when_it_is_stale(start, cli):
    doors = start()
    config = home_of(doors.home, doors.server) / "httpd.conf"

    def doctor(*more):
        return run(doors.venv / "bin/authzmw", "doctor", config, *more, check=False, input="bob\n")

    probing = ["--probe", doors.server + "/exported-svn", "--probe-user", "bob"]
    assert (doctor().returncode, doctor(*probing).stdout) == (0, "")
    cli("grant", doors.site, "bob", "none", "calc:/lib")
    said = doctor(*probing).stdout
    assert "[stale-export]" in said and "/exported-svn/calc/lib gets" in said
    run(doors.venv / "bin/authzmw", *shlex.split(said.partition("Run authzmw ")[2].partition(", and check")[0]))
    assert doctor().returncode == 0
    text = config.read_text()
    for old, new, code in [
        ("short_circuit\n", "off\n", "path-authz"),
        ("short_circuit\n", "short_circuit\nAuthzSVNAuthoritative Off\n", "stray-require"),
        ("short_circuit\n", "short_circuit\nAuthzSVNAnonymous Off\nSatisfy Any\n", "stray-require"),
        ("short_circuit\n", "short_circuit\nAuthzSVNGroupsFile /dev/null\n", "invalid"),
        ("/exported\n", "/lost\n", "stale-export"),
    ]:
        config.write_text(text.replace(old, new))
        assert f"[{code}]" in doctor().stdout, new
    config.write_text(text)
    cli("export", doors.site, "-o", doors.home / "exported", "--repository", "calc")
    assert "[wrong-route]" in doctor().stdout
    (doors.home / "access").write_text("[/]\n* = x\n")
    assert "can no longer be brought up to date" in doctor().stdout


def test_a_server_with_another_root_needs_the_file_for_one_repository(start, cli):
    doors = start()
    with svnserve.svnserve(doors.home) as url:
        assert svn("bob", "cat", f"{url}/repos/calc/secret/s", cwd=doors.home).returncode == 0
        cli("export", doors.site, "-o", doors.home / "exported", "--repository", "calc")
        assert [svn(u, "cat", f"{url}/repos/calc/secret/s", cwd=doors.home).returncode for u in USERS] == [0, 1, 1]


def test_systemd_accepts_the_timer(tmp_path, venv):
    for name in ("authzmw-export.service", "authzmw-export.timer"):
        (tmp_path / name).write_text(
            from_the_manual("docs/svnserve.md", f"# {name}").replace("/opt/authzmw", str(venv))
        )
    done = run(
        "systemd-analyze", "verify", *tmp_path.glob("authzmw-export.*"), env={**os.environ, "SYSTEMD_COLORS": "0"}
    )
    assert "authzmw-export" not in done.stderr
