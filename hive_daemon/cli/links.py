"""`hive link`."""

import contextlib
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hive_common import __version__
from hive_daemon.base.errors import HiveError
from hive_daemon.cli import accept
from hive_daemon.cli.connection import Hive, call, connect
from hive_daemon.cli.options import HomeGroup, json_option
from hive_daemon.cli.output import print_entries, say

if TYPE_CHECKING:
    from hive_daemon.links.openssh import OpenSsh

_COLUMNS = ("name", "state", "direction", "destination", "rtt ms", "reconnects", "waiting", "queued")


@click.group(cls=HomeGroup)
def link() -> None:
    """Reach the terminals and peers of other machines, over SSH."""


# Unknown options pass, so that a destination which starts with `-` gets its own message.
@link.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@click.argument("name")
@click.argument("destination")
@click.option(
    "--ssh-option", "ssh_options", multiple=True, metavar="K=V", help="As for `ssh -o`. Repeatable."
)
@click.option("--remote-hive", metavar="PATH", help="The hive command there, if it is not on the PATH.")
@click.option("--remote-home", metavar="DIR", help="hive's home there, if it is not the default.")
@click.option(
    "--both-ways", is_flag=True, help="Let that machine use this one too, over the same connection."
)
@click.option("--install", is_flag=True, help="First put this version of hive there. It needs Python 3.11.")
def add(name: str, ssh_options: tuple[str, ...], install: bool, home: Path, **arguments: Any) -> None:
    """Link to DESTINATION, which is written as for ssh. Its terminals and peers become NAME:...

    If the host wants a password or a code, ssh asks for it once.
    """
    if install and arguments["remote_hive"]:
        raise click.UsageError("--install chooses the place itself. Leave --remote-hive out.")
    client = partial(_client, home, arguments["destination"], ssh_options)

    def attempt() -> dict[str, Any]:
        if install and name not in _links(hive):
            arguments["remote_hive"] = _install(client())
        return hive.call("link_add", name=name, ssh_options=list(ssh_options), **arguments).facts

    with connect(home) as hive, contextlib.ExitStack() as on_failure:
        try:
            facts = attempt()
        except HiveError as error:
            if not (error.facts.get("sign_in") and (os.isatty(0) or os.environ.get("SSH_ASKPASS_REQUIRE"))):
                raise
            on_failure.callback(client().sign_out)
            client().sign_in()
            facts = attempt()
        on_failure.pop_all()
    click.echo(f"Linked to {name}. Try: hive run -t {name}:work hostname")
    if arguments["both_ways"]:
        say(f"{name} knows this machine as {facts['known_as']}.")


@link.command("ls")
@json_option
def list_links(as_json: bool, home: Path) -> None:
    """List links, and why any of them is down."""
    links = call(home, "link_list").facts["links"]
    print_entries(links, _COLUMNS, "No links. Add one with `hive link add NAME DESTINATION`.", as_json)
    for entry in links:
        if "error" in entry and not as_json:
            say(f"{entry['name']}: {entry['error']}")


@link.command()
@click.argument("name")
def login(name: str, home: Path) -> None:
    """Sign in again to a host that wants a password or a code, after the connection was lost."""
    with connect(home) as hive:
        entry = _links(hive).get(name, {})
        if "destination" not in entry:
            raise HiveError("not_found", f"This machine dials no link {name!r}. `hive link ls` lists them.")
        if entry["state"] != "up":
            _client(home, entry["destination"], entry["ssh_options"]).sign_in()
            hive.call("link_dial", name=name)
    click.echo(f"{name} is up.")


@link.command("rm")
@click.argument("name")
def remove(name: str, home: Path) -> None:
    """Remove a link, from either end, and revoke its credential. Terminals keep running."""
    heard = call(home, "link_remove", name=name).facts["heard"]
    click.echo(f"Removed {name}.")
    if not heard:
        click.echo("The other machine could not be told; `hive link rm` there removes its half.")


link.add_command(accept.accept)
link.add_command(accept.undo)


def _links(hive: Hive) -> dict[str, dict[str, Any]]:
    return {entry["name"]: entry for entry in hive.call("link_list").facts["links"]}


def _client(home: Path, destination: str, ssh_options: Sequence[str]) -> "OpenSsh":
    from hive_daemon.core.catalog import load_settings
    from hive_daemon.links import openssh
    from hive_daemon.links.records import Route
    from hive_daemon.links.settings import SSH_COMMAND

    openssh.check(route := Route(destination, list(ssh_options), "hive", None))
    return openssh.OpenSsh(load_settings(home)[SSH_COMMAND], route, home)


def _install(client: "OpenSsh") -> str:
    from hive_daemon.links import install, installer

    click.echo(f"Installing hive {__version__} in {installer.FOLDER} there.", err=True)
    install.install(client)
    return installer.HIVE
