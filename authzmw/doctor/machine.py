"""Whether Apache's user can read the files, and mod_wsgi's Python can run the script."""

from __future__ import annotations

import ast
import grp
import os
import pwd
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from authzmw.modwsgi.environ import LATIN_1_SINCE

_OLDEST = (3, 10)


class Account(NamedTuple):
    name: str
    uid: int
    groups: frozenset[int]


class Script(NamedTuple):
    """What a hook script says, read without running it."""

    config: Path | None
    directories: list[Path]
    python: tuple[int, int] | None
    is_plain: bool  # it makes the hooks from a file alone, and defines none of its own


def account(user: str, group: str = "") -> Account | None:
    """From Apache's `User` and `Group`, which may be `#numbers`."""
    try:
        entry = pwd.getpwuid(int(user[1:])) if user.startswith("#") else pwd.getpwnam(user)
        gid = entry.pw_gid if not group else int(group[1:]) if group.startswith("#") else grp.getgrnam(group).gr_gid
    except (KeyError, ValueError):
        return None
    return Account(entry.pw_name, entry.pw_uid, frozenset(os.getgrouplist(entry.pw_name, gid)))


def barrier(path: Path, who: Account, write: bool = False) -> Path | None:
    """The file, or the directory above it, whose mode keeps `who` out. Access control lists are not read."""
    real = Path(os.path.realpath(path))
    steps = [(parent, 1) for parent in (*reversed(path.absolute().parents), *reversed(real.parents))]
    for place, bit in [*steps, (real, 2 if write else 4)]:
        try:
            status = place.stat()
        except OSError:
            return None
        shift = 6 if status.st_uid == who.uid else 3 if status.st_gid in who.groups else 0
        if who.uid != 0 and not status.st_mode >> shift & bit:
            return place
    return None


def read_script(path: Path) -> Script:
    """Raises `OSError`, `SyntaxError` and `ValueError`."""
    text = path.read_text(encoding="utf-8")
    nodes = list(ast.walk(ast.parse(text)))
    calls = [
        n for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func).rpartition(".")[2] == "Hooks" and n.args
    ]
    config = next((call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)), None)
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    directories = [Path(text) for text in texts if text.startswith("/") and text != config]
    built_for = re.search(r"INSTALLED_FOR = \(3, (\d+)\)|python3\.(\d+)/site-packages", text)
    python = (3, int(built_for[1] or built_for[2])) if built_for else None
    is_plain = len(calls) == 1 and len(calls[0].args) == 1 and all(word.arg == "retry" for word in calls[0].keywords)
    is_plain &= not any(isinstance(node, ast.FunctionDef | ast.Lambda) for node in nodes)
    return Script(Path(config) if isinstance(config, str) else None, directories, python, is_plain)


@cache
def crashes_on_logins(module: Path) -> bool:
    """By the version that mod_wsgi's shared library holds as text. One that cannot be told counts as old."""
    found = re.search(rb"\0([4-9])\.(\d\d?)\.(\d\d?)\0", module.read_bytes()) if module.is_file() else None
    return found is None or tuple(map(int, found.groups())) < LATIN_1_SINCE


def python_faults(script: Script, module: Path | None) -> Iterator[tuple[str, str]]:
    """`module` is mod_wsgi's shared library, whose link to libpython tells which Python it embeds."""
    linked = re.search(rb"libpython(\d)\.(\d+)", module.read_bytes()) if module and module.is_file() else None
    embedded = (int(linked[1]), int(linked[2])) if linked else None
    if embedded is not None and (embedded < _OLDEST or script.python not in (None, embedded)):
        ours = "{}.{}".format(*script.python) if script.python else "3.10 or later"
        cause = f"mod_wsgi runs Python {embedded[0]}.{embedded[1]}, and authzmw is installed for {ours}"
        yield cause, "Install authzmw for mod_wsgi's Python, then run apache-config again."
    if script.directories and not any((directory / "authzmw").is_dir() for directory in script.directories):
        yield "authzmw is in none of the directories that the script adds to Python's path", "Run apache-config again."
