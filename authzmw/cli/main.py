"""The command group."""

from __future__ import annotations

import codecs
import io
import sys
from typing import Any

import click

from authzmw.cli import apache, ask, permission, review, svnauthz
from authzmw.cli.output import ERROR, say
from authzmw.errors import AuthzError


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                # An ASCII locale is an unset one, as in a commit hook, rather than a wish for escapes.
                encoding = "utf-8" if codecs.lookup(stream.encoding).name == "ascii" else None
                stream.reconfigure(encoding=encoding, errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (AuthzError, OSError) as error:
            say(("authzmw: ", "bold red"), str(error), err=True)
            sys.exit(ERROR)


@click.group(
    cls=_Group,
    commands=[
        *(ask.check, ask.explain, ask.who),
        *(review.lint, review.diff, review.test, review.report),
        *(svnauthz.accessof, svnauthz.validate),
        *(apache.apache_config, apache.doctor, apache.migrate),
        permission.permission,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="authzmw")
def main() -> None:
    """One access file, one answer, at every door.

    FILE is a site's file, a Subversion access file or a Trac AuthzPolicy file.
    Commands exit with 0 for yes or clean, 1 for no or findings, and 2 for an error.
    """
