"""`hive commands` and `hive restore`."""

import contextlib
import math
import shlex
import time
from pathlib import Path
from typing import Any

import click

from hive_daemon.base.errors import HiveError
from hive_daemon.cli.connection import Hive, call, connect
from hive_daemon.cli.options import HomeCommand, json_option
from hive_daemon.cli.output import print_json, print_table, say

_PROMPT_S = 30


@click.command(cls=HomeCommand)
@click.option("-t", "--terminal", metavar="NAME", help="Only this terminal's. NODE:* is a linked machine.")
@click.option("--failed", is_flag=True, help="Only those that failed or were lost.")
@click.option("--grep", metavar="TEXT", help="Only those that hold this text.")
@click.option("-n", "--limit", type=int, default=50, show_default=True, help="How many.")
@json_option
def commands(
    terminal: str | None, failed: bool, grep: str | None, limit: int, as_json: bool, home: Path
) -> None:
    """List what ran, the newest last. `hive history --id ID` prints a command's output."""
    facts = call(home, "terminal_history", terminal=terminal, failed=failed, query=grep, limit=limit).facts
    if as_json:
        print_json(facts["commands"])
        return
    headings = ("id", "started", "took", "exit", "terminal", "by", "command", "cwd")
    print_table(headings, map(_command_row, reversed(facts["commands"])), "No such commands are kept.")


@click.command(cls=HomeCommand)
@click.argument("names", nargs=-1, metavar="[NAME]...")
def restore(names: tuple[str, ...], home: Path) -> None:
    """List the terminals that a reboot or a kill took, or reopen those named.

    Each gets a shell in its last folder. What it was running is typed there, and left for you to enter.
    """
    with connect(home) as hive:
        lost = {row["terminal"]: row for row in hive.call("terminal_lost").facts["terminals"]}
        _add_resume_commands(hive, lost)
        if not names:
            rows = [(name, row.get("cwd"), row.get("command")) for name, row in lost.items()]
            print_table(("terminal", "cwd", "to be typed"), rows, "No terminal was lost.")
            if rows:
                click.echo("`hive restore NAME...` reopens them.", err=True)
            return
        if unknown := [name for name in names if name not in lost]:
            raise HiveError(
                "not_found", f"No lost terminal is called {unknown[0]!r}. `hive restore` lists them."
            )
        for name in dict.fromkeys(names):
            say(f"{name}: {_reopen(hive, name, lost[name])}")


def _add_resume_commands(hive: Hive, lost: dict[str, dict[str, Any]]) -> None:
    """An agent that ran in a terminal is better resumed than started afresh."""
    with contextlib.suppress(HiveError):  # The peer tools may be off.
        peers = hive.call("peer_list", all=True).facts["peers"]
        for peer in sorted(peers, key=lambda peer: peer.get("seen_at", 0)):
            row = lost.get(peer.get("terminal"))
            # `seen_at` is cut to whole seconds.
            if row and peer.get("resume") and peer["seen_at"] + 1 > row.get("started", math.inf):
                row["command"] = peer["resume"]


def _reopen(hive: Hive, name: str, lost: dict[str, Any]) -> str:
    hive.call("terminal_open", name=name)
    hive.call("terminal_tag", terminal=name, add=lost["tags"])
    entry = _listed(hive, name)
    if entry["state"] == "running":  # Its start-up files are slow.
        hive.call("terminal_read", terminal=name, timeout_s=_PROMPT_S)
        entry = _listed(hive, name)
    done, command = f"reopened in {entry.get('cwd')}.", lost.get("command")
    if not command:
        return done
    # A line break would enter the command, and a start-up file's question would take it for the answer.
    if not command.isprintable() or entry["state"] != "done":
        return f"{done} It was running this, which cannot be typed safely:\n{command}"
    hive.call("terminal_send", terminal=name, text=command, timeout_s=0)
    return f"{done} `hive attach {shlex.quote(name)}` and Enter runs: {command}"


def _listed(hive: Hive, name: str) -> dict[str, Any]:
    entries: list[dict[str, Any]] = hive.call("terminal_list").facts["terminals"]
    return next(entry for entry in entries if entry["terminal"] == name)


def _command_row(command: dict[str, Any]) -> list[object]:
    started = time.strftime("%b %d %H:%M:%S", time.localtime(command["started"]))
    took = f"{command['duration_s']:.1f} s" if "duration_s" in command else None
    ending = command.get("state", command.get("exit_code"))
    by = command.get("by", "")
    if "approved_by" in command:
        by += f" (approved by {command['approved_by']})"
    text = " ".join(command["command"].split())[:200]
    return [command["id"], started, took, ending, command["terminal"], by, text, command.get("cwd")]
