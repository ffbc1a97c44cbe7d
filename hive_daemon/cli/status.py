"""`hive status`."""

import json
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from hive_daemon.cli.admin import fetch_status
from hive_daemon.cli.connection import connect
from hive_daemon.cli.options import HomeCommand, json_option
from hive_daemon.cli.output import print_entries, say
from hive_daemon.cli.streams import json_on

EXIT_NO_DAEMON = 3
_WATCH_PERIOD_S = 1
_IN_HEADLINE = ("mode", "version", "hive_protocol_version", "pid", "port", "started", "uptime_s")


@click.command(cls=HomeCommand)
@json_option
@click.option("--node", metavar="NODE", help="That of a linked machine.")
@click.option("--watch", is_flag=True, help="Refresh every second until interrupted.")
@click.option(
    "--usage", "days", type=int, metavar="DAYS", help="Show each tool's use in the last DAYS instead."
)
def status(home: Path, as_json: bool, node: str | None, watch: bool, days: int | None) -> None:
    """Show what the daemon is doing.

    Exits with 3 if no daemon runs, and starts one only to reach a node.
    """
    if days is not None:
        _show_usage(home, node, days, as_json)
        return
    while True:
        figures = json_on(home, node, "status", codes=(0, EXIT_NO_DAEMON)) if node else _fetch(home)
        if as_json:
            click.echo(json.dumps(figures, indent=None if watch else 2))
        else:
            if watch:
                click.clear()
            say("\n".join(_describe(figures)))
        if not watch:
            sys.exit(0 if figures.get("mode") == "daemon" else EXIT_NO_DAEMON)
        time.sleep(_WATCH_PERIOD_S)


def _fetch(home: Path) -> dict[str, Any]:
    try:
        return fetch_status(home)
    except OSError as error:
        from hive_daemon.telemetry.blackbox import artifacts, collect_crashes

        collect_crashes(home)
        crashes = artifacts(home)
        last_crash = {"last_crash": str(crashes[-1])} if crashes else {}
        return {"running": False, "reason": str(error), **last_crash}


def _describe(figures: dict[str, Any]) -> Iterator[str]:
    if "reason" in figures:
        yield f"hive is not serving: {figures['reason']}. `hive restart` starts it."
    else:
        hours, seconds = divmod(figures["uptime_s"], 3600)
        uptime = f"{hours}h{seconds // 60:02}m{seconds % 60:02}s"
        yield f"hive {figures['version']}: pid {figures['pid']}, port {figures['port']}, up {uptime}"
    for name, value in figures.items():
        if name not in (*_IN_HEADLINE, "running", "reason"):
            for line in (value or ["none"]) if isinstance(value, list) else [value]:
                yield f"  {_label(name):<14} {_plain(line)}"


def _label(name: str) -> str:
    return re.sub(r"_(s|ms)$", r" (\1)", name).replace("_", " ")


def _plain(value: object, nested: bool = False) -> str:
    if isinstance(value, dict):
        text = ", ".join(
            f"{_label(name)} {_plain(item, True)}" for name, item in value.items() if item is not None
        )
    elif isinstance(value, list):
        text = ", ".join(_plain(item, True) for item in value)
    else:
        return str(value)
    return f"({text})" if nested and text else text or "none"


def _show_usage(home: Path, node: str | None, days: int, as_json: bool) -> None:
    if node:
        usage = json_on(home, node, "status", f"--usage={days}")
    else:
        with connect(home, autostart=False) as hive:
            usage = hive.call("worker_usage", days=days).facts["usage"]
    print_entries(usage, ("tool", "calls", "errors", "mean ms"), "No calls yet.", as_json)
