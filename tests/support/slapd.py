"""A real OpenLDAP server on loopback."""

import subprocess
from contextlib import contextmanager

from tests.support.common import eventually, free_port, is_listening, run

BASE = "dc=example,dc=test"


@contextmanager
def slapd(directory, users):
    """Yields its URL. Each user's password is their name."""
    home, port = directory / "slapd", free_port()
    (home / "data").mkdir(parents=True)
    schemas = "".join(f"include /etc/ldap/schema/{name}.schema\n" for name in ("core", "cosine", "inetorgperson"))
    (home / "conf").write_text(f"{schemas}database ldif\nsuffix {BASE}\ndirectory {home}/data\n")
    entries = [f"dn: {BASE}\nobjectClass: domain\ndc: example\n"]
    entries += [
        f"dn: uid={u},{BASE}\nobjectClass: inetOrgPerson\nuid: {u}\ncn: {u}\nsn: {u}\nuserPassword: {u}\n"
        for u in users
    ]
    run("/usr/sbin/slapadd", "-f", home / "conf", input="\n".join(entries))
    url = f"ldap://127.0.0.1:{port}"
    server = subprocess.Popen(["/usr/sbin/slapd", "-d", "0", "-f", home / "conf", "-h", url])
    try:
        eventually(lambda: is_listening(port))
        yield url
    finally:
        server.terminate()
        server.wait(30)
