"""The note that a site has had a store. It lies beside the site's file, where losing the database cannot touch it."""

from __future__ import annotations

import contextlib
import json
import os
import shlex
import threading
from collections.abc import Collection
from pathlib import Path

FORMAT = 2
_ABOUT = "This site has a permission store. While this file is here, authzmw never makes a new one unasked."


class Record:
    """`SITE.store`. That it exists is what counts; `files` adds the sections that named an access file."""

    def __init__(self, site_file: Path) -> None:
        self.path = site_file.with_name(site_file.name + ".store")
        self.command = f"authzmw permission {shlex.quote(str(site_file))} init"

    def exists(self) -> bool:
        return os.path.lexists(self.path)

    def can_be_written(self) -> bool:
        return os.access(self.path.parent, os.W_OK)

    def files(self) -> list[str]:
        try:
            return [str(name) for name in json.loads(self.path.read_bytes())["files"]]
        except (OSError, ValueError, LookupError, TypeError):
            return []

    def write(self, files: Collection[str]) -> None:
        """A process that cannot do this may not make a store either, so failing is harmless."""
        if self.exists() and self.files() == list(files):
            return
        draft = self.path.with_name(f".{self.path.name}.{os.getpid()}.{threading.get_ident()}")
        with contextlib.suppress(OSError):
            try:
                draft.write_text(json.dumps({"format": FORMAT, "about": _ABOUT, "files": list(files)}) + "\n")
                draft.chmod(0o644)
                os.replace(draft, self.path)
            finally:
                draft.unlink(missing_ok=True)
