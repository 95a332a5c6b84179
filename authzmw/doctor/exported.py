"""A location that mod_authz_svn guards by a file from `authzmw export`."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from authzmw.doctor.directive import Directive
from authzmw.doctor.httpdconf import Configuration
from authzmw.doctor.locations import Location
from authzmw.errors import AuthzError, Notice, UnreadableFile
from authzmw.files.text import read_bytes
from authzmw.manage.export import Order, export_of, order_in
from authzmw.site.site import Site, look_at


class Exported(NamedTuple):
    line: Directive
    path: Path
    data: bytes
    order: Order

    @classmethod
    def named_by(cls, line: Directive, config: Configuration) -> Exported | None:
        with suppress(UnreadableFile):
            if order := order_in(data := read_bytes(path := config.path(line.first))):
                return cls(line, path, data, order)
        return None

    @property
    def command(self) -> str:
        site, repository, exact_names = self.order
        options = [*["--repository", repository or ""] * (repository is not None), *["--exact-names"] * exact_names]
        return shlex.join(["authzmw", "export", site, "-o", str(self.path), *options])

    def examine(self) -> tuple[Site | None, list[Notice]]:
        """It is stale if it differs from what an export would write now."""
        try:
            fresh = export_of(site := look_at(self.order.site), self.order)
        except AuthzError as error:
            cause = f"{self.path} can no longer be brought up to date: {str(error).rstrip('.')}"
            return None, [self.line.finding("stale-export", cause, f"Mend that, and run {self.command}")]
        cause, cure = f"{self.path} is not what the rules now give", f"Run {self.command}, and check its timer."
        return site, [*fresh.broken, *[self.line.finding("stale-export", cause, cure)] * (fresh.data != self.data)]


def check_location(location: Location, exported: Exported) -> Iterator[Notice]:
    if (line := location.last("svnpathauthz")) and line.words == ["off"]:
        cause = "SVNPathAuthz off skips the check of each file, so checkouts and logs reveal hidden paths"
        yield line.finding("path-authz", cause, "Write short_circuit.")
    if (line := location.last("authzsvnauthoritative")) and line.words == ["off"]:
        yield line.finding("stray-require", "the Require lines admit whom the rules refuse", "Remove the line.")
    if (line := location.last("authzsvnanonymous")) and line.words == ["off"] and not _demands_a_login(location):
        yield line.finding("stray-require", "the rules do not judge visitors here at all", "Remove the line.")
    if line := location.last("authzsvngroupsfile"):
        yield line.finding("invalid", "an export has its own groups, so Subversion refuses these", "Remove the line.")
    if exported.order.repository is not None and location.last("svnparentpath") and not location.last("svnpath"):
        cause = f"this file holds the rules of {exported.order.repository} alone, and here it guards all repositories"
        yield exported.line.finding("wrong-route", cause, "Export without --repository.")


def _demands_a_login(location: Location) -> bool:
    choices = location.requirements()
    return bool(choices) and not location.satisfy_any() and all(line.words == ["valid-user"] for line in choices)
