"""Repositories, rules and svn operations by which two guards can be compared."""

import re
from urllib.parse import quote

import requests

from tests.support.apache import UTF8, create_repository, svn
from tests.support.common import run

ODD = ["with space", "100%25", "a+b", "at@sign", "what?", "ñandú", "back\\slash", "semi;colon"]
FILES = {
    "trunk/a.c": "one\n",
    "trunk/lib/b.c": "lib\n",
    "trunk/lib/hidden/c.c": "hidden\n",
    "trunk/id.key": "key\n",
    "vault/original.txt": "from the vault\n",
    "branches/README": "branches\n",
    **{f"odd/{name}/{kind}.txt": name for name in ODD for kind in ("open", "shut")},
}
GROUPS = "[groups]\ndevs = harry, @leads\nleads = sally\n"
ACCESS = """
[/]
* = r
@devs = rw
[/vault]
sally = rw
* =
[/trunk/lib/hidden]
sally = rw
$anonymous =
~sally =
[:glob:/**/*.key]
@leads = r
* =
[/odd]
$authenticated = rw
[{name}:/branches]
$anonymous =
guest =
[{name}:/]
narrow =
[{name}:/trunk/lib]
narrow = rw
[other:/]
* =
guest = r
""" + "".join(f"[/odd/{name}/shut.txt]\n* =\n" for name in ODD)


def prepare(directory):
    """Revision 2 copies a file out of the vault, and revision 3 changes hidden paths only."""
    for name in ("calc", "other"):
        create_repository(directory / name, FILES)
        run("svnadmin", "setuuid", directory / name, "11111111-2222-3333-4444-555555555555")
    url, by = (directory / "calc").as_uri(), ["--username", "admin"]
    run("svn", "copy", "-m", "publish", *by, f"{url}/vault/original.txt", f"{url}/trunk/published.txt", env=UTF8)
    run("svn", "mkdir", "-m", "a secret message", *by, f"{url}/vault/more", env=UTF8)


def script(server, url, work, users):
    """Yields (operation, result)."""

    def do(user, *arguments, program="svn"):
        done = svn(user, *arguments, cwd=work, program=program)
        # Over several connections, the order of files in one answer is not fixed.
        lines = (done.stdout + done.stderr).replace(server, "SERVER").replace(str(work), "WORK").splitlines()
        return (user, *(str(a).replace(server, "") for a in arguments)), (done.returncode, sorted(map(timeless, lines)))

    def get(user, path, password=None):
        response = requests.get(server + path, auth=user and (user, password or user))
        return (user, "GET", path), (response.status_code, response.text if response.ok else "")

    def edit(path, text):
        if (work / path).exists():
            (work / path).write_text(text)

    base = url.removeprefix(server)
    for user in users:
        wc = f"wc-{user}"
        yield do(user, "checkout", url, wc)
        yield do(user, "checkout", f"{url}/trunk", f"{wc}-trunk")
        yield do(user, "export", f"{url}/trunk/lib", f"{wc}-export")
        yield do(user, "ls", "-R", url)
        yield do(user, "ls", f"{url}/branches")
        yield do(user, "ls", f"{server}/svn/other")
        yield do(user, "log", "-v", url)
        yield do(user, "log", "-v", f"{url}/trunk/published.txt")
        yield do(user, "blame", f"{url}/trunk/published.txt")
        yield do(user, "diff", "-r0:3", url)
        yield do(user, "propget", "--revprop", "-r3", "svn:log", url)
        yield do(user, "dump", "-q", "-r1:3", url, program="svnrdump")
        for path in ("trunk/a.c", "trunk/id.key", "vault/original.txt"):
            yield do(user, "cat", f"{url}/{path}")
            yield do(user, "info", f"{url}/{path}")
        for path in ("", "trunk/", "trunk/lib/", "vault/", "trunk/id.key", "trunk/a.c?p=1", "trunk/published.txt?r=1"):
            yield get(user, f"{base}/{path}")
        for path in ("!svn/rvr/1/vault/original.txt", "!svn/bc/1/vault/", "!svn/ver/1/trunk/a.c", "trunk/..%2Fvault/"):
            yield get(user, f"{base}/{path}")
        yield get(user, "/svn/")
    yield get("harry", f"{base}/trunk/a.c", "wrong")
    for name in ODD:
        for kind in ("open", "shut"):
            yield do("harry", "cat", f"{url}/odd/{quote(name)}/{kind}.txt@")
        yield do("harry", "copy", "-m", "odd", f"{url}/odd/{quote(name)}/open.txt@", f"{url}/odd/{quote(name)}/new.txt")
        yield do("harry", "delete", "-m", "odd", f"{url}/odd/{quote(name)}@")
    for user in reversed(users):
        wc, branch = f"wc-{user}-trunk", f"{url}/branches/{user}"
        yield do(user, "update", wc)
        edit(f"{wc}/a.c", f"by {user}\n")
        yield do(user, "propset", "colour", "blue", f"{wc}/a.c")
        yield do(user, "lock", f"{wc}/a.c")
        yield do(user, "commit", "--no-unlock", "-m", "edit", wc)
        yield do(user, "unlock", f"{wc}/a.c")
        yield do(user, "proplist", "-v", f"{url}/trunk/a.c")
        yield do(user, "lock", f"{url}/trunk/id.key")
        yield do(user, "mkdir", "-m", "dir", f"{url}/trunk/lib/by-{user}")
        yield do(user, "propset", "--revprop", "-r1", "note", "seen", url)
        yield do(user, "mkdir", "-m", "dir", f"{url}/odd/by-{user}")
        yield do(user, "mkdir", "-m", "dir", f"{url}/vault/by-{user}")
        yield do(user, "copy", "-m", "file", f"{url}/trunk/a.c", f"{url}/vault/{user}.c")
        yield do(user, "copy", "-m", "branch", f"{url}/trunk/lib", branch)
        yield do(user, "move", "-m", "move", f"{url}/trunk/lib", f"{url}/trunk/moved")
        yield do(user, "move", "-m", "back", f"{url}/trunk/moved", f"{url}/trunk/lib")
        yield do(user, "delete", "-m", "delete", f"{url}/trunk/lib")
        yield do(user, "revert", "-R", wc)
        yield do(user, "update", wc)
        yield do(user, "merge", "-c", "-2", f"{url}/trunk", wc)
        yield do(user, "revert", "-R", wc)
        yield do(user, "switch", "--ignore-ancestry", f"{url}/branches", wc)


def timeless(line):
    line = re.sub(r"\d{4}-\d\d-\d\d[ T][\d:.]+Z?( \+\d{4} \([^)]*\))?", "TIME", line)
    return re.sub(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", "UUID", line)
