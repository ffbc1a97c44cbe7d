"""`hive briefing`."""

from pathlib import Path

import click

from hive_daemon.cli.connection import call
from hive_daemon.cli.options import HomeCommand
from hive_daemon.cli.output import strip_controls


@click.command(cls=HomeCommand)
@click.option("--max-chars", type=int, metavar="N", help="Default: 2000.")
def briefing(home: Path, max_chars: int | None) -> None:
    """Show what an agent that starts in this project is told."""
    text = call(home, "session_briefing", max_chars=max_chars).body
    click.echo(strip_controls(text) or "Nothing to tell in this project.", err=not text)
