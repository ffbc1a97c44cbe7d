"""`hive attach`."""

import contextlib
import os
import sys
from pathlib import Path

import click

from hive_daemon.base.errors import HiveError
from hive_daemon.cli.attach.keys import DetachKey
from hive_daemon.cli.options import home_option
from hive_daemon.cli.output import strip_controls


def _detach_key(context: click.Context, parameter: click.Parameter, name: str) -> DetachKey:
    try:
        return DetachKey(name)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@click.argument("terminal")
@click.option("--read-only", is_flag=True, help="Only watch: send no keys and leave the size alone.")
@click.option("--take", is_flag=True, help="Keep agents' input out until you detach.")
@click.option(
    "--detach-key",
    metavar="KEY",
    default="C-\\",
    show_default=True,
    envvar="HIVE_DETACH_KEY",
    callback=_detach_key,
    help="The control key that detaches; also $HIVE_DETACH_KEY.",
)
@home_option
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
    end, undelivered_bytes = attach_console(home, terminal, detach_key, take=take, read_only=read_only)
    name = strip_controls(terminal)
    if end is None:
        lost = f"; the last {undelivered_bytes} bytes typed may not have arrived" if undelivered_bytes else ""
        _leave(f"detached from {name}{lost}", 0)
    elif end["state"] == "lost":
        _leave(f"{name} is lost: its keeper died or its machine restarted", 1)
    else:
        code = end["exit_code"]
        _leave(f"{name} exited with code {code}", 1 if code is None else code)


def _leave(message: str, exit_code: int) -> None:
    # Unbuffered, as the window may be closed, and a failed flush at exit would change the exit code.
    with contextlib.suppress(OSError):
        os.write(sys.stdout.fileno(), f"[{message}]{os.linesep}".encode())
    sys.exit(exit_code)
