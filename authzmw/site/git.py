"""Read from a Git repository on this machine, for Trac sites that have one."""

from __future__ import annotations

import os
import subprocess
from pathlib import Path

from authzmw.errors import UnreadableFile

_PATIENCE = 30


def git(repository: Path, *arguments: str) -> str | None:
    """None if Git refuses, as for a revision that does not exist."""
    try:
        done = subprocess.run(["git", f"--git-dir={repository}", *arguments], capture_output=True, timeout=_PATIENCE)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise UnreadableFile(str(repository), 0, f"git failed: {error}", "Install Git.") from None
    return None if done.returncode else os.fsdecode(done.stdout)


def changed_paths(repository: Path, revision: str) -> list[str] | None:
    options = ("--root", "-m", "-r", "-z", "--name-only", "--no-commit-id", "--end-of-options")
    listing = git(repository, "diff-tree", *options, f"{revision}^{{commit}}", "--")
    return None if listing is None else [path for path in listing.split("\0") if path]
