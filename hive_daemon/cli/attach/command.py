"""`hive attach`."""

import sys
from pathlib import Path

import click

from hive_daemon.base.errors import HiveError
from hive_daemon.cli.attach.keys import DetachKey
from hive_daemon.cli.options import HomeCommand


@click.command(cls=HomeCommand)
@click.argument("terminal")
@click.option("--read-only", is_flag=True, help="Only watch: send no keys and leave the size alone.")
@click.option("--take", is_flag=True, help="Keep agents' input out until you detach.")
@click.option(
    "--detach-key",
    metavar="KEY",
    default="C-\\",
    show_default=True,
    envvar="HIVE_DETACH_KEY",
    type=DetachKey,
    help="The control key that detaches; also $HIVE_DETACH_KEY.",
)
def attach(terminal: str, read_only: bool, take: bool, detach_key: DetachKey, home: Path) -> None:
    """Watch a terminal and type in it.

    TERMINAL is a name from `hive ls`, or NODE:NAME. Its scrollback is printed, then it goes on live. While
    you type, agents can read it but not type. Ctrl-\\ detaches and leaves it running. If it ends, this
    command exits with its code.
    """
    from hive_daemon.cli.attach.attachment import attach_console

    if read_only and take:
        raise click.UsageError("--take and --read-only exclude each other.")
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise HiveError(
            "invalid", "attach needs a terminal for input and output. Use `hive export` in a pipe."
        )
    attach_console(home, terminal, detach_key, take=take, read_only=read_only)
