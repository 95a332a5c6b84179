"""PostgreSQL, and PgBouncer in front of it."""

import itertools
import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.common import eventually, free_port, is_listening, run


class Postgres:
    """A real server of our own, on loopback."""

    def __init__(self, home):
        self.home, self.port, self.numbers = home, free_port(), itertools.count()
        self.bin = max(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: float(path.parent.name))
        self.user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        if self.user:
            shutil.chown(home, self.user)
        self._run("initdb", "--no-sync", "--auth", "trust", "--username", "trac", "--encoding", "UTF8", home / "data")

    def _run(self, program, *arguments):
        return run(self.bin / program, *arguments, user=self.user, cwd=self.home)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k {self.home} -F"
        self._run("pg_ctl", "start", "--wait", "-D", self.home / "data", "-l", self.home / "log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "--wait", "-D", self.home / "data", "-m", "fast")

    @property
    def pid(self):
        return int((self.home / "data/postmaster.pid").read_text().split()[0])

    @contextmanager
    def pgbouncer(self, mode):
        """With its defaults, but for the pool's mode. Yields its port."""
        port = free_port()
        (self.home / "users").write_text('"trac" ""\n')
        (self.home / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {port}\nunix_socket_dir =\nauth_type = trust\nauth_file = users\npool_mode = {mode}\n"
        )
        with subprocess.Popen(["/usr/sbin/pgbouncer", "-q", "pgbouncer.ini"], cwd=self.home, user=self.user) as server:
            try:
                eventually(lambda: is_listening(port))
                yield port
            finally:
                server.terminate()

    def sql(self, database, statement):
        return self._run("psql", "-h", "127.0.0.1", "-p", self.port, "-U", "trac", "-Atc", statement, database).stdout

    def new_database(self):
        name = f"site{next(self.numbers)}"
        self.sql("postgres", f"CREATE DATABASE {name}")
        return f"postgres://trac:hunter2@127.0.0.1:{self.port}/{name}"
