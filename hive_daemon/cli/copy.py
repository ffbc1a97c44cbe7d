"""`hive cp`."""

import contextlib
import os
import posixpath
import re
import sys
from collections.abc import Callable, Generator, Iterator
from functools import partial
from pathlib import Path

import click

from hive_daemon.base.errors import HiveError
from hive_daemon.cli.options import HomeCommand
from hive_daemon.cli.output import remark, strip_controls
from hive_daemon.cli.streams import NodeStream
from hive_daemon.links.streams.files import pack, unpack
from hive_daemon.links.streams.packets import Packet

_NODES = re.compile(r"(?:[A-Za-z0-9][\w.-]*:)+", re.ASCII)


@click.command(cls=HomeCommand)
@click.option("-r", "--recursive", is_flag=True, help="Copy a folder with all that is in it.")
@click.argument("source", metavar="[NODE:]SOURCE")
@click.argument("destination", metavar="[NODE:]DESTINATION")
def cp(recursive: bool, source: str, destination: str, home: Path) -> None:
    """Copy a file or folder to or from another node.

    A path on a node starts in the home folder there. Write ./a:b for a name with a colon. The copy goes on
    after a broken link, keeps modes, and replaces a file only once its checksum is right.
    """
    (from_node, from_path), (to_node, to_path) = _place(source), _place(destination)
    if recursive and from_node == to_node and _lies_in(to_path, from_path, local=to_node is None):
        raise HiveError("invalid", "A folder cannot be copied into itself. Give another destination.")
    # The name is chosen here, so that the other node has no say in where its files land.
    name = (posixpath if from_node else os.path).basename(from_path.rstrip("/" + os.sep))
    name = "" if name in (".", "..", "~") else name
    skipped: list[str] = []
    with contextlib.ExitStack() as stack:
        packets = pack(from_path, recursive=recursive)
        if from_node:
            sender = NodeStream(home, from_node, {"op": "pack", "path": from_path, "recursive": recursive})
            packets = iter(stack.enter_context(contextlib.closing(sender)))
        packets = stack.enter_context(contextlib.closing(_watched(packets, name or source, skipped)))
        if to_node:
            receiver = NodeStream(home, to_node, {"op": "unpack", "path": to_path, "name": name})
            _send(packets, stack.enter_context(contextlib.closing(receiver)))
        else:
            unpack(packets, to_path, name)
    for message in skipped:
        remark(f"{from_node}:{message}" if from_node else message)
    sys.exit(bool(skipped))


def _place(written: str) -> tuple[str | None, str]:
    if not written:
        raise HiveError("invalid", "A path is empty. Write . for this folder.")
    if (nodes := _NODES.match(written)) and not os.path.splitdrive(written)[0]:
        return nodes[0][:-1], written[nodes.end() :] or "."
    return None, written


def _lies_in(path: str, folder: str, *, local: bool) -> bool:
    resolve = os.path.realpath if local else posixpath.normpath
    return Path(resolve(path)).is_relative_to(resolve(folder))


def _send(packets: Iterator[Packet], receiver: NodeStream) -> None:
    depth = 1
    while depth and not receiver.answered:  # An early answer is a failure.
        receiver.send(packet := next(packets))
        if not isinstance(packet, bytes):
            depth += {"folder": 1, "end": -1}.get(packet["op"], 0)
    receiver.wait_for("done")


def _watched(packets: Iterator[Packet], label: str, skipped: list[str]) -> Generator[Packet, None, None]:
    """The same packets, with a progress bar on a terminal."""
    with contextlib.ExitStack() as stack:
        advance = None
        for packet in packets:
            if isinstance(packet, bytes):
                if advance:
                    advance(len(packet))
            elif packet["op"] == "skipped":
                skipped.append(packet["message"])
            elif packet["op"] == "total" and sys.stderr.isatty():
                advance = _progress_bar(stack, label, packet["bytes"])
            yield packet


def _progress_bar(stack: contextlib.ExitStack, label: str, total_bytes: int) -> Callable[[int], None]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    bar = stack.enter_context(progress.Progress(*columns, console=Console(stderr=True)))
    return partial(bar.advance, bar.add_task(strip_controls(label), total=total_bytes))
