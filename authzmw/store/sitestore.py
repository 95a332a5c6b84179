"""The store of a site that has a file: made on the site's first use, and never again by accident."""

from __future__ import annotations

import logging
from collections.abc import Collection
from pathlib import Path

from authzmw.core.protocols import Row
from authzmw.store.record import Record
from authzmw.store.sql import NoStore, SqlStore


class SiteStore(SqlStore):
    """`first_rows` are those of a new store. With `read_only`, they stand in for one that is yet to be made."""

    def __init__(
        self, database: str, base: Path, record: Record, files: Collection[str], log: logging.Logger, read_only: bool
    ) -> None:
        super().__init__(database, base)
        self.record, self._files, self._log, self._read_only = record, files, log, read_only

    def rows(self) -> list[Row]:
        try:
            return super().rows()
        except NoStore:
            if self._read_only and self.is_unused():
                return list(self.first_rows)
            raise

    def is_unused(self) -> bool:
        """Whether the first use is yet to come."""
        emptied = self.file is not None and self.file.exists() and not self.file.stat().st_size
        return not (self.record.exists() or emptied or self.exists())

    def make(self) -> bool:
        made = super().make()
        self.record.write(self._files)
        return made

    def _first_use(self) -> None:
        if self._read_only:
            return
        if self.is_unused() and self.record.can_be_written():
            self.make()
        elif self.exists():
            self.record.write(self._files)

    def _absence(self) -> NoStore:
        if self.is_unused() and not self.record.can_be_written():
            cause = f"this user cannot note a new one in {self.record.path.parent}"
            return NoStore(f"{self.place} holds no store yet, and {cause}. Make it with: {self.record.command}")
        return NoStore(
            f"{self.place} is missing or empty, and a new store could grant more than the old one did. "
            f"Restore it, or correct [trac] database. To start anew, run: {self.record.command}"
        )
