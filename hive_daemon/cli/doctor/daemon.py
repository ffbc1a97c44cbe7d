"""Checks of the daemon: its settings, its port, its version and its faults."""

import platform
import socket
from collections.abc import Iterator
from pathlib import Path

from hive_common import __version__
from hive_common.autostart import ANSWER_TIMEOUT_S
from hive_common.handshake import Silent, Unavailable, VerifiedConnection
from hive_common.home import read_port
from hive_common.protocol import SUPPORTED_VERSIONS
from hive_daemon.base.errors import HiveError
from hive_daemon.base.settings import Settings
from hive_daemon.cli.admin import status_if_running
from hive_daemon.cli.doctor.finding import Finding, fail, ok, warn
from hive_daemon.core.catalog import PORT, load_settings


def usable_settings(home: Path) -> Settings:
    """The settings, or the defaults while they are broken, which `config` reports."""
    try:
        return load_settings(home)
    except HiveError:
        return Settings()


def config(home: Path) -> Iterator[Finding]:
    try:
        warnings = load_settings(home).warnings
    except HiveError as error:
        yield fail(error.message, "The daemon cannot start until then.")
    else:
        found = [warn(text, "Correct it or remove it.") for text in warnings]
        yield from found or [ok("The settings are valid.")]


def port(home: Path) -> Iterator[Finding]:
    wanted = usable_settings(home)[PORT] or read_port(home)
    try:
        daemon = VerifiedConnection(home, ANSWER_TIMEOUT_S, any_version=True)
    except Silent as error:
        yield fail(f"Port {read_port(home)} is open, but {error}.", "Run `hive restart`.")
    except Unavailable:
        yield _vacancy(wanted) if wanted else ok("The daemon picks a port when it first starts.")
    else:
        daemon.socket.close()
        if daemon.port == wanted:
            yield ok(f"The daemon listens on 127.0.0.1:{wanted}.")
        else:
            yield warn(f"The daemon listens on {daemon.port}, and is set to {wanted}.", "Run `hive restart`.")


def _vacancy(number: int) -> Finding:
    try:
        socket.create_server(("127.0.0.1", number)).close()
    except OSError:
        message = f"Port {number} is taken by something that is not this home's daemon."
        return fail(message, "Free it, or set another `port` in config.toml.")
    return ok(f"No daemon is running, and its port {number} is free.")


def versions(home: Path) -> Iterator[Finding]:
    here = f"hive {__version__} on Python {platform.python_version()}"
    status = status_if_running(home)  # `port` reports a daemon that does not answer.
    if not status or status["version"] == __version__:
        yield ok(f"{here}.")
    else:
        judge = warn if status["hive_protocol_version"] in SUPPORTED_VERSIONS else fail
        remedy = "Run `hive stop`, then `hive setup` from the installation that you want to keep."
        yield judge(f"This is {here}, but the daemon is hive {status['version']}.", remedy)


def faults(home: Path) -> Iterator[Finding]:
    if not (status := status_if_running(home)):
        yield ok("No daemon is running.")
        return
    look = f"See {home / 'logs' / 'daemon.jsonl'}."
    found = [warn(text, look) for text in status.get("warnings", ()) if not text.startswith("config.toml")]
    for fault, count in status.get("faults_in_last_hour", {}).items():
        found.append(warn(f"The daemon logged {fault} {count} time(s) in the last hour.", look))
    yield from found or [ok("The daemon has logged none in the last hour.")]
