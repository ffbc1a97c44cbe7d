"""`hive serve`. The daemon's start waits for all that this module imports."""

import sys
from pathlib import Path

import click

from hive_daemon.base.errors import HiveError
from hive_daemon.base.imports import gc_paused
from hive_daemon.cli.options import HomeCommand

EXIT_CANNOT_START = 2
EXIT_ALREADY_RUNNING = 4


@click.command(cls=HomeCommand)
@click.option(
    "--check", is_flag=True, help="Only check that the daemon loads and that its settings are valid."
)
def serve(home: Path, check: bool) -> None:
    """Run the daemon in the foreground.

    Editors and other commands start it for you. Exits with 2 if it cannot start, and with 4 if one
    already runs for this home.
    """
    with gc_paused():
        from hive_daemon.core.catalog import load_settings
        from hive_daemon.server import daemon

    try:
        if check:
            load_settings(home)
        else:
            daemon.serve(home)
    except HiveError as error:
        click.echo(f"hive: {error.message}", err=True)
        sys.exit(EXIT_ALREADY_RUNNING if error.code == "exists" else EXIT_CANNOT_START)
