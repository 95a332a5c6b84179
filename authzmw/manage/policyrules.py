"""Set and remove one subject's line in an AuthzPolicy file.

There the first line that applies is the only one that counts. So a new line goes above those that would hide it,
and repeats what the subject had by them.
"""

from __future__ import annotations

from authzmw.audit.overlap import covers, examples
from authzmw.audit.people import Person
from authzmw.audit.places import Where
from authzmw.audit.views import ChainView, PolicyView
from authzmw.core.globs import Glob
from authzmw.core.resource import describe
from authzmw.errors import InvalidValue, quoted, suggestion
from authzmw.files.ini import split_list
from authzmw.manage import names
from authzmw.manage.draft import Draft
from authzmw.policies.roles import ROLES
from authzmw.policyfile import PolicyFile
from authzmw.policyfile.rules import ANONYMOUS, AUTHENTICATED, Entry, Section

_NOTHING_ELSE = "!TRAC_ADMIN"


class PolicyRule:
    def __init__(self, draft: Draft, file: PolicyFile, subject: str, where: Where) -> None:
        self._draft, self._file, self._rules, self._where = draft, file, file.rules, where
        self.key = key = names.policy_name(draft, subject)
        self.user = None if key[0] == "@" or key in AUTHENTICATED else key
        if self.user is not None:
            visit = draft.before.visit(key)
            stored = draft.store.get().groups_of(key) & self._rules.open_groups if draft.store else frozenset()
            self._who = self._rules.principals(key, stored | draft.before.provided.to(visit)) | {key}
        else:  # someone of whom no more is known
            self._who = self._rules.graph.above([key]) | (ANONYMOUS if key in ANONYMOUS else AUTHENTICATED)
        if self.user in self._rules.groups and self.user not in self._rules.users:
            raise InvalidValue(f"{quoted(key)} is a group: write @{key}")

    def grant(self, items: list[str]) -> None:
        """`items` go before what the subject has. With none, all is denied."""
        self._refuse_unknown_group()
        sheet = self._draft.sheet(self._rules.file)
        for name, glob in zip(self._where.sections(), self._where.globs(), strict=True):
            section = self._section(glob)
            own, first = (section.entries.get(self.key), section.entry_for(self._who)) if section else (None, None)
            value = ", ".join(self._joined(items, first or self._inherited(glob))) if items else ""
            line = f"{self.key} = {value}".rstrip()
            if section is None:
                lines = [names.header(name, is_tracs=True), line]
                wider = (s for s in self._rules.sections if covers(s.glob, glob) and s.entry_for(self._who))
                if hiding := next(wider, None):
                    sheet.insert_above(hiding.line, [*lines, ""])
                else:
                    sheet.append(lines)
            elif own is not None and own is first and own.line > section.line:
                if split_list(own.value) != split_list(value):
                    sheet.set_value(own.line, value)
            elif first is not None and first.line > section.line:
                sheet.insert_above(first.line, [line])
                if own is not None:
                    sheet.remove(own.line)
            else:
                last = max(section.line, *(entry.line for entry in section.entries.values()), 0)
                sheet.insert_below(last, line, is_header=last == section.line)

    def revoke(self) -> list[bool]:
        """For each line that goes, whether it denies something."""
        sheet, found = self._draft.sheet(self._rules.file), []
        sections = [section for glob in self._where.globs() if (section := self._section(glob))]
        for section in sections:
            if (own := section.entries.get(self.key)) is not None and own.line > section.line:
                sheet.remove(own.line)
                found.append(
                    own.tokens is None or any(item[0] == "!" for item in split_list(own.value) if item != _NOTHING_ELSE)
                )
                if len(section.entries) == 1 and len(self._rules.sections) > len(sections):
                    sheet.remove_header(section.line)
        return found

    def people(self) -> list[Person]:
        """Those whom the line applies to."""
        people = self._draft.difference().people
        views = (view for views in ChainView(self._draft.after(), people).views for view in views)
        reached = next(view for view in views if isinstance(view, PolicyView)).holders.get(self.key, 0)
        return list(people.among(reached & people.plain or reached))

    def _section(self, glob: Glob) -> Section | None:
        return next((section for section in self._rules.sections if section.glob.pattern == glob.pattern), None)

    def _inherited(self, glob: Glob) -> Entry | None:
        example = next(examples(glob), None)
        return self._rules.ruling(self._who, frozenset(), describe(example)).entry

    def _joined(self, items: list[str], had: Entry | None) -> list[str]:
        """An empty value denies everything, and only what is asked for may be lifted."""
        old = [] if had is None else split_list(had.value) or [_NOTHING_ELSE]
        asked = {item.removeprefix("!") for item in items}
        if had is not None and all(self._says(had, item) for item in items):
            return split_list(had.value)
        kept = [item for item in old if item.removeprefix("!") not in asked]
        return [*items, *kept] if any(item[0] == "!" for item in (*items, *kept)) else [*kept, *items]

    def _says(self, entry: Entry, item: str) -> bool:
        return entry.answer(self._draft.before.actions.covering(item.removeprefix("!"))) is (item[0] != "!")

    def _refuse_unknown_group(self) -> None:
        draft, directory = self._draft, self._draft.site.settings.directory
        known = {*self._file.groups(), *ROLES, *(draft.store.get().groups if draft.store else ())}
        known |= draft.before.roster().groups if directory and self.key[0] == "@" else set()
        if self.key[0] == "@" and self.key[1:] not in known and not draft.before.providers:
            hint = suggestion(self.key, ["@" + name for name in known]) or "Make it with: authzmw group FILE add"
            raise InvalidValue(f"the group {quoted(self.key)} is not defined for the AuthzPolicy file. {hint}".strip())
