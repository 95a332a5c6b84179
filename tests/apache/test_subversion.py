"""A real svn client, through a real Apache that has no mod_authz_svn."""

import pytest
import requests

from authzmw import AuthzMiddleware
from tests.support.apache import access_block, apache, create_repository, give_to_apache, home_of, svn
from tests.support.common import HARRY_AND_SALLY, ask, hello, htpasswd, raw_get, run

BRANCH = "branches/calc/bug-142"
FILES = {
    "trunk/a.c": "one\n",
    "trunk/keys/id.key": "key\n",
    f"{BRANCH}/fix.c": "fix\n",
    f"{BRANCH}/secret/plan": "plan\n",
}


@pytest.fixture
def serve(venv, tmp_path, write):
    def serve(options, *flags, dav="", mpm="event"):
        htpasswd(tmp_path / "htpasswd", "harry", "sally", "CORP\\Harry", "zoë")
        create_repository(tmp_path / "repos/calc", FILES)
        give_to_apache(tmp_path / "repos")
        site = write("site.ini", f"[route /svn] | preset = svn | [authzmw] | password_file = htpasswd | {options}")
        own = f"<Location /svn>\nDAV svn\nSVNParentPath {tmp_path}/repos\n{dav}\n</Location>\n"
        return apache(tmp_path, own + access_block(venv, site, "/svn", *flags), mpm)

    return serve


def checked_out(directory):
    return sorted(str(p.relative_to(directory)) for p in directory.rglob("*") if p.is_file() and ".svn" not in p.parts)


@pytest.mark.parametrize("mpm", ["event", "prefork"])
def test_one_file_guards_both_doors(serve, write, tmp_path, cli, mpm):
    write("access", HARRY_AND_SALLY)
    with serve("[svn] | authz_file = access", mpm=mpm) as server:
        url, secret = f"{server}/svn/calc/{BRANCH}", f"/svn/calc/{BRANCH}/secret/plan"
        middleware = AuthzMiddleware(hello, tmp_path / "site.ini")

        def both(user, method, path):
            through_apache = requests.request(method, server + path, auth=(user, user)).status_code
            return through_apache, ask(middleware, user, method, path).status_code

        for user in ("harry", "sally"):
            assert svn(user, "checkout", url, user, cwd=tmp_path).returncode == 0
            (tmp_path / user / "fix.c").write_text(f"by {user}\n")
        assert checked_out(tmp_path / "harry") == ["fix.c"]
        assert checked_out(tmp_path / "sally") == ["fix.c", "secret/plan"]
        assert svn("sally", "commit", "-m", "no", "sally", cwd=tmp_path).returncode == 1
        assert "Committed revision 2" in svn("harry", "commit", "-m", "yes", "harry", cwd=tmp_path).stdout
        assert svn(None, "ls", url, cwd=tmp_path).returncode == 1
        assert [both(user, "GET", secret) for user in ("harry", "sally")] == [(403, 403), (200, 200)]
        assert both("sally", "PUT", f"/svn/calc/{BRANCH}/fix.c") == (403, 403)

        write("access", HARRY_AND_SALLY.replace("harry =\n", "sally =\n"))
        assert [both(user, "GET", secret) for user in ("harry", "sally")] == [(200, 200), (403, 403)]
        doctor = cli("doctor", home_of(tmp_path, server) / "httpd.conf", tmp_path / "site.ini")
        assert (doctor.exit_code, doctor.output) == (0, "")


