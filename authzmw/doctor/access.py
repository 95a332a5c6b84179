"""Directives that go round the hooks."""

from __future__ import annotations

from collections.abc import Iterator

from authzmw.doctor.directive import Directive
from authzmw.doctor.locations import ACCESS_FILES, CONDITIONS, Location, requirements_in
from authzmw.errors import Notice
from authzmw.modwsgi import PERMITTED

REGENERATE = "Print the block again with apache-config."


def is_guard(directive: Directive) -> bool:
    return directive.name == "require" and directive.words[:1] == ["wsgi-group"] and PERMITTED in directive.words


def check_requirements(location: Location, has_guard: bool) -> Iterator[Notice]:
    requirements, path = location.requirements(), location.path
    if not requirements:
        cause = f"nothing at {path} requires the rules' consent"
        at = location.last("authmerging") or location.own
        yield at.finding("no-require", cause, f"Add Require wsgi-group {PERMITTED}.")
    for stray in _ways_round(requirements):
        if stray.is_limit:
            cause = "the rules apply to some methods only, and the others are open"
            yield stray.finding("stray-require", cause, "Take the Require line out of this section.")
        else:
            cure = (
                "Remove it, or give its section AuthMerging And."
                if has_guard
                else f"Write Require wsgi-group {PERMITTED}."
            )
            yield stray.finding("stray-require", f"{stray.text} lets requests into {path} without the rules", cure)


def _ways_round(choices: list[Directive]) -> list[Directive]:
    """The lines by which a request gets in although the rules deny it, where any one of `choices` will do."""
    found = choices[:1] if all(choice.is_limit for choice in choices) else []
    for choice in choices:
        parts = requirements_in(choice)
        if choice.name in ("require", "authmerging"):
            is_closed = choice.words in (["wsgi-group", PERMITTED], ["all", "denied"]) or choice.words[:1] == ["not"]
            found += [] if is_closed else [choice]
        elif choice.name == "requireall":
            each = [_ways_round([p]) for p in parts if p.name != "requirenone" and p.words[:1] != ["not"]]
            found += [way for ways in each for way in ways] if all(each) else []
        elif choice.name != "requirenone":
            found += _ways_round(parts)
    return found


def check_visitors(location: Location) -> Iterator[Notice]:
    satisfy, script, limits = location.satisfy_any(), location.last("wsgiaccessscript"), location.host_limits()
    if satisfy is None or limits is None:
        # A nested section with limits of its own narrows the location on purpose.
        if script is not None and not any(line.words == ["any"] for line in location.every("satisfy")):
            cause = "without Satisfy Any, users get no more than anonymous may have"
            yield script.finding("satisfy-any", cause, "Use the block that apache-config --anonymous prints.")
        return
    if script is None:
        if not _closed_to_all(limits):
            cause = "with Satisfy Any and no WSGIAccessScript, people get in without the rules"
            yield satisfy.finding("satisfy-any", cause, "Remove it, or use apache-config --anonymous.")
        return
    if old := next((test for section in location.sections for test in section.own(*CONDITIONS) if _is_old(test)), None):
        cause = "this <If> lifts the Deny and Satisfy lines of nested locations, and logs an error for each file"
        yield old.finding("outdated", cause, REGENERATE)
    elif location.value("authtype") not in ("", "none") and not _diverts_logins(location, limits):
        cause = "users who log in are taken for anonymous wherever anonymous may read"
        yield satisfy.finding("satisfy-any", cause, "Use the block that apache-config --anonymous prints.")
    at = location.sections.index(limits)
    for line in (line for section in location.sections[at + 1 :] for line in requirements_in(section)):
        if not any(map(is_guard, (line, *line.walk()))):
            cause = f"the Satisfy Any on line {satisfy.line} lets visitors past this"
            yield line.finding("satisfy-any", cause, "Use Order, Deny and Allow here, with Satisfy All.")
    for line in (line for section in location.sections[:at] for line in section.own("deny") if not _is_old(limits)):
        if not line.words[-1].startswith("env=authzmw"):
            cause = f"this limit is dropped, because the section on line {limits.line} has Satisfy Any"
            yield line.finding("satisfy-any", cause, "Let no visitors in here, or limit the network in a firewall.")


def _closed_to_all(limits: Directive) -> bool:
    lines = [line for line in limits.children if line.name == "deny" and "all" in line.words]
    return bool(lines) and not limits.own("allow")


def _is_old(test: Directive) -> bool:
    return test.name == "if" and "authorization" in test.text.lower() and _closed_to_all(test)


def _diverts_logins(location: Location, limits: Directive) -> bool:
    marks = {f"env={line.words[-1]}" for line in location.every("setenvif") if line.words[:2] == ["authorization", "."]}
    return _closed_to_all(limits) or (
        any(marks.intersection(line.words) for line in limits.own("deny")) and not limits.own("allow")
    )


def check_subversion(location: Location) -> Iterator[Notice]:
    if (line := location.last("svnpathauthz")) and line.words != ["on"]:
        cause = f"SVNPathAuthz {line.first} skips the check of each file, so checkouts and logs reveal hidden paths"
        yield line.finding("path-authz", cause, "Remove the line.")
    if line := location.last(*ACCESS_FILES):
        yield line.finding("two-guards", "mod_authz_svn guards this location as well", "Remove the line.")
