"""A real Samba domain controller. Its ports are fixed, so it gets a network of its own, and socat leads there."""

import os
import shlex
import signal
import subprocess

from tests.support.common import eventually, free_port, run
from tests.support.slapd import BASE, certificate, entry

USERS = f"CN=Users,{BASE}"
ADMIN_PASSWORD = "Passw0rd!x"
# Only root could set the ACLs of the file share, which nothing here uses.
PROVISION = """
import runpy, samba.provision
samba.provision.setsysvolacl = lambda *arguments, **options: None
runpy.run_path("/usr/bin/samba-tool", run_name="__main__")
"""


def account(name, password=None, **more):
    """The password is the name."""
    secret = f'"{password or name}"'.encode("utf-16-le")
    usual = {"objectClass": "user", "sAMAccountName": name, "userAccountControl": "512", "unicodePwd": secret}
    return entry(f"CN={name},{USERS}", **usual | more)


def team(name, *members, **more):
    return entry(f"CN={name},{USERS}", objectClass="group", member=[f"CN={m},{USERS}" for m in members], **more)


class Samba:
    def __init__(self, home):
        self.home, self.ca, self.ports = home, certificate(home), {389: free_port(), 636: free_port()}
        self.url, self.tls_url = f"ldap://127.0.0.1:{self.ports[389]}", f"ldaps://127.0.0.1:{self.ports[636]}"
        (home / "empty.conf").touch()
        options = ["interfaces=127.0.0.1", "bind interfaces only=yes", "server services=ldap", "tls cafile="]
        options += [f"pid directory={home}/run", f"log file={home}/log", f"ncalrpc dir={home}/ncalrpc"]
        options += [f"tls keyfile={home}/key.pem", f"tls certfile={home}/cert.pem"]
        self._options = [f"--option={option}" for option in options]
        names = ["--realm=EXAMPLE.TEST", "--domain=EXAMPLE", "--host-name=dc1", "--host-ip=127.0.0.1"]
        tool = ["unshare", "-rn", "/usr/bin/python3", "-I", "-c", PROVISION, "domain"]
        run(
            *tool,
            "provision",
            "-s",
            home / "empty.conf",
            f"--targetdir={home}",
            *names,
            "--server-role=dc",
            "--dns-backend=NONE",
            f"--adminpass={ADMIN_PASSWORD}",
            *self._options,
        )
        lax = ["--complexity=off", "--min-pwd-length=0", "-s", home / "etc/smb.conf", "-H", home / "private/sam.ldb"]
        run(*tool, "passwordsettings", "set", *lax)

    def __enter__(self):
        home = self.home
        server = [
            "/usr/sbin/samba",
            "-s",
            f"{home}/etc/smb.conf",
            "-F",
            "--no-process-group",
            "-M",
            "single",
            *self._options,
        ]
        inner = [f"socat UNIX-LISTEN:{home}/{port},fork TCP:127.0.0.1:{port},nodelay &" for port in self.ports]
        script = " ".join(["PATH=$PATH:/usr/sbin:/sbin ip link set lo up;", *inner, "exec", shlex.join(server)])
        outer = [
            ["socat", f"TCP-LISTEN:{free},bind=127.0.0.1,fork,nodelay", f"UNIX:{home}/{port}"]
            for port, free in self.ports.items()
        ]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
        self._processes = [
            subprocess.Popen(command, **quiet) for command in (["unshare", "-rn", "sh", "-c", script], *outer)
        ]
        try:
            eventually(lambda: self._client("ldapsearch", "-s", "base", "-b", BASE, check=False).returncode == 0, 60)
            self.modify(account("reader", "reader's secret"))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for process in self._processes:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait(30)

    def _client(self, program, *arguments, **options):
        login = ["-x", "-H", self.tls_url, "-D", "Administrator@example.test", "-w", ADMIN_PASSWORD]
        return run(program, *login, *arguments, env={**os.environ, "LDAPTLS_CACERT": str(self.ca)}, **options)

    def modify(self, ldif):
        self._client("ldapadd", input=ldif)

    def number_of(self, group):
        found = self._client(
            "ldapsearch", "-LLL", "-s", "base", "-b", f"CN={group},{USERS}", "primaryGroupToken"
        ).stdout
        return found.split()[-1]

    def section(self, home, more="", url=None):
        (home / "reader.password").write_text("reader's secret\n")
        account = f"bind_dn = CN=reader,{USERS}\nbind_password_file = reader.password"
        return f"[authzmw-ldap]\nurl = {url or self.tls_url}\nbase = {BASE}\n{account}\nca_file = {self.ca}\n{more}\n"