def test_a_policy_file_guards_the_same_urls(serve, write, tmp_path):
    rules = """
        [*.key]
        harry =
        [repository:calc@*/source:trunk/*@1]
        sally = FILE_VIEW
        [repository:calc@*]
        harry = FILE_VIEW, SOURCE_MODIFY
    """
    write("policy", rules)
    with serve("[authz_policy] | authz_file = policy") as server:
        url = f"{server}/svn/calc"
        assert svn("harry", "checkout", f"{url}/trunk", "wc", cwd=tmp_path).returncode == 0
        assert checked_out(tmp_path / "wc") == ["a.c"]
        (tmp_path / "wc/a.c").write_text("two\n")
        assert svn("harry", "commit", "-m", "second", "wc", cwd=tmp_path).returncode == 0
        for operation in (["copy", f"{url}/trunk", f"{url}/copy"], ["delete", f"{url}/trunk"]):
            assert "forbidden" in svn("harry", *operation, "-m", "whole tree", cwd=tmp_path).stderr.lower()

        def get(path):
            return requests.get(f"{url}/{path}", auth=("sally", "sally"))

        assert [get(path).text for path in ("trunk/a.c?p=1", "trunk/a.c?p=01", "!svn/rvr/1/trunk/a.c")] == ["one\n"] * 3
        for path in (
            "trunk/a.c",
            "trunk/a.c?p=2",
            "trunk/a.c?p=1&p=2",
            "trunk/a.c?p=1&r=2",
            "!svn/rvr/2/trunk/a.c?p=1",
        ):
            assert get(path).status_code == 403
        # mod_dav_svn would read each of these as another revision than a plain reader would.
        for query in ("x=1;p=1", "p=1&P=2", "%70=1", "p=%31", "p=1x"):
            assert raw_get(server, f"/svn/calc/trunk/a.c?{query}", "sally")[0] == 403


def test_a_rule_can_hide_one_revision(serve, write, tmp_path):
    write("policy", "[repository:calc@*/source:trunk/a.c@1] | sally = | [repository:*] | * = FILE_VIEW, SOURCE_MODIFY")
    with serve("[authz_policy] | authz_file = policy") as server:
        url = f"{server}/svn/calc/trunk"
        assert svn("sally", "cat", "-r1", f"{url}/a.c", cwd=tmp_path).returncode == 1
        assert svn("harry", "mkdir", "-m", "unrelated", f"{url}/new", cwd=tmp_path).returncode == 0
        # The same content is also the file at revision 2, and the latest file. No rule for revision 1 hides those.
        assert requests.get(f"{url}/a.c?p=2", auth=("sally", "sally")).text == "one\n"
        assert requests.get(f"{url}/a.c", auth=("sally", "sally")).text == "one\n"


def test_browse_parents_lets_a_user_check_out_the_root(serve, write, tmp_path):
    write("access", f"[/{BRANCH}/secret] | sally = r")
    with serve("[svn] | authz_file = access | browse_parents = true") as server:
        assert svn("sally", "checkout", f"{server}/svn/calc", "wc", cwd=tmp_path).returncode == 0
        assert checked_out(tmp_path / "wc") == [f"{BRANCH}/secret/plan"]
        assert not (tmp_path / "wc/trunk").exists()
        assert svn("harry", "checkout", f"{server}/svn/calc", "other", cwd=tmp_path).returncode == 1


def test_both_doors_fold_names_alike(serve, write, tmp_path):
    write("accès", "[/trunk] | harry = r | zoë = r")
    with serve("username_case = lower | strip_domain = true | [svn] | authz_file = accès") as server:
        middleware = AuthzMiddleware(hello, tmp_path / "site.ini")
        for user, allowed in (("CORP\\Harry", True), ("zoë", True), ("sally", False)):
            assert (svn(user, "cat", f"{server}/svn/calc/trunk/a.c", cwd=tmp_path).returncode == 0) == allowed
            assert (ask(middleware, user, "GET", "/svn/calc/trunk/a.c").status_code == 200) == allowed


def test_the_root_cannot_be_copied_round_a_hidden_path(serve, write, tmp_path):
    write("access", "[/] | harry = rw | [/trunk/keys] | harry =")
    with serve("[svn] | authz_file = access") as server:
        assert (
            svn("harry", "copy", "-m", "all", f"{server}/svn/calc", f"{server}/svn/calc/all", cwd=tmp_path).returncode
            == 1
        )
        assert run("svnlook", "youngest", tmp_path / "repos/calc").stdout == "1\n"


def test_a_child_that_starts_on_a_broken_file_denies_says_so_once_and_recovers(serve, write, tmp_path):
    write("access", "[/] | * = r")
    with serve("[svn] | authz_file = access", "--anonymous") as server:
        write("access", "[/] | * = nonsense")
        with requests.Session() as connection:
            assert {connection.get(f"{server}/svn/calc/trunk/a.c").status_code for _ in range(5)} == {401}
        assert (home_of(tmp_path, server) / "error.log").read_text().count("access:2: ") == 1
        write("access", "[/] | * = r")
        assert requests.get(f"{server}/svn/calc/trunk/a.c").text == "one\n"


