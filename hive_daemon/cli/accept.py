"""What a dialling node runs on this one through ssh."""

import json
import os
import sys
from pathlib import Path

import click

from hive_common import __version__
from hive_common.home import resolve_home
from hive_daemon.base.errors import HiveError
from hive_daemon.cli.admin import await_daemon, request, status_if_running
from hive_daemon.cli.connection import call
from hive_daemon.cli.options import HomeCommand
from hive_daemon.links.protocol import GREETING_MARK, PROTOCOLS, DialGreeting, DialRequest, Invitation

# The session lasts for as long as the link, and needs Python only if it has to carry the channels.
_SESSION = """read -r _ && "$1" -P -m hive_daemon.links.multiplex "$2"
[ -z "$3" ] || exec "$1" -P -m hive_daemon link undo --home "$3" >/dev/null 2>&1
"""
_ADDING_S = 120


@click.command(hidden=True)
def accept() -> None:
    """Greet a dialling node. Its request, which may hold a secret, is on the input."""
    greeting = DialGreeting(
        version=__version__, protocols=list(PROTOCOLS), multiplexes=sys.platform != "win32"
    )
    undo_in = ""
    try:
        dial: DialRequest = json.loads(sys.stdin.readline())
        home, invitation = Path(resolve_home(dial.get("home"))), dial.get("invitation")
        if invitation and not status_if_running(home):
            undo_in = str(home)
        daemon = await_daemon(home)
        if invitation:
            known = {name: invitation.get(name) for name in Invitation.__annotations__}  # It may have more.
            greeting["node"] = call(home, "link_invite", **known).facts["node"]
        greeting["port"] = daemon.port
    except (OSError, ValueError, HiveError) as error:
        greeting["failure"] = str(error)
    click.echo(f"\n{GREETING_MARK}{json.dumps(greeting)}")
    if sys.platform != "win32":
        os.execv(
            "/bin/sh", ["sh", "-c", _SESSION, "hive-link", sys.executable, str(greeting.get("port")), undo_in]
        )
    sys.stdin.read()


@click.command(hidden=True, cls=HomeCommand)
def undo(home: Path) -> None:
    """Stop a daemon that was started for a link which was not made, unless it has found other work."""
    status = status_if_running(home)
    if status and status["uptime_s"] < _ADDING_S:
        in_use = status.get("links") or status["clients"] or status.get("terminals", {}).get("open")
        if not in_use:
            request(home, "POST", "/stop")
