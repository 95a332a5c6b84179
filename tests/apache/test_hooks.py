"""The hooks, called directly."""

import pytest

from authzmw import Authorizer
from authzmw.modwsgi import PERMITTED, Hooks
from tests.support.common import eventually, htpasswd


def test_no_real_group_passes_for_the_virtual_one(login_site):
    hooks = Hooks(login_site)
    assert hooks.groups_for_user({"SCRIPT_NAME": "/a"}, "ann") == [PERMITTED, "Ã©quipe"]
    assert hooks.groups_for_user({"SCRIPT_NAME": "/s"}, "ann") == ["authzmw-user", "Ã©quipe"]


@pytest.mark.parametrize(
    "environ", [{}, {"SCRIPT_NAME": "/\xff"}, {"SCRIPT_NAME": "/a/../s"}, {"REQUEST_METHOD": "COPY"}]
)
def test_allow_access_never_abstains(login_site, environ):
    assert Hooks(login_site).allow_access(environ, "127.0.0.1") is False


def test_a_failing_group_provider_is_a_refusal(login_site, caplog):
    class Down:
        def get_permission_groups(self, username):
            raise OSError("no directory")

    hooks = Hooks(Authorizer.from_file(login_site, group_providers=[Down()]))
    assert hooks.groups_for_user({"SCRIPT_NAME": "/a"}, "ann") == ["authzmw-user"]
    assert caplog.text.count("no directory") == 1


SITE = "[svn] | authz_file = access | [route /svn] | preset = svn | [authzmw] | password_file = htpasswd"
FILE = {"REQUEST_METHOD": "GET", "SCRIPT_NAME": "/svn/calc/!svn/rvr/1/a/f"}


def permits(hooks, user="eve"):
    return PERMITTED in hooks.groups_for_user(FILE, user)


@pytest.fixture
def site(write, tmp_path):
    htpasswd(tmp_path / "htpasswd", "eve")
    write("access", "[/] | eve = r")
    return write("site.ini", SITE)


def test_a_broken_file_closes_them_until_mended(site, write):
    hooks = Hooks(site)
    assert permits(hooks)
    write("access", "[/] | eve = r | [broken")
    assert [permits(hooks), permits(hooks)] == [False, False]
    write("access", "[/] | eve = r")
    assert hooks.groups_for_user(FILE, "eve") == [PERMITTED]


def test_they_follow_the_site_to_other_files(site, write, tmp_path):
    hooks = Hooks(site)
    assert (permits(hooks), hooks.check_password({}, "eve", "eve")) == (True, True)
    write("other", "[/] | bob = r")
    htpasswd(tmp_path / "logins", "bob")
    write("site.ini", SITE.replace("= access", "= other").replace("= htpasswd", "= logins"))
    assert (permits(hooks), hooks.check_password({}, "eve", "eve")) == (False, None)
    assert (permits(hooks, "bob"), hooks.check_password({}, "bob", "bob")) == (True, True)


def test_a_subrequest_sees_what_its_request_saw_and_an_edit_soon_after(site, write):
    hooks, subrequest = Hooks(site), FILE | {"SERVER_PROTOCOL": "INCLUDED"}
    assert PERMITTED in hooks.groups_for_user(subrequest, "eve")
    write("access", "[/] | eve =")
    assert not permits(hooks) and PERMITTED not in hooks.groups_for_user(subrequest, "eve")
    write("access", "[/] | eve = r")
    eventually(lambda: PERMITTED in hooks.groups_for_user(subrequest, "eve"))
