"""Trac 1.6 as an oracle, in process."""

import trac.about
import trac.admin.web_ui
import trac.attachment
import trac.search.web_ui
import trac.ticket.batch
import trac.ticket.report
import trac.ticket.roadmap
import trac.ticket.web_ui
import trac.timeline.web_ui
import trac.versioncontrol.admin
import trac.versioncontrol.web_ui
import trac.wiki.web_ui  # noqa: F401 - importing a component registers its actions
from trac.test import EnvironmentStub
from tracopt.perm.authz_policy import AuthzPolicy


def environment():
    return EnvironmentStub(default_data=True, enable=["trac.*", AuthzPolicy], disable=["trac.test.*"])


def policy_for(env, path):
    env.config.set("authz_policy", "authz_file", str(path))
    policy = AuthzPolicy(env)
    policy.parse_authz()
    return policy
