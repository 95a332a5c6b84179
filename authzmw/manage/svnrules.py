"""Set and remove one subject's line in a Subversion file."""

from __future__ import annotations

from authzmw.audit.people import Person
from authzmw.audit.places import Where
from authzmw.audit.views import SvnView
from authzmw.errors import InvalidValue, quoted, suggestion
from authzmw.manage import names
from authzmw.manage.draft import Draft
from authzmw.policies import AuthzSourcePolicy
from authzmw.svn import AccessFile
from authzmw.svn.rules import NONE, RIGHTS, Entry, Section

_OPPOSITE = {"~$anonymous": "$authenticated", "~$authenticated": "$anonymous"}


class SvnRule:
    def __init__(self, draft: Draft, subject: str, where: Where) -> None:
        self._draft, self._where, files = draft, where, draft.svn_files()
        self._own = where.repository if draft.is_per_repository else ""
        if self._own not in files:
            hint = suggestion(self._own, files) if self._own else "Write the place like calc:/trunk."
            raise InvalidValue(f"no repository {quoted(self._own)} has a usable access file. {hint}".strip())
        self._file = files[self._own]
        rules = self._file.rules
        aliases = {name: option.value for name, option in rules.aliases.items()}
        self.key = names.svn_name(draft, subject, aliases)
        name = _OPPOSITE.get(self.key, self.key)
        self._inverted, name = name.startswith("~"), name.removeprefix("~")
        if name[0] == "@" and name[1:] not in (groups := {*rules.groups, *rules.filled.names}):
            hint = suggestion(name, ["@" + group for group in groups]) or "Make it with: authzmw group FILE add"
            raise InvalidValue(f"the group {quoted(name)} is not defined in the Subversion file. {hint}".strip())
        if name[0] == "&" and name[1:] not in aliases:
            raise InvalidValue(f"the alias {quoted(name)} is not defined")
        name = aliases[name[1:]] if name[0] == "&" else name
        self._principal = name if name[0] in "@$*" else "=" + name
        self.user = name if self._principal[0] == "=" and not self._inverted else None
        if self.user in rules.groups and self.user not in rules.users:
            raise InvalidValue(f"{quoted(name)} is a group: write @{name}")

    def grant(self, level: int) -> None:
        sheet, value = self._draft.sheet(self._file.rules.file), "" if level == NONE else RIGHTS[level]
        sections, line = self._sections(self._file), f"{self.key} = {value}".rstrip()
        if own := self._entries(self._file):
            if own[0].level != level:
                sheet.set_value(own[0].line, value)
            for entry in own[1:]:
                sheet.remove(entry.line)
        elif sections:
            entries = sections[0].entries
            sheet.insert_below(entries[-1].line if entries else sections[0].line, line, is_header=not entries)
        else:
            name = self._where.name.replace(f"{self._own}:", "", 1) if self._own else self._where.name
            sheet.append([names.header(name, is_tracs=False), line])

    def revoke(self) -> list[bool]:
        """For each line that goes, whether it is a denial."""
        sheet, own = self._draft.sheet(self._file.rules.file), self._entries(self._file)
        for entry in own:
            sheet.remove(entry.line)
        for section in self._sections(self._file) if own and len(self._file.rules.sections) > 1 else ():
            if section.entries and set(section.entries) <= set(own):
                sheet.remove_header(section.line)
        return [entry.level == NONE for entry in own]

    def people(self) -> list[Person]:
        """Those whom the line applies to."""
        after, people = self._draft.after(), self._draft.difference().people
        source = self._draft.policy(AuthzSourcePolicy, after)
        assert source is not None
        view = SvnView(file := source.file(self._own), people, roster=people.roster_of(after))
        return [person for entry in self._entries(file) for person in people.among(view.reach(entry) & people.plain)]

    def _sections(self, file: AccessFile) -> list[Section]:
        """In a repository's own file, one that names the repository comes before the general one."""
        scopes = (self._where.repository, *[""] * bool(self._own))
        found = [s for s in file.rules.sections if s.segments == self._where.segments and s.repository in scopes]
        return sorted(found, key=lambda section: not section.repository)

    def _entries(self, file: AccessFile) -> list[Entry]:
        entries = (entry for section in self._sections(file) for entry in section.entries)
        return [entry for entry in entries if (entry.principal, entry.inverted) == (self._principal, self._inverted)]
