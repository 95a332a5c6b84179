"""The package outside the checkout. The other tests here run Apache on the wheel as well."""

import sys

from tests.support.apache import copy_of_source
from tests.support.common import HARRY_AND_SALLY, htpasswd, run

PROGRAM = """
import importlib.resources, sys
from authzmw.modwsgi import Hooks
Hooks("access")
assert not {"click", "rich", "jinja2", "webob", "sqlalchemy"} & set(sys.modules)
from authzmw import AuthzMiddleware
from webob import Request, Response
app = AuthzMiddleware(Response("hello"), "access")
for user in ("harry", "sally"):
    print(Request.blank("/branches/calc/bug-142/secret", remote_user=user).get_response(app).status_code)
print(importlib.resources.files("authzmw").joinpath("py.typed").is_file(), "site-packages" in sys.modules["authzmw"].__file__)
"""
LOGIN = """
import sys
from authzmw.passwords import PasswordFile
file = PasswordFile(open(sys.argv[1], "rb").read(), "htpasswd")
print(file.check("ann", "ann"), file.check("ann", "bob"))
"""


def does_the_job(venv, directory):
    (directory / "access").write_text(HARRY_AND_SALLY)
    assert run(venv / "bin/python", "-c", PROGRAM, cwd=directory).stdout.split() == ["403", "200", "True", "True"]
    assert "bug-142" in run(venv / "bin/authzmw", "report", "access", "--format", "html", cwd=directory).stdout
    assert list(venv.glob("lib/*/site-packages/authzmw/admin/templates/layout.html"))


def test_from_a_wheel(venv, tmp_path):
    does_the_job(venv, tmp_path)


def test_from_a_git_url(tmp_path):
    source = copy_of_source(tmp_path / "source")
    for command in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m copy"):
        run("git", *command.split(), cwd=source)
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    python = tmp_path / "venv/bin/python"
    install = [sys.executable, "-m", "pip", "--python", python, "install", "--no-compile"]
    run(*install, "passlib==1.7.4")  # as a host app may have it
    pinned = {path: path.read_bytes() for path in tmp_path.glob("venv/lib/*/site-packages/passlib/**/*.py")}
    run(*install, f"git+{source.as_uri()}")
    does_the_job(tmp_path / "venv", tmp_path)
    assert pinned and pinned == {path: path.read_bytes() for path in pinned}
    for flag in ("-m", "-5", "-s", "-d", "-B"):
        assert run(python, "-c", LOGIN, htpasswd(tmp_path / "htpasswd", "ann", flag=flag)).stdout == "True False\n"
