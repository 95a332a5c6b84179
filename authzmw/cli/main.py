"""The command group."""

from __future__ import annotations

import codecs
import io
import sys
from typing import Any

import click

from authzmw.cli import admin, apache, ask, chores, permission, review, servers, svnauthz
from authzmw.cli.output import ERROR, FOUND, say
from authzmw.errors import AuthzError
from authzmw.manage.refusal import Refusal

_BY_TASK = {
    "Ask": [ask.check, ask.explain, ask.who, ask.reach],
    "Change": [
        *(chores.grant, chores.revoke, chores.group, chores.offboard, chores.history, chores.undo),
        *(permission.permission, admin.admin),
    ],
    "Review": [review.lint, review.diff, review.test, review.report],
    "Set up Apache": [apache.apache_config, apache.doctor, apache.migrate],
    "Work with Subversion": [servers.export, servers.pre_commit, svnauthz.validate, svnauthz.accessof],
}


class _Group(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for task, commands in _BY_TASK.items():
            with formatter.section(task):
                formatter.write_dl([(f"{c.name:<13}", c.get_short_help_str(formatter.width - 18)) for c in commands])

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
        except Refusal as refusal:
            say(("refused: ", "bold red"), str(refusal), err=True)
            sys.exit(FOUND)
        except (AuthzError, OSError) as error:
            say(("authzmw: ", "bold red"), str(error), err=True)
            sys.exit(ERROR)


@click.group(
    cls=_Group,
    commands=[command for commands in _BY_TASK.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="authzmw")
def main() -> None:
    """One access file, one answer, at every door.

    FILE is a site's file, a Subversion access file or a Trac AuthzPolicy file.
    Commands exit with 0 for yes or clean, 1 for no, findings or a refusal, and 2 for an error.
    """
