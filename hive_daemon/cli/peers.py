"""`hive peers`, `hive send` and `hive inbox`: the user takes part under the name `user`."""

import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import click

from hive_daemon.base.errors import HiveError
from hive_daemon.cli.connection import Hive, call, connect
from hive_daemon.cli.options import HomeCommand, json_option
from hive_daemon.cli.output import print_entries, print_json, say, strip_controls
from hive_daemon.peers.settings import MESSAGE_MAX_BYTES
from hive_daemon.peers.tools import Priority

_PAGE_CHARS = 1_000_000


@click.command(cls=HomeCommand)
@click.option("-a", "--all", "everyone", is_flag=True, help="Also absent peers, with transport and lease.")
@json_option
def peers(everyone: bool, as_json: bool, home: Path) -> None:
    """List the agents that are here."""
    listed = call(home, "peer_list", all=everyone).facts["peers"]
    presence = ["transport", "lease"] if everyone else []
    columns = ["name", "client", "state", "terminal", *presence, "cwd", "summary"]
    empty = "No agent is here. Start an editor that `hive setup` has registered."
    print_entries(listed, columns, empty, as_json)


@click.command(cls=HomeCommand)
@click.argument("to")
@click.argument("text", nargs=-1)
@click.option("-p", "--priority", type=click.Choice(get_args(Priority)), help="`low` wakes nobody.")
@click.option("--reply-to", type=int, metavar="ID", help="The message that this one answers.")
@json_option
def send(
    to: str, text: tuple[str, ...], priority: str | None, reply_to: int | None, as_json: bool, home: Path
) -> None:
    """Send a message to an agent, or to all with '*'.

    Without TEXT, or with `-`, the message is read from standard input.
    """
    message = _standard_input() if text in ((), ("-",)) else " ".join(text)
    facts = call(home, "peer_send", to=to, text=message, priority=priority, reply_to=reply_to).facts
    if as_json:
        print_json(facts)
        return
    woken = facts.get("wakes") and "recipients" not in facts
    outlook = "It is being woken." if woken else facts.get("hint", "")
    say(f"{_receipt(to, facts)} {outlook if facts.get('state') else ''}".rstrip())
    if full := facts.get("full"):
        click.echo(strip_controls(f"Not sent to {', '.join(full)}: the inbox is full."), err=True)


@click.command(cls=HomeCommand)
@click.option("--after", type=int, metavar="ID", help="Show all messages after this one, read or not.")
@click.option("-w", "--wait", "wait_s", type=float, metavar="SECONDS", help="Wait this long for a message.")
@json_option
def inbox(after: int | None, wait_s: float | None, as_json: bool, home: Path) -> None:
    """Read the messages that agents sent to you."""
    with connect(home) as hive:
        messages = list(_read(hive, after, wait_s))
    if as_json:
        print_json(messages)
    else:
        click.echo("\n".join(map(_shown, messages)) or "No new messages.")


def _standard_input() -> str:
    data = sys.stdin.buffer.read(MESSAGE_MAX_BYTES + 1)
    if len(data) > MESSAGE_MAX_BYTES:
        raise HiveError("too_large", "A message is at most 64 KiB. Put the text in a note and send its path.")
    try:
        return data.decode().removesuffix("\n")
    except UnicodeDecodeError:
        raise HiveError("invalid", "Standard input is not UTF-8 text. Convert it first.") from None


def _receipt(to: str, facts: dict[str, Any]) -> str:
    if facts.get("queued"):
        return f"Message {facts['id']} waits for the link to {to.partition(':')[0]}."
    if "recipients" in facts:
        to = "1 agent" if facts["recipients"] == 1 else f"{facts['recipients']} agents"
    return f"Message {facts['id']} {'sent to' if facts.get('present') else 'waits for'} {to}."


def _read(hive: Hive, after: int | None, wait_s: float | None) -> Iterator[dict[str, Any]]:
    while True:
        page = hive.call("peer_inbox", after=after, timeout_s=wait_s, max_chars=_PAGE_CHARS).facts
        yield from page["messages"]
        if not page.get("more"):
            return
        after, wait_s = None if after is None else page["messages"][-1]["id"], None


def _shown(message: dict[str, Any]) -> str:
    heading = f"#{message['id']} from {message['from']}"
    if "reply_to" in message:
        heading += f", in reply to #{message['reply_to']}"
    if "priority" in message:
        heading += f" ({message['priority']})"
    # Every line is marked as a quotation, so that no text can pass for another message's heading.
    quoted = textwrap.indent(strip_controls(message["text"]), "  | ", lambda _: True)
    return f"{click.style(strip_controls(heading), bold=True)}\n{quoted}"
