"""`hive forward`."""

import asyncio
import contextlib
import os
import signal
import socket
from functools import partial
from pathlib import Path

import click

from hive_daemon.base.clock import Clock
from hive_daemon.base.errors import HiveError
from hive_daemon.base.race import race
from hive_daemon.cli.attach.remote import connect_to_daemon
from hive_daemon.cli.options import HomeCommand
from hive_daemon.cli.output import remark
from hive_daemon.links.forwarder import Forwarder


@click.command(cls=HomeCommand)
@click.argument("target", metavar="NODE:PORT")
@click.argument("local_port", type=click.IntRange(0, 65535), required=False)
def forward(target: str, local_port: int | None, home: Path) -> None:
    """Make a port of another node's loopback available on this one's, until interrupted.

    LOCAL_PORT is PORT by default; 0 picks a free one. Open connections survive a broken link.
    """
    node, _, port = target.rpartition(":")
    if not (node and port.isascii() and port.isdigit() and len(port) <= 5 and 0 < int(port) < 65536):
        raise HiveError(
            "invalid", "Write the target as NODE:PORT, such as big:3000, with a port up to 65535."
        )
    wanted = int(port) if local_port is None else local_port
    try:
        listener = socket.create_server(("127.0.0.1", wanted), backlog=128)
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise HiveError(
            "exists", f"Cannot listen on port {wanted} ({reason}). Give another LOCAL_PORT."
        ) from None
    with listener, contextlib.suppress(KeyboardInterrupt, asyncio.CancelledError):
        asyncio.run(_forward(home, node, int(port), listener))


async def _forward(home: Path, node: str, port: int, listener: socket.socket) -> None:
    def report(error: HiveError) -> None:
        remark(f"a connection was reset. {error.message}")

    loop, clock, ended = asyncio.get_running_loop(), Clock(), asyncio.Event()
    forwarder = Forwarder(partial(connect_to_daemon, home, "/forward"), clock, node, port, report)
    await forwarder.check()
    signal.signal(signal.SIGTERM, lambda *_: loop.call_soon_threadsafe(ended.set))
    click.echo(f"Forwarding 127.0.0.1:{listener.getsockname()[1]} to {node}:{port}. Ctrl-C ends it.")
    await race(forwarder.serve(listener), forwarder.watch(), clock.run(), ended.wait())
