import os
import shutil
import textwrap
from contextlib import closing

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

from authzmw.cli import main
from tests.support.apache import install_wheel, open_directory
from tests.support.common import htpasswd
from tests.support.libsvn import Oracle
from tests.support.postgres import Postgres

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]

# HYPOTHESIS_PROFILE=long runs the fuzzers at length, and multiplies the seeded tests' rounds.
_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("brief", max_examples=300, derandomize=True, **_common)
settings.register_profile("long", max_examples=20_000, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "brief"))


@pytest.fixture
def rounds():
    return 20 if os.environ.get("HYPOTHESIS_PROFILE") == "long" else 1


@pytest.fixture(scope="session")
def venv():
    with open_directory() as directory:
        yield install_wheel(directory)


@pytest.fixture(scope="session")
def postgres():
    with open_directory() as home:
        server = Postgres(home)
        server.start()
        yield server
        server.stop()


@pytest.fixture(scope="module")
def oracle():
    with closing(Oracle()) as libsvn:
        yield libsvn


@pytest.fixture(scope="module")
def browser():
    assert shutil.which("chromium"), "chromium is missing"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@pytest.fixture
def open_path():
    with open_directory() as directory:
        yield directory


@pytest.fixture
def write(tmp_path):
    """write(name, text): in text, ' | ' stands for a new line, and common indentation is removed."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            content = (textwrap.dedent(content).lstrip("\n").replace(" | ", "\n").rstrip("\n") + "\n").encode()
        path.write_bytes(content)
        return path

    return write


@pytest.fixture
def login_site(write, tmp_path):
    """A site with a password file, in which ann may read all but /s."""
    htpasswd(tmp_path / "htpasswd", "ann", flag="-B")
    write("access", "[groups] | Authzmw-Permitted = ann | équipe = ann | [/] | ann = r | [/s] | * =")
    return write(
        "site.ini", "[svn] | authz_file = access | [authzmw] | password_file = htpasswd | [route /] | preset = files"
    )


@pytest.fixture
def cli():
    def run(*arguments, stdin=None):
        return CliRunner().invoke(main, [str(argument) for argument in arguments], input=stdin, catch_exceptions=False)

    return run
