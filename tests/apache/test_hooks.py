"""The hooks, called directly."""

import pytest

from authzmw import Authorizer
from authzmw.modwsgi import PERMITTED, Hooks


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
