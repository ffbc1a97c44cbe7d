"""Checks of links, and the findings of a linked node."""

from collections.abc import Iterator
from pathlib import Path

from hive_daemon.cli.admin import status_if_running
from hive_daemon.cli.doctor.finding import Finding, fail, ok, warn
from hive_daemon.cli.streams import json_on


def links(home: Path) -> Iterator[Finding]:
    if not (status := status_if_running(home)):
        yield ok("No daemon runs, so no link is dialled.")
        return
    if not (figures := status.get("links", {})):
        yield ok("There are no links.")
    for name, link in figures.items():
        if link["state"] == "up":
            yield ok(f"{name} is up.")
        elif link["state"] == "tripped":
            yield fail(f"{name} is connected, but calls to it time out.", "Run `hive restart` there.")
        elif "destination" not in link:
            yield warn(f"{name} has not dialled in.", "Run `hive doctor` there.")
        else:
            down = fail if link["state"] == "down" else warn
            yield down(f"{name} is not connected: {link['error']}", "hive keeps dialling it.")


def findings_on(home: Path, node: str, names: tuple[str, ...]) -> Iterator[tuple[str, Finding]]:
    for row in json_on(home, node, "doctor", *names, codes=(0, 1)):
        yield row["check"], Finding(row["status"], row["message"], row["remedy"])