@pytest.mark.parametrize("mpm", ["event", "prefork"])
def test_a_script_can_grant_and_commit_or_revoke_and_be_refused(serve, write, tmp_path, mpm):
    write("access", "[/] | * = r")
    with serve("[svn] | authz_file = access", mpm=mpm) as server:
        for number, rights in enumerate(["rw", "r"] * 8):
            write("access", f"[/] | * = r | harry = {rights}")
            done = svn("harry", "mkdir", "-m", "new", f"{server}/svn/calc/d{number}", cwd=tmp_path)
            assert (done.returncode == 0) == (rights == "rw"), (number, done.stderr)


def test_no_file_drops_out_by_its_name_or_borrows_another_paths_rules(serve, write, tmp_path):
    names = [
        "open/source: notes.txt",
        "open/attachment:1.pdf",
        "open/source:shut/a",
        "shut/source:open/b",
        "open/source:x",
    ]
    write("access", "[/] | * = rw | [/shut] | * =")
    rules = "[*/attachment:*] | * = | [*/source:open/source:x] | * = | [*/source:shut/*] | * = | [*/source:open/*] | * = FILE_VIEW"
    write("policy", rules)
    with serve("[svn] | authz_file = access | [authz_policy] | authz_file = policy") as server:
        for name in names:
            run("svn", "import", "-m", "odd", write("import", "text"), f"{(tmp_path / 'repos/calc').as_uri()}/{name}")
        assert svn("harry", "checkout", f"{server}/svn/calc/open", "wc", cwd=tmp_path).returncode == 0
        assert checked_out(tmp_path / "wc") == ["attachment:1.pdf", "source: notes.txt", "source:shut/a"]
        dump = svn("harry", "dump", "-q", f"{server}/svn/calc", cwd=tmp_path, program="svnrdump").stdout
        assert [name for name in names if f"Node-path: {name}\n" in dump] == names[:3]
        assert [raw_get(server, f"/svn/calc/{name}", "harry")[0] for name in names[3:]] == [403, 403]


def test_a_destination_in_unescaped_utf_8(venv, write, tmp_path):
    write("access", "[/] | * = rw | [/fermé] | * =")
    write("files/a", "a")
    give_to_apache(tmp_path / "files")
    htpasswd(tmp_path / "htpasswd", "ann")
    site = write(
        "site.ini", "[svn] | authz_file = access | [authzmw] | password_file = htpasswd | [route /f] | preset = files"
    )
    own = f"DavLockDB {tmp_path}/files/.locks\nAlias /f {tmp_path}/files\n<Location /f>\nDav On\n</Location>\n"
    with apache(tmp_path, own + access_block(venv, site, "/f")) as server:
        headers = [{"Destination": f"{server}/f/{name}".encode()} for name in ("déjà", "fermé")]
        assert [
            requests.request("COPY", f"{server}/f/a", headers=h, auth=("ann", "ann")).status_code for h in headers
        ] == [201, 403]


@pytest.mark.parametrize("options", ["[svn] | authz_file = access", "[authz_policy] | authz_file = policy"])
def test_any_name_is_checked_out_and_dumped(serve, write, tmp_path, options):
    names = [
        "...",
        ".x",
        "a.",
        " a ",
        "*",
        "[a]",
        "!svn",
        "%2F",
        "%2e%2e",
        "a@1",
        "a@*",
        "@",
        "a?p=1",
        "a#b",
        "a;b",
        "a\\b",
        "wiki:a",
    ]
    names += [
        "changeset:1",
        "source:",
        "e\u0301",
        "\u0085",
        "\u2028",
        "\u200b",
        "\U0001f600",
        "\ufffd",
        "n" * 200,
        "&<>\"'",
    ]
    files = sorted(f"names/{name}/{name}" for name in names)
    write("access", "[/] | * = rw")
    write("policy", "[*] | * = FILE_VIEW")
    create_repository(tmp_path / "repos/odd", dict.fromkeys(files, "text"))
    with serve(options) as server:
        assert svn("harry", "checkout", f"{server}/svn/odd", "wc", cwd=tmp_path).returncode == 0
        dump = svn("harry", "dump", "-q", f"{server}/svn/odd", cwd=tmp_path, program="svnrdump").stdout
    assert checked_out(tmp_path / "wc") == files
    assert [file for file in files if f"Node-path: {file}\n" not in dump] == []
