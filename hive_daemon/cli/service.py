"""`hive service`."""

import json
import sys
from pathlib import Path

import click

from hive_common import autostart
from hive_daemon.cli.admin import await_daemon
from hive_daemon.cli.daemon import stop_daemon
from hive_daemon.cli.options import HomeGroup, json_option
from hive_daemon.core.catalog import load_settings
from hive_service import installation
from hive_service.errors import SetupError
from hive_service.managers.base import Manager
from hive_service.managers.systemd import LINGER_ADVICE, stops_at_logout

EXIT_NOT_RUNNING = 3

_system_option = click.option(
    "--system",
    is_flag=True,
    help="A systemd system unit (asks through sudo) or a true Windows service (needs elevation).",
)


@click.group(cls=HomeGroup)
def service() -> None:
    """Have the system start the daemon at login, and again after a crash."""


@service.command()
@_system_option
def install(home: Path, system: bool) -> None:
    """Install and start the startup unit. Terminals carry on."""
    click.echo(put_in_service(installation.choose(home, system=system)))


@service.command()
def uninstall(home: Path) -> None:
    """Stop and remove the startup unit. Terminals carry on."""
    manager = installation.removable(home)
    click.echo(take_out_of_service(manager) if manager else "No startup unit is installed.")


@service.command()
@json_option
def status(home: Path, as_json: bool) -> None:
    """Show whether the startup unit runs. Exits with 3 if it does not."""
    facts: dict[str, object] = {"installed": False, "running": False}
    text = "No startup unit is installed. `hive service install` installs one."
    if manager := installation.installed(home):
        state = manager.state()
        facts = {"installed": True, "running": state.running}
        facts |= {"manager": manager.kind, "name": manager.name, "state": state.detail}
        text = f"The {manager} is {state.detail}."
    click.echo(json.dumps(facts, indent=2) if as_json else text)
    sys.exit(0 if facts["running"] else EXIT_NOT_RUNNING)


@service.command("print")
@_system_option
@click.option(
    "--platform",
    type=click.Choice(["linux", "macos", "windows"]),
    default=lambda: installation.PLATFORM,
    help="Default: this one.",
)
def print_definition(home: Path, system: bool, platform: str) -> None:
    """Print the unit, property list or task, and install nothing."""
    click.echo(installation.choose(home, platform, system=system).definition(), nl=False)


def put_in_service(manager: Manager) -> str:
    """Install the unit, hand the home over to it, and say so."""
    home = manager.job.home
    load_settings(home)  # A daemon that works is not traded for one that cannot start.
    if installation.is_current(manager) and manager.state().running:
        return f"The {manager} is already running."
    installation.install(manager)
    stop_daemon(home)
    autostart.begin_start(home)
    manager.start()
    try:
        await_daemon(home, start=False)
    except OSError as error:
        raise SetupError(f"The {manager} is installed, but {error}. {manager.where_to_look()}") from None
    return f"Installed and started the {manager}." + (f" {LINGER_ADVICE}" if stops_at_logout(manager) else "")


def take_out_of_service(manager: Manager) -> str:
    """Stop and remove the unit, and say so."""
    stop_daemon(manager.job.home)
    installation.uninstall(manager)
    return f"Removed the {manager}."
