"""An ordinary site: an AuthzPolicy file, a Subversion file of 1,000 sections with some globs, and a group provider."""

from __future__ import annotations

from pathlib import Path

from benchmarks import workload

GLOBS = """
[:glob:/**/*.key]
* =

[:glob:/*/vendor/**]
$authenticated = r

[:glob:calc:/branches/release-*]
@team3 = rw

[calc:/trunk/secret]
* =
"""
PROVIDER = """
class Teams:
    def get_permission_groups(self, username):
        return ["team3", "staff"]
"""


def site(home: Path, name: str = "ordinary", options: str = "") -> Path:
    """The provider's module is `teams`, in `home`. The policy file abstains on source, so both files are asked."""
    (home / "ordinary-access").write_text(workload.svn_file(1000) + GLOBS)
    (home / "ordinary-policy").write_text(workload.policy_file(100).replace(", " + workload.VIEWS + "\n", "\n"))
    (home / "teams.py").write_text(PROVIDER)
    path = home / f"{name}.ini"
    path.write_text(
        "[authz_policy]\nauthz_file = ordinary-policy\n[svn]\nauthz_file = ordinary-access\n"
        f"[route /svn]\npreset = svn\n[authzmw]\ngroup_providers = teams:Teams\n{options}\n"
    )
    return path
