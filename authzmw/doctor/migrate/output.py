"""Write the new files into one directory, and keep them only if doctor would let them pass."""

from __future__ import annotations

import difflib
import os
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from authzmw.doctor.examination import Examination
from authzmw.doctor.httpdconf import Configuration
from authzmw.doctor.migrate.plan import Move, plan
from authzmw.doctor.migrate.refusal import Refusal, refusal
from authzmw.errors import FileError, Notice
from authzmw.files.text import read_bytes
from authzmw.modwsgi.generate import hook_script, location_block

_MODULES = ("wsgi", "authn_file", "access_compat", "setenvif")
# Findings about this machine or the login, which the new files do not cause.
_MENTIONED = ("no-hooks", "not-examined", "python", "second-door", "unreadable")


class Migration(NamedTuple):
    diff: str
    notes: list[Notice]
    steps: str


def migrate(path: Path, output: Path) -> Migration:
    """Raises `Refusal` and `FileError`, and then leaves nothing behind."""
    if output.exists() and any(output.iterdir()):
        raise FileError(str(output), 0, "this directory is not empty", "Name a new one: nothing is overwritten.")
    config, notes = Configuration(path), list[Notice]()
    moves = plan(config, notes)
    files, scripts = _sites(moves, output)
    edits = _edits(moves, scripts)
    copies = dict(zip(edits, _names(list(edits), output), strict=True))
    diff = "".join(line for file, data in edits.items() for line in _diff(file, copies[file], data))
    steps = _steps(config, copies)
    files |= {output / "changes.diff": os.fsencode(diff), output / "steps.txt": os.fsencode(steps)}
    modes: dict[Path, int] = {}
    for file, copy in copies.items():
        files |= {copy: edits[file], _saved(copy): read_bytes(file)}
        modes |= (
            dict.fromkeys([copy, _saved(copy), output / "changes.diff"], 0o600) if not file.stat().st_mode & 0o4 else {}
        )
    made = [folder for folder in (output, *output.parents) if not folder.exists()]
    try:
        output.mkdir(parents=True, exist_ok=True)
        for folder in made:
            folder.chmod(0o755)
        for file, data in files.items():
            file.touch(0o600)  # Apache's files may hold a directory's password
            file.write_bytes(data)
            file.chmod(modes.get(file, 0o644))
        notes += _examined(Configuration(path, edits), notes, copies)
    except BaseException:
        for file in files:
            file.unlink(missing_ok=True)
        for folder in filter(Path.exists, made):
            folder.rmdir()
        raise
    return Migration(diff, list(dict.fromkeys(notes)), steps)


def _sites(moves: list[Move], output: Path) -> tuple[dict[Path, bytes], list[Path]]:
    """The sites' files and scripts, and each move's script. Locations share a site where they can."""
    sites: list[tuple[str, dict[str, str]]] = []
    numbers = []
    for move in moves:
        key = move.path.rstrip("/")
        fitting = (
            n
            for n, (options, routes) in enumerate(sites)
            if options == move.options and routes.get(key, move.route) == move.route
        )
        numbers.append(number := next(fitting, len(sites)))
        sites += [(move.options, {})] * (number == len(sites))
        _, routes = sites[number]
        routes[key] = move.route
    tails = ["", *(f"-{number + 1}" for number in range(1, len(sites)))]
    files = {}
    for tail, (options, routes) in zip(tails, sites, strict=True):
        files[output / f"site{tail}.ini"] = os.fsencode("\n\n".join([options, *routes.values()]) + "\n")
        files[output / f"hook{tail}.wsgi"] = hook_script(output / f"site{tail}.ini").encode()
    return files, [output / f"hook{tails[number]}.wsgi" for number in numbers]


def _edits(moves: list[Move], scripts: list[Path]) -> dict[Path, bytes]:
    """Each changed file's new bytes. All other lines stay as they are."""
    dropped: set[tuple[Path, int]] = set()
    added: dict[tuple[Path, int], str] = {}
    for move, script in zip(moves, scripts, strict=True):
        dropped |= {(Path(d.file).resolve(), n) for d in move.removed for n in range(d.line, d.last_line + 1)}
        for after, text in [*move.added, (move.after, location_block(move.path, script, move.access))]:
            if added.setdefault((Path(after.file).resolve(), after.last_line), text) != text:
                raise refusal(after, "this section means different things in different hosts", "Give each its own.")
    edits = {}
    for file in sorted({file for file, _ in (*dropped, *added)}):
        data = read_bytes(file)
        lines, end = [], b"\r" * (b"\r\n" in data)
        for number, line in enumerate(data.split(b"\n"), 1):
            lines += [] if (file, number) in dropped else [line]
            indent = line[: len(line) - len(line.lstrip())]
            lines += [indent + os.fsencode(new) + end for new in added.get((file, number), "").splitlines()]
        edits[file] = b"\n".join(lines)
    return edits


def _names(files: list[Path], output: Path) -> list[Path]:
    names = [file.name for file in files]
    return [output / (name if names.count(name) == 1 else f"{n}-{name}") for n, name in enumerate(names, 1)]


def _saved(copy: Path) -> Path:
    return copy.with_name(copy.name + ".before")


def _diff(file: Path, copy: Path, data: bytes) -> Iterator[str]:
    old, new = (
        [line + "\n" for line in os.fsdecode(text).removesuffix("\n").split("\n")] for text in (read_bytes(file), data)
    )
    return difflib.unified_diff(old, new, str(file), str(copy))


def _examined(config: Configuration, notes: list[Notice], copies: dict[Path, Path]) -> list[Notice]:
    found = Examination(config).findings(asking_apache=False)
    found = [Notice(str(copies.get(Path(n.file).resolve(), n.file)), n.line, n.code, n.cause, n.cure) for n in found]
    told = {note.code for note in notes} & {"no-hooks", "stray-require"}
    found = [notice for notice in found if notice.code not in told]
    if faults := [notice for notice in found if notice.code not in _MENTIONED]:
        raise Refusal(faults)
    return found


def _steps(config: Configuration, copies: dict[Path, Path]) -> str:
    is_debian = (config.server_root / "mods-available").is_dir()
    control, main = ("apache2ctl", config.server_root / "apache2.conf") if is_debian else ("apachectl", config.file)
    missing = " ".join(name for name in _MODULES if name not in config.modules)
    load = f"a2enmod {missing}" if is_debian else f"# have Apache load these modules: {missing}"
    reload = f"{control} configtest && {control} graceful"
    switch = [*[load] * bool(missing), *(shlex.join(["cp", str(copy), str(file)]) for file, copy in copies.items())]
    switch += [shlex.join(["authzmw", "doctor", str(config.file if config.is_whole else main)]), reload]
    back = [*(shlex.join(["cp", str(_saved(copy)), str(file)]) for file, copy in copies.items()), reload]
    return "\n  ".join(["To switch:", *switch]) + "\n" + "\n  ".join(["To go back:", *back]) + "\n"
