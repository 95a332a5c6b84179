"""`grant` and `revoke`. Each asks the whole chain whether it has had its effect."""

from __future__ import annotations

from authzmw.audit.grid import Grid
from authzmw.audit.people import Person
from authzmw.audit.places import Where, printed_place, read_place, repositories_of
from authzmw.audit.reach import reach_of
from authzmw.core.actions import VERBS, resolve_verb
from authzmw.core.decision import Decision
from authzmw.errors import InvalidValue, quoted, suggestion
from authzmw.files.ini import split_list
from authzmw.manage import names
from authzmw.manage.draft import Draft
from authzmw.manage.policyrules import PolicyRule
from authzmw.manage.refusal import Refusal
from authzmw.manage.roles import HIDDEN
from authzmw.manage.svnrules import SvnRule
from authzmw.svn.rules import NONE, READ, WRITE

_LEVELS = {"none": NONE, "no": NONE, "r": READ, "rw": WRITE}
_VIEWS = ["BROWSER_VIEW", "FILE_VIEW", "LOG_VIEW"]
_SHOWN = 3

Rule = SvnRule | PolicyRule


def grant(draft: Draft, subject: str, rights: str, place: str) -> None:
    """r, rw and none say all that the subject has there. Actions are added to what it has."""
    level = _LEVELS.get(rights.lower())
    where = _place(draft, place, in_subversion=level is not None)
    rule = _rule(draft, subject, where, in_subversion=level is not None)
    items = _actions(draft, rights, where) if level is None else _spelt_out(draft, level, where)
    if isinstance(rule, SvnRule):
        rule.grant(level or NONE)
    else:
        rule.grant([] if level == NONE else items)
    _verify(draft, rule, where, {item.removeprefix("!"): item[0] != "!" for item in items}, level == NONE)
    if rule.user is not None:
        names.doubt_user(draft, rule.user)
    if rule.user is not None and level == NONE:
        _note_what_remains(draft, rule.user, where)


def revoke(draft: Draft, subject: str, place: str) -> None:
    """Take the subject's line out. What a parent's rule or a group gives then counts again."""
    where = _place(draft, place, in_subversion=True)
    rule = _rule(draft, subject, where, in_subversion=True)
    removed = rule.revoke()
    if not removed and isinstance(rule, SvnRule) and draft.policy_file() and subject[0] not in "~&":
        removed = _rule(draft, subject, read_place(draft.site, place), in_subversion=False).revoke()
    if not removed:
        held = _held(draft, rule.user, where) if rule.user else ""
        raise Refusal(f"No line at {where.name} names {rule.key}. {held}".strip())
    difference = draft.difference()
    for change in difference.changes if not any(removed) else ():
        if change.gain:
            cure = "Use grant, to say which rights are meant."
            raise Refusal(f"That line is a limit: without it, {difference.sentence(change)}. {cure}")
    if rule.user is not None and not any(removed):
        draft.notes += filter(None, [_held(draft, rule.user, where)])


def _place(draft: Draft, place: str, in_subversion: bool) -> Where:
    if not place.strip():
        raise InvalidValue("name a place, such as calc:/trunk")
    where = read_place(draft.site, place)
    where = (where.as_path() if in_subversion and draft.has_svn else None) or where
    if where.segments is None and ":" not in where.name and not where.name.startswith("*"):
        raise InvalidValue(f"{quoted(place)} is no place. Write it like calc:/trunk, /trunk or wiki:Page")
    draft.refuse_outside(draft.actor.owns(where), where.name)
    known = repositories_of(draft.site)
    if where.repository and where.repository not in known and draft.actor.places is None:
        if (hint := suggestion(where.repository, known)) or draft.site.repositories():
            draft.notes.append(f"No repository {where.repository} is known here. {hint}".strip())
    return where


def _rule(draft: Draft, subject: str, where: Where, in_subversion: bool) -> Rule:
    if in_subversion and where.segments is not None and draft.has_svn:
        return SvnRule(draft, subject, where)
    if (file := draft.policy_file()) is not None:
        if not where.is_literal:
            raise InvalidValue("a :glob: place is for Subversion's files. Write a pattern such as */source:*.key")
        return PolicyRule(draft, file, subject, where)
    if draft.has_svn:
        raise InvalidValue("a Subversion file gives r, rw or none, at a place such as calc:/trunk")
    raise InvalidValue("this site has no access file. For its store, use: authzmw permission FILE add")


