"""`hive stop`, `restart` and `token`."""

import contextlib
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import click
import psutil

from hive_common.autostart import service_command
from hive_common.home import prepare_home
from hive_daemon.base.errors import HiveError
from hive_daemon.base.instance import daemon_process
from hive_daemon.cli.admin import await_daemon, request, status_if_running
from hive_daemon.cli.connection import connect
from hive_daemon.cli.options import HomeCommand, HomeGroup
from hive_daemon.server.token import new_token

_STOP_TIMEOUT_S = 20
_RESTART_TIMEOUT_S = 150


@click.command(cls=HomeCommand)
@click.option("--all", "everything", is_flag=True, help="Also end every terminal on this machine.")
def stop(home: Path, everything: bool) -> None:
    """Stop the daemon. Terminals keep running.

    The next tool call or command starts it again.
    """
    if everything and home.is_dir():
        _close_terminals(home)
    click.echo("Stopped the daemon." if stop_daemon(home) else "No daemon is running.")


@click.command(cls=HomeCommand)
def restart(home: Path) -> None:
    """Restart the daemon, or start it. Terminals and calls carry on."""
    from hive_daemon.core.catalog import load_settings

    load_settings(home)  # A daemon that works is not traded for one that cannot start.
    process, before = daemon_process(home), _started_at(home)
    if process and before and _ask(home, "/restart"):
        _await_end(process, _RESTART_TIMEOUT_S, or_until=lambda: _started_at(home) not in (before, None))
    elif process:
        _kill(process)
    try:
        port = await_daemon(home).port
    except OSError as error:
        raise HiveError("unreachable", f"Cannot restart: {error}") from None
    click.echo(f"The daemon is running on port {port}.")


@click.group(cls=HomeGroup)
def token() -> None:
    """Manage the daemon's bearer token."""


@token.command()
def rotate(home: Path) -> None:
    """Replace the token. The old one stops working at once."""
    prepare_home(home)
    new_token(home)
    click.echo("Rotated the token. Editors that use hive-mcp follow by themselves;")
    click.echo(f"a client that speaks HTTP needs the new one from {home / 'daemon.token'}.")


def stop_daemon(home: Path) -> bool:
    """Returns whether one was running."""
    process = daemon_process(home)
    if command := service_command(home, "stop"):
        with contextlib.suppress(OSError):
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    if process and not (_ask(home, "/stop") and _await_end(process, _STOP_TIMEOUT_S)):
        _kill(process)
    return process is not None


def _close_terminals(home: Path) -> None:
    with connect(home, autostart=False) as hive:
        listed = hive.call("terminal_list").facts["terminals"]
        names = [
            t["terminal"] for t in listed if t["state"] not in ("exited", "lost") and ":" not in t["terminal"]
        ]
        for name in names:
            try:
                hive.call("terminal_close", terminal=name)
            except HiveError as error:
                if error.code != "not_found":
                    raise
    click.echo(f"Ended {len(names)} terminal{'' if len(names) == 1 else 's'}.")


def _ask(home: Path, path: str) -> bool:
    try:
        return request(home, "POST", path)[0] == 202
    except OSError:
        return False


def _started_at(home: Path) -> float | None:
    """When the daemon that answers now started. A restart keeps the pid."""
    return status_if_running(home).get("started")


def _kill(process: psutil.Process) -> None:
    """For a daemon that does not answer. It is crash-only, so nothing is lost."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process.kill()
    _await_end(process, _STOP_TIMEOUT_S)


def _await_end(
    process: psutil.Process, timeout_s: float, or_until: Callable[[], bool] = lambda: False
) -> bool:
    """False if the time ran out. psutil's own wait would last until a parent has reaped the process."""
    deadline = time.monotonic() + timeout_s
    with contextlib.suppress(psutil.NoSuchProcess):
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE and not or_until():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.02)
    return True
