"""Pair the policies and options of two sites."""

from __future__ import annotations

from collections.abc import Iterator

from authzmw.audit.diff.policyfile import PolicyDiff
from authzmw.audit.diff.result import Doubt, Shift
from authzmw.audit.diff.svnfile import SvnDiff
from authzmw.audit.views import ChainView, PolicyView, StoreView, SvnView, View
from authzmw.policies import AuthzSourcePolicy
from authzmw.policyfile import PolicyFile
from authzmw.site.settings import Settings
from authzmw.store.grants import Grants
from authzmw.svn import AccessFile
from authzmw.svn.perrepository import PerRepository

Item = Shift | Doubt

# Options whose effect the comparison works out from the rules, or that have none on access.
_ACCOUNTED_FOR = {
    *("authz_file", "groups_file", "unmatched", "extensions", "permission_policies", "database"),
    *("realm", "decision_log", "branches", "tags", "eol_style"),
    *("bind_dn", "bind_password_file", "ca_file", "group_base", "timeout", "history_file"),
}


def shifts_between(old: ChainView, new: ChainView, aligned: bool) -> Iterator[tuple[int, Item]]:
    """Each shift with its policy's position. Unaligned chains are compared with nothing, to get places to try."""
    if aligned:
        for position in range(len(old.views)):
            yield from ((position, item) for item in _one_policy(old, new, position))
        return
    for side in (old, new):
        for view in (view for views in side.views for view in views):
            for before, after in ((view, _blank(view, side)), (_blank(view, side), view)):
                items = _views(before, after, side, side, (None, None))
                yield from ((0, item) for item in items if isinstance(item, Shift))


def _one_policy(old: ChainView, new: ChainView, position: int) -> Iterator[Item]:
    before, after = old.views[position], new.views[position]
    policies = old.chain.policies[position], new.chain.policies[position]
    at_first, at_last = (p.unmatched if isinstance(p, AuthzSourcePolicy) else None for p in policies)
    unmatched = at_first, at_last
    if any(isinstance(p, AuthzSourcePolicy) and isinstance(p.source, PerRepository) for p in policies):
        had, has = (
            {view.module_name: view for view in views if isinstance(view, SvnView)} for views in (before, after)
        )
        empty = SvnView(AccessFile.parse(""), old.people)
        for name in sorted({*had, *has}):
            then, later = (files.get(name) or files.get("") or empty for files in (had, has))
            yield from SvnDiff(then, later, unmatched, only=name).shifts()
        return
    for number in range(max(len(before), len(after))):
        was, now = before[number % len(before)], after[number % len(after)]
        yield from _views(was, now, old, new, unmatched)
        if (old.chain.providers or new.chain.providers) and _as_written(was) != _as_written(now):
            reason = "group providers can put anyone in any group"
            yield Doubt("the edited rules", old.people.everyone, None, reason)


def _views(
    was: View, now: View, old: ChainView, new: ChainView, unmatched: tuple[bool | None, bool | None]
) -> Iterator[Item]:
    if isinstance(was, PolicyView) and isinstance(now, PolicyView):
        yield from PolicyDiff(was, now, old.chain.actions, new.chain.actions).shifts()
    elif isinstance(was, SvnView) and isinstance(now, SvnView):
        yield from SvnDiff(was, now, unmatched).shifts()
    elif isinstance(was, StoreView) and isinstance(now, StoreView):
        for held, then in was.split.items():
            before = old.chain.actions.expand(held) & set(old.chain.actions)
            for holds, later in now.split.items():
                if people := then & later:
                    after = new.chain.actions.expand(holds) & set(new.chain.actions)
                    answers = {a: (a in before or None, a in after or None) for a in sorted(before ^ after)}
                    yield from [Shift("everything", [None], people, answers)] if answers else ()


def _blank(view: View, side: ChainView) -> View:
    if isinstance(view, PolicyView):
        return PolicyView(PolicyFile.parse("").rules, side.people)
    if isinstance(view, SvnView):
        return SvnView(AccessFile.parse(""), side.people)
    return StoreView(Grants(frozenset()), side.people)


def _as_written(view: View) -> object:
    """The rules without their comments and line numbers."""
    if isinstance(view, PolicyView):
        sections = [(s.glob.pattern, [(e.key, e.tokens) for e in s.entries.values()]) for s in view.rules.sections]
        return sections, view.rules.graph.members
    if isinstance(view, SvnView):
        rules = view.file.rules
        return [
            (s.name, {e._replace(key="", value="", line=0) for e in s.entries}) for s in rules.sections
        ], rules.graph.members
    return view.split


def changed_options(old: Settings, new: Settings) -> Iterator[str]:
    before, after = _options(old), _options(new)
    for section, key in sorted(before.keys() | after.keys()):
        if (was := before.get((section, key), "")) != (now := after.get((section, key), "")):
            yield f"what follows from changing [{section}] {key} from '{was}' to '{now}'"


def _options(settings: Settings) -> dict[tuple[str, str], str]:
    return {
        (section, key): ", ".join(value.items())
        for section, options in settings.file.sections.items()
        for key, value in options.items()
        if key not in _ACCOUNTED_FOR
        and (
            section.lower().startswith("route")
            or section in ("authzmw", "authzmw-ldap", "authzmw-owners", "svn", "repositories")
            or (section == "trac" and key in ("authz_module_name", "permission_store", "repository_dir"))
        )
    }
