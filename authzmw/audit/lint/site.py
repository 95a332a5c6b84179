"""Lint a whole site: each access file, the names across them, and the order of the policies."""

from __future__ import annotations

from collections.abc import Iterator

from authzmw.audit.lint import policyfile, svnfile
from authzmw.audit.lint.names import Mention, case_twins, unreachable_users
from authzmw.audit.views import ChainView, PolicyView, SvnView, people_in
from authzmw.core.chain import Chain
from authzmw.core.protocols import rule_files
from authzmw.errors import Notice, quoted, suggestion
from authzmw.passwords import PasswordFile
from authzmw.policies import AuthzPolicy, AuthzSourcePolicy, DefaultPermissionPolicy, DefaultWikiPolicy
from authzmw.site.directorysetup import GROUPS
from authzmw.site.settings import Settings
from authzmw.site.site import Site
from authzmw.site.spelling import is_route


def lint_site(site: Site, passwords: PasswordFile | None = None) -> list[Notice]:
    """Raises `FileError` if the site's password file cannot be read, and `Unavailable`."""
    if passwords is None:
        site.open_passwords()
        passwords = site.passwords()
    faults = site.directory_faults()
    if any(fault.code == "missing-group" for fault in faults):  # with the members unknown, no more can be said
        return faults
    found = [*faults, *site.set_aside_broken(), *lint_chain(site.chain, passwords)]
    found += _unused_mappings(site)
    return [
        *site.notices,
        *_order(site.chain, site.settings),
        *_closed_trac(site),
        *found,
        *(passwords.notices if passwords else ()),
    ]


def lint_chain(chain: Chain, passwords: PasswordFile | None = None) -> list[Notice]:
    whole = ChainView(chain, people_in(chain, with_roles=True))
    found: list[Notice] = []
    users: list[Mention] = []
    for policy, views in zip(chain.policies, whole.views, strict=True):
        for view in views if isinstance(policy, AuthzSourcePolicy) else views[:1]:
            if isinstance(view, SvnView):
                found += (n for n in svnfile.lint_svn(view) if n.code != "empty-group" or not chain.providers)
                found += svnfile.unfilled_groups(view.file.rules, whole.roster.groups) if not chain.providers else ()
                users += svnfile.users_in(view.file.rules)
            elif isinstance(view, PolicyView) and isinstance(policy, AuthzPolicy):
                stored = whole.roster.groups | (policy.store.get().groups if policy.store else frozenset())
                found += (notice for notice in policy.source.get().notices if notice.code != "extension")
                found += policyfile.lint_policy(view, chain.actions, None if chain.providers else stored)
                users += policyfile.users_in(view.rules)
    users = [mention for mention in users if mention.name and mention.name != "anonymous"]
    found += case_twins(users, "user")
    logins = passwords.hashes if passwords else None if chain.directory is None else ()
    found += unreachable_users(users, chain.names, logins, whole.roster)
    return sorted(dict.fromkeys(found), key=lambda notice: (notice.file, notice.line))


def _unused_mappings(site: Site) -> Iterator[Notice]:
    used = set(site.store.get().subjects if site.store else ())
    for file in rule_files(site.chain.policies):
        used.update(file.groups())
    for value in site.settings.file.options(GROUPS):
        if value.key not in used:
            cure = suggestion(value.key, used) + "Use it in a rule, unless Apache requires it."
            yield value.notice("unused-group", f"no rule knows the mapped group {quoted(value.key)}", cure)


def _closed_trac(site: Site) -> Iterator[Notice]:
    settings, presets = site.settings, {matcher.route.preset for matcher in site.router.matchers}
    header = next((header for name, header in settings.file.headers.items() if is_route(name)), None)
    if header and settings.is_tracs and not settings.uses_plugin and "trac" not in presets:
        cause = "a file with routes has only those, so the middleware now denies all of Trac's own pages"
        yield header.notice("no-route", cause, "Add [route /] with preset = trac.")


def _order(chain: Chain, settings: Settings) -> Iterator[Notice]:
    for cause, cure in _order_faults(chain):
        yield settings.policies.notice("policy-order", cause, cure)
    if settings.report_only:
        option = settings.file.get("authzmw", "report_only")
        cause = "report-only mode is on, so the doors deny nothing"
        yield option.notice("report-only", cause, "Turn it off once the rules are tried.")


def _order_faults(chain: Chain) -> Iterator[tuple[str, str]]:
    for at, first in enumerate(chain.policies):
        for second in chain.policies[at + 1 :]:
            before, after = type(first).__name__, type(second).__name__
            cure = f"Put {after} before {before}."
            if isinstance(first, DefaultPermissionPolicy):
                if isinstance(second, DefaultWikiPolicy):
                    yield f"{after} cannot deny what the store grants, because {before} comes first", cure
            elif isinstance(first, AuthzSourcePolicy) and isinstance(second, AuthzPolicy) and first.unmatched is False:
                if any("source:" in section.name for section in second.source.get().rules.sections):
                    yield f"{after}'s source sections never apply, because {before} answers for every path", cure
            elif isinstance(first, AuthzPolicy) and isinstance(second, AuthzSourcePolicy):
                for section in first.source.get().rules.sections:
                    everyone = section.entries.get("*") or section.entries.get("anonymous")
                    if section.glob.pattern in ("*@*", "*:*@*") and everyone and everyone.tokens is None:
                        yield (
                            f"{after} is shut out, because line {everyone.line} of {before}'s file denies everything",
                            cure,
                        )
