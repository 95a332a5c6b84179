"""A real OpenLDAP server on loopback."""

import base64
import os
import re
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.common import eventually, free_port, is_listening, run

BASE = "dc=example,dc=test"
ADMIN = f"cn=admin,{BASE}"
INDEXED = "objectClass,member,uniqueMember,memberUid,gidNumber eq\nindex uid,cn eq,sub"


def certificate(home, names="IP:127.0.0.1"):
    """Makes cert.pem, which is its own authority, and key.pem."""
    subject = ["-subj", "/CN=directory", "-addext", f"subjectAltName={names}", "-days", "2"]
    run(
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-keyout",
        "key.pem",
        "-out",
        "cert.pem",
        *subject,
        cwd=home,
    )
    (home / "key.pem").chmod(0o600)
    return home / "cert.pem"


def entry(dn, **attributes):
    pairs = [
        ("dn", dn),
        *((name, v) for name, vs in attributes.items() for v in ([vs] if isinstance(vs, str | bytes) else vs)),
    ]
    return (
        "".join(f"{n}:: {base64.b64encode(v if isinstance(v, bytes) else v.encode()).decode()}\n" for n, v in pairs)
        + "\n"
    )


def person(name, dn=None, **more):
    """The password is the name."""
    usual = {
        "objectClass": ["inetOrgPerson", "extensibleObject"],
        "uid": name,
        "cn": name,
        "sn": name,
        "userPassword": name,
    }
    return entry(dn or f"uid={name},ou=people,{BASE}", **usual | more)


def unit(name):
    return entry(f"ou={name},{BASE}", objectClass="organizationalUnit", ou=name)


def group(name, *members, ou="groups"):
    return entry(f"cn={name},ou={ou},{BASE}", objectClass="groupOfNames", cn=name, member=list(map(spelt, members)))


def spelt(member):
    return (
        member
        if "=" in member
        else f"cn={member[1:]},ou=groups,{BASE}"
        if member[0] == "@"
        else f"uid={member},ou=people,{BASE}"
    )


class Slapd:
    """`cn=reader` has the password `reader's secret`. `settings` go before the database, and `access` into it."""

    def __init__(self, directory, entries, settings="", access="", tls=True, is_logged=True):
        self.home = home = Path(tempfile.mkdtemp(dir=directory, prefix="slapd"))
        home.chmod(0o755)
        (home / "data").mkdir()
        self.port, self.tls_port, self.ca, self._level = (
            free_port(),
            free_port(),
            certificate(home),
            "stats" if is_logged else "0",
        )
        self.url, self.tls_url = f"ldap://127.0.0.1:{self.port}", f"ldaps://127.0.0.1:{self.tls_port}"
        self._urls = f"{self.url} {self.tls_url}" if tls else self.url
        lines = [f"include /etc/ldap/schema/{name}.schema" for name in ("core", "cosine", "inetorgperson", "nis")]
        lines += ["modulepath /usr/lib/ldap", "moduleload back_mdb", "moduleload ppolicy", settings]
        lines += [f"TLSCertificateFile {home}/cert.pem", f"TLSCertificateKeyFile {home}/key.pem"] * tls
        lines += ["database mdb", "maxsize 500000000", f"suffix {BASE}", f"rootdn {ADMIN}", "rootpw secret", "dbnosync"]
        (home / "conf").write_text("\n".join([*lines, f"directory {home}/data", f"index {INDEXED}", access, ""]))
        reader = entry(
            f"cn=reader,{BASE}", objectClass="person", cn="reader", sn="reader", userPassword="reader's secret"
        )
        top = entry(BASE, objectClass="domain", dc="example") + reader + unit("people") + unit("groups")
        run("/usr/sbin/slapadd", "-q", "-f", home / "conf", input=top + "".join(entries))

    def __enter__(self):
        with open(self.home / "log", "ab") as log:
            self.process = subprocess.Popen(
                ["/usr/sbin/slapd", "-d", self._level, "-f", self.home / "conf", "-h", self._urls], stderr=log
            )
        eventually(lambda: is_listening(self.port))
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait(30)

    def modify(self, ldif):
        run(
            "ldapmodify",
            "-x",
            "-H",
            self.url,
            "-D",
            ADMIN,
            "-w",
            "secret",
            input=ldif,
            env={**os.environ, "LDAPNOINIT": "1"},
        )

    def operations(self):
        """The binds and searches so far."""
        return re.findall(r" (?:SRCH base=.*|BIND dn=.* method=.*)", (self.home / "log").read_text(errors="replace"))

    def section(self, home, more="", url=None):
        (home / "reader.password").write_text("reader's secret\n")
        account = f"bind_dn = cn=reader,{BASE}\nbind_password_file = reader.password"
        return f"[authzmw-ldap]\nurl = {url or self.tls_url}\nbase = ou=people,{BASE}\n{account}\nca_file = {self.ca}\n{more}\n"


@contextmanager
def slapd(directory, users):
    """Yields its URL. Each user's password is their name."""
    with Slapd(directory, map(person, users)) as server:
        yield server.url
