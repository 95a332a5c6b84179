"""Every example in the README, as written, in a copy of the checkout."""

import os
import re
import signal
import subprocess

import requests

from tests.support.apache import copy_of_source
from tests.support.common import ROOT, code_in, run

DEV, INSTALL, ACCESS, PYTHON, COMMANDS = code_in("README.md")


def test_from_installing_to_the_commands(tmp_path):
    home = copy_of_source(tmp_path)
    (home / "access").write_text(ACCESS)
    (tmp_path / "example.py").write_text(PYTHON)
    said = run("bash", "-e", "-c", f"{{ {INSTALL} }} >&2\npython example.py\n{COMMANDS}", cwd=home).stdout
    promised = re.findall(r"^print.*# (.*)", PYTHON, re.M)
    assert promised and said.splitlines()[: len(promised)] == promised
    assert "access:5" in said and "harry gains read" in said
    assert (home / "access").read_text() == ACCESS and "sally = rw" in (home / "exported").read_text()


def test_the_two_commands(tmp_path):
    """The second is what runs this test."""
    demo, test = DEV.splitlines()
    assert test.startswith("./dev test ") and (ROOT / ".ci/run").read_text().endswith('/dev" test\n')
    options = {"cwd": copy_of_source(tmp_path), "stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(["bash", "-c", demo], **options) as server:
        try:
            url = next(found[0] for line in server.stdout if (found := re.search(r"http://127\S+", line)))
            assert "access:13" in requests.get(url).text
        finally:
            os.killpg(server.pid, signal.SIGTERM)
