"""Read from a repository on this machine, through Subversion's `svnlook` program."""

from __future__ import annotations

import os
import subprocess
from pathlib import Path

from authzmw.errors import UnreadableFile
from authzmw.files.text import native

_PATIENCE = 30
_USUAL_PATH = "/usr/local/bin:/usr/bin:/bin"  # a commit hook is given none


def svnlook(command: str, repository: Path, *arguments: str, patience: float | None = _PATIENCE) -> bytes:
    try:
        done = subprocess.run(
            ["svnlook", command, native(repository.absolute()), *map(native, arguments)],
            capture_output=True,
            timeout=patience,
            env={"PATH": _USUAL_PATH, **os.environ, "LC_ALL": "C.UTF-8"},
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise UnreadableFile(str(repository), 0, f"svnlook failed: {error}", "Install Subversion.") from None
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise UnreadableFile(str(repository), 0, cause, "Check the repository, path and revision.")
    return done.stdout


def is_repository(directory: Path) -> bool:
    return os.path.isfile(native(directory / "format")) and os.path.isdir(native(directory / "db"))


def changed_paths(repository: Path, revision: str) -> list[str] | None:
    """None if there is no such revision."""
    if not (revision.isascii() and revision.isdigit() and len(revision) < 19):
        return None
    try:
        listing = svnlook("changed", repository, "--revision", revision)
    except UnreadableFile as error:
        if "E160006" in error.cause:
            return None
        raise
    return [line[4:] for line in listing.decode(errors="surrogateescape").split("\n") if line]
