"""A table of expected answers, run against a site."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from authzmw.audit.explain import Explanation, explain, is_request
from authzmw.core.protocols import Line, rule_files
from authzmw.errors import FileError, InvalidValue, quoted
from authzmw.files.ini import split_lines
from authzmw.files.text import decode, read_bytes
from authzmw.site.site import Site

_EXPECTED = {"allow": True, "allowed": True, "yes": True, "deny": False, "denied": False, "no": False}
_FILE = re.compile(r"file\s*=\s*(.+)")
_CELL = re.compile(r'"([^"]*)"|(#.*)|(\S+)')  # no escapes, so CORP\ann is written as it is


class Case(NamedTuple):
    line: int
    user: str
    action: str
    target: str
    expected: bool


@dataclass(frozen=True)
class Cases:
    path: Path
    subject: Path | None
    cases: list[Case]


@dataclass(frozen=True)
class Outcome:
    failures: list[tuple[Case, Explanation]]
    unreached: list[Line]


def read_cases(path: Path) -> Cases:
    subject, cases = None, []
    for number, line in enumerate(split_lines(decode(read_bytes(path), str(path)).text), 1):
        cells = [in_quotes or bare for in_quotes, comment, bare in _CELL.findall(line) if not comment]
        if named := _FILE.fullmatch(line.strip()):
            if subject is not None:
                raise FileError(str(path), number, "a second file is named", "Keep one table for each file.")
            subject = path.parent / named[1]
        elif len(cells) == 4 and cells[3].lower() in _EXPECTED:
            cases.append(Case(number, cells[0], cells[1], cells[2], _EXPECTED[cells[3].lower()]))
        elif cells:
            cure = 'Write USER ACTION RESOURCE allow|deny, with "quotes" around a name that has spaces.'
            raise FileError(str(path), number, f"{quoted(line.strip())} is not a case", cure)
    if not cases:
        raise FileError(str(path), 0, "there are no cases", "Add a line such as: ann WIKI_VIEW wiki:Start allow")
    return Cases(path, subject, cases)


def run_cases(site: Site, table: Cases) -> Outcome:
    failures, reached = [], set()
    rules = [line for file in rule_files(site.chain.policies) for line in file.lines()]
    actions = site.chain.actions
    for case in table.cases:
        try:
            is_action = not is_request(case.action, case.target)
            # A misspelt action is always denied, so a case that expects that could never fail.
            if (
                is_action
                and not actions.is_known(case.action)
                and not any(case.action in re.split(r"[ ,!]", r.text) for r in rules)
            ):
                raise InvalidValue(f"{quoted(case.action)} is not a defined action. {actions.suggest(case.action)}")
            found = explain(site, None if case.user == "-" else case.user, case.action, case.target)
        except InvalidValue as error:
            raise FileError(str(table.path), case.line, str(error).rstrip(". "), "") from None
        reached |= {(answer.file, answer.line) for decision in found.decisions for answer in decision.answers}
        if found.allowed != case.expected:
            failures.append((case, found))
    return Outcome(failures, [rule for rule in rules if (rule.file, rule.line) not in reached])
