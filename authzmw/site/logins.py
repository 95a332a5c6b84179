"""A name and a password, against the password file and then the directory."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from authzmw.files.kinds import Newest
from authzmw.passwords import PasswordFile

if TYPE_CHECKING:
    from authzmw.directory.directory import Directory


def log_in(
    passwords: Newest[PasswordFile] | None,
    directory: Directory | None,
    name: str,
    password: bytes,
    is_follow_up: bool = False,
) -> str | Literal[False] | None:
    """The name to go on with; False for a refusal, and None for an unknown user. Raises `Unavailable`."""
    local = None if passwords is None else passwords.insisting(lambda file: file.check(name, password), is_follow_up)
    if local is not None:
        return local and name
    if directory is None or not directory.config.login:
        return None
    if not name.strip() or not password:
        return False
    account = directory.account(name)
    if not account.stored:
        return None
    if passwords is not None and passwords.look(True)[-1].holds(account.name, directory.config.names):
        return False  # whoever can make a directory entry must not become a local user by it
    return directory.accepts(account, password) and account.stored
