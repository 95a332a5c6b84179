"""General policy engines, on the AuthzPolicy workload translated into their languages."""

from __future__ import annotations

import fnmatch
import json
import re
from collections.abc import Iterator
from pathlib import Path

import casbin
import cedarpy

from authzmw.core.actions import Actions
from authzmw.policyfile import PolicyFile
from authzmw.policyfile.rules import Entry, Rules
from benchmarks import workload
from benchmarks.checks import policy_asker, write
from benchmarks.measure import Asker, Row, in_turn, must_agree

SECTIONS, BATCH = 1000, 40
ASKED = ("ATTACHMENT_VIEW", "FILE_VIEW", "TICKET_VIEW", "WIKI_VIEW")
CASBIN_MODEL = """
[request_definition]
r = sub, obj, act
[policy_definition]
p = sub, obj, act, eft
[role_definition]
g = _, _
[policy_effect]
e = priority(p.eft) || deny
[matchers]
m = (p.act == r.act || p.act == "*") && (p.sub == "*" || g(r.sub, p.sub)) && glob(r.obj, p.obj)
"""


def engines(home: Path) -> Iterator[Row]:
    rules = PolicyFile.load(write(home, "policy", SECTIONS)).rules
    questions = [(u, a, workload.descriptor(chain)) for u, a, chain in workload.policy_questions(SECTIONS, 5 * BATCH)]
    for name, build in (("pycasbin", _casbin), ("cedarpy", _cedar)):
        ours, theirs = policy_asker(home, SECTIONS), build(rules, questions)
        times = in_turn(ours, theirs)
        must_agree(ours.answers, theirs.answers, name)
        yield Row(f"AuthzPolicy check, {SECTIONS:,} sections", times[0], name, times[1])


def _granted(entry: Entry) -> list[str]:
    return [action for action in ASKED if entry.answer(Actions().covering(action))]


def _casbin(rules: Rules, questions: list[tuple[str, str, str]]) -> Asker:
    """The first matching row decides, so each line becomes its grants and then a denial of the rest."""
    model = casbin.Model()
    model.load_model_from_text(CASBIN_MODEL)
    enforcer = casbin.Enforcer(model)
    enforcer.add_function("glob", fnmatch.fnmatchcase)
    rows = [
        [entry.key.replace("authenticated", "*"), section.glob.pattern, action, "deny" if action == "*" else "allow"]
        for section in rules.sections
        for entry in section.entries.values()
        for action in (*_granted(entry), "*")
    ]
    enforcer.add_policies(rows)
    enforcer.add_grouping_policies([[m, group] for group, members in rules.graph.members.items() for m in members])
    return Asker(enforcer.enforce, [(user, descriptor, action) for user, action, descriptor in questions], BATCH)


def _cedar(rules: Rules, questions: list[tuple[str, str, str]]) -> Asker:
    """Cedar has no order: a line forbids what it does not grant, unless an earlier line of its section applies.

    That is the same for this workload, whose sections overlap only with the last one on the questions asked.
    """
    policies = []
    for section in rules.sections:
        pattern = re.sub(r"\?|\[.*?\]", "*", section.glob.pattern)
        earlier = "false"
        for entry in section.entries.values():
            kind = "Group" if entry.key[0] == "@" else "User"
            who = "true" if entry.key in ("*", "authenticated") else f'principal in {kind}::"{entry.key}"'
            granted = "action in [" + ", ".join(f'Action::"{action}"' for action in _granted(entry)) + "]"
            applies = f'context.descriptor like "{pattern}" && {who} && !({earlier})'
            if _granted(entry):
                policies.append(f"permit(principal, {granted}, resource) when {{ {applies} }};")
            if section is not rules.sections[-1] and len(_granted(entry)) < len(ASKED):
                spared = granted if _granted(entry) else "false"
                policies.append(f"forbid(principal, action, resource) when {{ {applies} }} unless {{ {spared} }};")
            earlier += f" || {who}"

    def uid(name: str) -> dict[str, str]:
        return {"type": "Group" if name[0] == "@" else "User", "id": name}

    names = {*rules.users, *rules.graph.members}
    entities = [{"uid": uid(n), "attrs": {}, "parents": [uid(g) for g in rules.graph.above([n]) - {n}]} for n in names]
    parsed = cedarpy.PolicySet.from_str("\n".join(policies)), cedarpy.Entities.from_json_str(json.dumps(entities))

    def ask(user: str, action: str, descriptor: str) -> bool:
        request = {"principal": f'User::"{user}"', "action": f'Action::"{action}"', "resource": 'Site::"site"'}
        return cedarpy.is_authorized(request | {"context": {"descriptor": descriptor}}, *parsed).allowed

    return Asker(ask, questions, BATCH)
