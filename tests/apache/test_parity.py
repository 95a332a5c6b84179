"""The same repositories behind mod_authz_svn and behind us: the same operations must give the same output."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.apache import access_block, apache, give_to_apache
from tests.support.common import htpasswd
from tests.support.parity import ACCESS, GROUPS, prepare, script

# name: (DAV directives, location, mod_authz_svn's directives, our options, whether anonymous is let in)
LAYOUTS = {
    "parent path": (
        "SVNParentPath {repos}\nSVNListParentPath on",
        "/svn",
        "AuthzSVNAccessFile {home}/access",
        "",
        False,
    ),
    "anonymous too": (
        "SVNParentPath {repos}\nSVNListParentPath on",
        "/svn",
        "AuthzSVNAccessFile {home}/access",
        "",
        True,
    ),
    "one repository": ("SVNPath {repos}/calc", "/calc", "AuthzSVNAccessFile {home}/access", "", True),
    "older protocol": (
        "SVNParentPath {repos}\nSVNAdvertiseV2Protocol off",
        "/svn",
        "AuthzSVNAccessFile {home}/access",
        "",
        True,
    ),
    "files in conf": (
        "SVNParentPath {repos}",
        "/svn",
        "AuthzSVNReposRelativeAccessFile rules\nAuthzSVNGroupsFile {home}/groups\nAuthzForceUsernameCase Lower",
        "username_case = lower | [svn] | authz_file = ours/{repository}/conf/rules | groups_file = groups",
        False,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_user_can_tell_the_difference(venv, tmp_path, write, layout):
    dav, location, theirs, options, anonymous = LAYOUTS[layout]
    harry = "HARRY" if options else "harry"
    users = ["sally", harry, "guest", "narrow", None]
    htpasswd(tmp_path / "htpasswd", "sally", "harry", "HARRY", "guest", "narrow")
    prepare(tmp_path / "ours")
    write("access", GROUPS + ACCESS.format(name="calc"))
    write("groups", GROUPS)
    for name in ("calc", "other"):
        write(f"ours/{name}/conf/rules", ACCESS.format(name="calc"))
    shutil.copytree(tmp_path / "ours", tmp_path / "theirs", symlinks=True)
    route = f"[route {location}] | preset = svn" + " | repository = calc" * (location == "/calc")
    site = write(
        "site.ini", f"{route} | [authzmw] | password_file = htpasswd | {options or '[svn] | authz_file = access'}"
    )
    login = f"AuthType Basic\nAuthName Restricted\nAuthUserFile {tmp_path}/htpasswd\nRequire valid-user\n"
    guards = {
        "ours": access_block(venv, site, location, *["--anonymous"] * anonymous),
        "theirs": f"<Location {location}>\n{theirs.format(home=tmp_path)}\n{login}{'Satisfy Any' * anonymous}\n</Location>",
    }

    def transcript(side):
        give_to_apache(tmp_path / side)
        (work := tmp_path / f"work-{side}").mkdir()
        own = f"<Location {location}>\nDAV svn\n{dav.format(repos=tmp_path / side)}\n</Location>\n"
        with apache(tmp_path, own + guards[side], modules=["authz_svn"] * (side == "theirs")) as server:
            return list(
                script(
                    server, server + "/svn/calc" * (location == "/svn") + "/calc" * (location == "/calc"), work, users
                )
            )

    with ThreadPoolExecutor() as pool:
        ours, expected = pool.map(transcript, guards)
    assert [(step, a, b) for (step, a), (_, b) in zip(ours, expected, strict=True) if a != b] == []

    # Equal transcripts would also come from two servers that both refuse, or both allow, everything.
    results = dict(reversed(ours))
    base = "/svn/calc" if location == "/svn" else "/calc"
    assert results[harry, "commit", "--no-unlock", "-m", "edit", f"wc-{harry}-trunk"][0] == 0
    assert results["sally", "cat", f"{base}/vault/original.txt"] == (0, ["from the vault"])
    assert results[None, "cat", f"{base}/trunk/a.c"][0] == (0 if anonymous else 1)
    assert results[None, "cat", f"{base}/vault/original.txt"][0] == 1
    assert results[harry, "copy", "-m", "branch", f"{base}/trunk/lib", f"{base}/branches/{harry}"][0] == 1
    assert results[harry, "move", "-m", "move", f"{base}/trunk/lib", f"{base}/trunk/moved"][0] == 1
    assert results[harry, "delete", "-m", "delete", f"{base}/trunk/lib"][0] == 1
    history = results[harry, "log", "-v", f"{base}/trunk/published.txt"]
    assert history[0] == 0
    assert "vault" not in "".join(history[1])
