"""`admin`."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import click

from authzmw.cli.chores import shell_user
from authzmw.cli.output import file_argument, say


@click.command()
@file_argument
@click.option("--port", type=click.IntRange(0, 65535), default=8001, help="8001 by default; 0 takes a free one.")
def admin(file: Path, port: int) -> None:
    """Serve the admin page on loopback until Ctrl-C."""
    from authzmw.admin.server import AdminServer

    with AdminServer(file, port, shell_user()) as server, suppress(KeyboardInterrupt):
        say(f"The admin page is at {server.own_url}")
        say(f"Whoever has that address acts as {shell_user()}, with every right. Ctrl-C stops it.")
        if server.takes_logins:
            say(f"Administrators and owners can log in at {server.url}")
        server.serve_forever()
