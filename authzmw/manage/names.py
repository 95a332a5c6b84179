"""Names and places on their way into a file. None can start a line, a comment or a section of its own."""

from __future__ import annotations

import re

from authzmw.errors import InvalidValue, printable, quoted, suggestion
from authzmw.manage.draft import Draft

_UNSAFE = re.compile(r"""^[\[#;"'@&$~*!]|[=:,#]|\s;|["']$""")
_IN_SVN = {"anonymous": "$anonymous", "authenticated": "$authenticated"}
EVERYBODY = ("*", "anonymous", "authenticated", "$anonymous", "$authenticated")


def plain(name: str, what: str = "name") -> str:
    if not name or name != name.strip() or not name.isprintable() or _UNSAFE.search(name):
        raise InvalidValue(printable(f"{quoted(name)} cannot be written as a {what} in an access file"))
    return name


def header(name: str, is_tracs: bool) -> str:
    is_unsafe = re.search(r"""[#"']|^\[|^(groups|DEFAULT)$""" if is_tracs else r"\]", name)
    if is_unsafe or name != name.strip() or not name.isprintable():
        raise InvalidValue(printable(f"{quoted(name)} cannot be written as a section of an access file"))
    return f"[{name}]"


def user(draft: Draft, typed: str) -> str:
    """As the rules get it."""
    if not typed.strip() or not typed.isprintable():
        plain(typed)
    return draft.before.visit(typed).username


def svn_name(draft: Draft, text: str, aliases: dict[str, str]) -> str:
    """A subject or member, for a Subversion file. A user whose name has `=` or `,` in it needs an alias there."""
    mark, rest = ("~", text[1:]) if text.startswith("~") else ("", text)
    if rest in EVERYBODY:
        return mark + _IN_SVN.get(rest, rest)
    if rest[:1] in ("@", "&"):
        return mark + rest[0] + plain(rest[1:])
    name = user(draft, rest)
    alias = next((alias for alias, value in aliases.items() if value == name), None)
    return mark + (f"&{alias}" if alias and _UNSAFE.search(name) else plain(name))


def policy_name(draft: Draft, text: str) -> str:
    if text in EVERYBODY:
        return text.removeprefix("$")
    return "@" + plain(text[1:]) if text.startswith("@") else plain(user(draft, text))


def doubt_user(draft: Draft, name: str) -> None:
    """A misspelt name in a denial denies nobody."""
    site, visit = draft.site, draft.before.visit(name)
    passwords, has_directory = site.passwords(), site.directory is not None
    known = [] if passwords is None else [site.settings.names.fold(login) for login in passwords.hashes]
    if visit.barred:
        draft.notes.append(f"{name} is denied everything for now, because {visit.barred}.")
    elif (passwords or has_directory) and name not in known and not (visit.account and visit.account.stored):
        where = " or ".join(["the password file"] * bool(passwords) + ["the directory"] * has_directory)
        hint = suggestion(name, known) if draft.actor.places is None else ""
        draft.notes.append(f"{name} is not in {where}. {hint}".strip())
