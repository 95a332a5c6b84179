"""libsvn as an oracle. It runs in a process of its own, because some invalid files crash it."""

import json
import subprocess
import sys


class Oracle:
    def __init__(self):
        self._process = None

    def ask(self, path, groups, questions):
        """An answer for each (user, path, repository, recursive), or None if the file is invalid."""
        if self._process is None:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self._process = subprocess.Popen(["/usr/bin/python3", "-I", __file__], text=True, **pipes)
            assert self._process.stdout.readline() == "ready\n", "python3-subversion is missing"
        print(json.dumps([str(path), groups and str(groups), questions]), file=self._process.stdin, flush=True)
        line = self._process.stdout.readline()
        if not line:
            assert self._process.wait() < 0, "the oracle failed by itself, not by a signal"
            self.close()
            return None
        return json.loads(line)

    def close(self):
        if self._process is not None:
            self._process.communicate()
            self._process = None


def _serve():
    from svn import core, repos

    def answer(authz, user, path, repository, recursive):
        if path is None:  # the bindings cannot ask this
            command = [*base, "--username", user or "", "--repository", repository or ""]
            return subprocess.run(command, capture_output=True, text=True, env={"LC_ALL": "C.UTF-8"}).stdout.strip()
        for name, wanted in (("rw", repos.svn_authz_write), ("r", repos.svn_authz_read)):
            # Asking for another user first clears the state that libsvn keeps from the last lookup.
            repos.authz_check_access(authz, b"reset", b"/", b"reset", repos.svn_authz_read)
            wanted |= repos.svn_authz_recursive if recursive else 0
            if repos.authz_check_access(authz, repository or "", path, user or "", wanted):
                return name
        return "no"

    print("ready", flush=True)
    for line in sys.stdin:
        path, groups, questions = json.loads(line)
        base = ["svnauthz", "accessof", path, *(["--groups-file", groups] if groups else [])]
        try:
            authz = repos.authz_read2(path, groups, True) if groups else repos.authz_read(path, True)
        except core.SubversionException:
            print("null", flush=True)
        else:
            print(json.dumps([answer(authz, *question) for question in questions]), flush=True)


if __name__ == "__main__":
    _serve()
