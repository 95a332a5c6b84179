"""The package outside the checkout. The other tests here run Apache on the wheel as well."""

import sys
import tarfile

import pytest

from tests.support.apache import copy_of_source
from tests.support.common import HARRY_AND_SALLY, ROOT, htpasswd, run
from tests.support.slapd import BASE, Slapd, group, person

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


def new_environment(home):
    """A function that installs into it."""
    run(sys.executable, "-m", "venv", "--without-pip", home / "venv")
    return lambda what: run(
        sys.executable, "-m", "pip", "--python", home / "venv/bin/python", "install", "--no-compile", what
    )


def git_url(source):
    for command in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m copy"):
        run("git", *command.split(), cwd=source)
    return f"git+file://localhost{source}"


def wheel_from_the_sdist(source):
    run(sys.executable, "-m", "build", source)
    with tarfile.open(next(source.glob("dist/*.tar.gz"))) as sdist:
        carried = {name.partition("/")[2] for name in sdist.getnames()}
    assert carried > {str(path.relative_to(ROOT)) for path in (*ROOT.glob("docs/*"), *ROOT.glob("apache/*.*"))}
    return next(source.glob("dist/*.whl")).as_uri()


@pytest.mark.parametrize("origin", [wheel_from_the_sdist, git_url])
def test_alone_and_with_each_extra(origin, tmp_path, write, postgres):
    url, install = origin(copy_of_source(tmp_path / "source")), new_environment(tmp_path)
    install("passlib==1.7.4")  # as a host app may have it
    pinned = {path: path.read_bytes() for path in tmp_path.glob("venv/lib/*/site-packages/passlib/**/*.py")}
    install(url)
    does_the_job(venv := tmp_path / "venv", tmp_path)
    assert pinned and pinned == {path: path.read_bytes() for path in pinned}
    for flag in ("-m", "-5", "-s", "-d", "-B"):
        passwords = htpasswd(tmp_path / "htpasswd", "ann", flag=flag)
        assert run(venv / "bin/python", "-c", LOGIN, passwords).stdout == "True False\n"

    with Slapd(tmp_path, [person("ann"), group("developers", "ann")]) as server:
        write("rules", "[groups] | devs = | [/] | @devs = r")
        mapping = f"[authzmw-ldap-groups]\ndevs = cn=developers,ou=groups,{BASE}"
        ldap = write("ldap.ini", f"[svn]\nauthz_file = rules\n{server.section(tmp_path, '')}{mapping}")
        stored = write("stored.ini", f"[trac] | database = {postgres.new_database()}")
        for extra, command in {
            "ldap": ["check", ldap, "ann", "read", "/"],
            "postgresql": ["permission", stored, "add", "ann", "WIKI_ADMIN"],
        }.items():
            assert f"authzmw[{extra}]" in run(venv / "bin/authzmw", *command, check=False, cwd=tmp_path).stderr
            install(f"authzmw[{extra}] @ {url}")
            run(venv / "bin/authzmw", *command, cwd=tmp_path)