def _actions(draft: Draft, rights: str, where: Where) -> list[str]:
    catalogue, items = draft.before.actions, []
    for item in split_list(rights.replace(" ", ",")):
        mark, action = "!" * item.startswith("!"), item.removeprefix("!")
        action = resolve_verb(action, where.resource) if action in VERBS else action
        if action in VERBS or not catalogue.is_known(action):
            raise InvalidValue(
                f"{quoted(item)} is not r, rw, none or a defined action. {catalogue.suggest(action)}".strip()
            )
        items.append(mark + action)
    if not items:
        raise InvalidValue("name the rights: r, rw, none, or actions")
    return items


def _spelt_out(draft: Draft, level: int, where: Where) -> list[str]:
    resource = where.resource
    if resource is not None and resource.realm in ("source", "repository"):
        reads, write = _VIEWS, "SOURCE_MODIFY"
    else:
        reads, write = [resolve_verb("read", resource)], resolve_verb("modify", resource)
        if resource is None or not all(map(draft.before.actions.is_known, [*reads, write])):
            if level != NONE:
                raise InvalidValue(f"r and rw mean nothing at {where.name}: name the actions")
            reads, write = ["WIKI_VIEW"], "TICKET_VIEW"
    return [*("!" * (level < READ) + action for action in reads), "!" * (level < WRITE) + write]


def _verify(draft: Draft, rule: Rule, where: Where, wanted: dict[str, bool], is_denial: bool) -> None:
    """A line for many may have exceptions. A denial of a group has only those that name a person."""
    after, people = draft.after(), draft.difference().people
    roster = people.roster_of(after)
    concerned = [person for person in rule.people() if not roster.account(person.name).barred]
    missed: dict[Person, Decision] = {}
    for person in concerned:
        decisions = (after.explain(person.visit(after, roster), action, where.resource) for action in wanted)
        for decision in decisions:
            if decision.allowed != wanted[decision.action]:
                missed.setdefault(person, decision)
    reasons: dict[str, list[str]] = {}
    for person, decision in missed.items():
        reasons.setdefault(draft.reason(decision, where.repository), []).append(person.name)
    words = [f"for {people.words(people.those(set(found)))}, {reason} decides" for reason, found in reasons.items()]
    by_group = any(decision.deciding and len(decision.deciding.via) > 1 for decision in missed.values())
    if missed and (len(missed) == len(concerned) or (is_denial and by_group and rule.key[0] == "@")):
        cure = _cure(draft, rule, where, next(iter(missed.values())))
        raise Refusal(f"The line would not take effect at {where.name}: {'; '.join(words[:_SHOWN])}. {cure}")
    draft.notes += [f"An exception stays: {text}." for text in words[:_SHOWN]]
    if not concerned and rule.user is None:
        draft.notes.append(f"The line applies to nobody yet, as {rule.key.lstrip('~')} has no members.")


def _cure(draft: Draft, rule: Rule, where: Where, decision: Decision) -> str:
    answer = decision.deciding
    if not (
        isinstance(rule, SvnRule) and answer and decision.allowed and draft.reason(decision, where.repository) != HIDDEN
    ):
        return "That rule has to change first."
    header, _, line = answer.reason[1:].rpartition("] ")
    key, _, rights = line.partition(" = ")
    if printed_place(header).segments != where.segments or answer.policy != "AuthzSourcePolicy":
        return "That rule has to change first."
    if key not in ("*", "$authenticated") or rule.key[0] in "~*$":
        return f"A section's lines add up, so revoke {key} here, or take them out of it."
    steps = [f"grant '~{rule.key}' {rights}", *[f"grant anonymous {rights}"] * (key == "*"), f"revoke '{key}'"]
    return f"A section's lines add up. To leave only {rule.key} out, at this place: {', then '.join(steps)}."


def _held(draft: Draft, user: str, where: Where) -> str:
    after, resource = draft.after(), where.resource
    for verb in ("modify", "read") if resource is not None else ():
        if decision := after.explain(after.visit(user), verb, resource):
            reason = draft.reason(decision, where.repository)
            return f"{user} may still {verb} {where.name}, by {reason}. To deny that, grant none."
    return ""


def _note_what_remains(draft: Draft, user: str, where: Where) -> None:
    rows = reach_of(Grid(draft.site, also=[user], chain=draft.after()), user)
    if below := [row.place.name for row in rows if row.actions and where.holds(printed_place(row.place.name))]:
        more = f" and {len(below) - _SHOWN} more" * (len(below) > _SHOWN)
        draft.notes.append(f"Rules further down still let {user} into {', '.join(below[:_SHOWN])}{more}.")
