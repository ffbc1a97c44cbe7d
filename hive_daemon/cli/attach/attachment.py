"""One run of `hive attach`, from connecting to restoring the console."""

import asyncio
import contextlib
import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click
import psutil

from hive_daemon.base.clock import Clock
from hive_daemon.base.errors import HiveError
from hive_daemon.base.race import race
from hive_daemon.cli.attach.console import Console, open_console
from hive_daemon.cli.attach.display import ConsoleDisplay
from hive_daemon.cli.attach.keys import DetachKey
from hive_daemon.cli.output import strip_controls
from hive_daemon.keeper.disk.folder import EndedTerminal
from hive_daemon.telemetry.log import Log
from hive_daemon.terminals.locate import locate
from hive_daemon.viewers.client import Connect, StreamClient
from hive_daemon.viewers.direct import connect_directly
from hive_daemon.viewers.protocol import UNCONFIRMED_MAX_BYTES, EndFrame
from hive_daemon.viewers.service import Viewers

if sys.platform == "win32":
    from asyncio import run as run_loop
else:  # An echo takes a dozen turns of the loop.
    from uvloop import run as run_loop

_LEAVE_TIMEOUT_S = 2
_FULL_POLL_S = 0.01


class AttachResult(NamedTuple):
    end: EndFrame | None
    """The `end` frame; None after a detach."""
    undelivered_bytes: int


class Attachment:
    def __init__(
        self, console: Console, client: StreamClient, name: str, key: DetachKey, read_only: bool
    ) -> None:
        self._console, self._client, self._key, self._read_only = console, client, key, read_only
        self._display = ConsoleDisplay(console, name, lambda: client.post({"type": "redraw"}))
        self._dropped_bytes = 0

    async def run(self) -> AttachResult:
        told_to_quit = asyncio.Event()
        self._console.watch(self._resized, self._resumed, told_to_quit.set)
        try:
            end = await race(self._client.run(self._display), self._forward_keys(), _until(told_to_quit))
        finally:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._display.restore(), _LEAVE_TIMEOUT_S)
        return AttachResult(end, 0 if end else self._dropped_bytes + self._client.unconfirmed_bytes)

    def _resized(self) -> None:
        self._client.resize(self._console.size())
        self._display.refit()

    def _resumed(self) -> None:
        self._resized()
        self._client.post({"type": "repaint"})

    async def _forward_keys(self) -> EndFrame | None:
        detached = False
        while not detached and (typed := await self._console.read()):
            keys, detached = self._key.split(typed)
            if not self._read_only:
                await self._type(keys)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._client.settle(), _LEAVE_TIMEOUT_S)
        return None

    async def _type(self, keys: bytes) -> None:
        """A long paste waits for room. With no connection it cannot, or the detach key would go unread."""
        while self._client.unconfirmed_bytes + len(keys) > UNCONFIRMED_MAX_BYTES:
            if self._display.trouble:
                self._dropped_bytes += len(keys)
                self._display.ring()
                return
            await asyncio.sleep(_FULL_POLL_S)
        self._client.type(keys)


def attach_console(home: Path, terminal: str, key: DetachKey, *, take: bool, read_only: bool) -> AttachResult:
    """Attach the terminal on standard input and output."""
    clock = Clock()
    connect = _connector(home, terminal, clock)

    async def run(console: Console) -> AttachResult:
        size, log = console.size(), Log(home / "logs")
        client = StreamClient(connect, clock, terminal, size, take=take, read_only=read_only, log=log)
        return await Attachment(console, client, terminal, key, read_only).run()

    click.echo(f"[attaching to {strip_controls(terminal)}; {key.label} detaches]")
    try:
        with open_console() as console:
            return run_loop(run(console))
    except ConnectionError as error:
        raise HiveError("unreachable", f"cannot attach: {error}. `hive doctor` may say why.") from error


def _connector(home: Path, terminal: str, clock: Clock) -> Connect:
    if ":" in terminal:
        from hive_daemon.cli.attach.remote import connect_to_daemon

        return partial(connect_to_daemon, home)
    folder = locate(home, terminal)
    if EndedTerminal.load(folder).status.pid in {process.pid for process in psutil.Process().parents()}:
        raise HiveError(
            "invalid", f"this is {strip_controls(terminal)} itself. Attach from another terminal."
        )
    # Straight to the keeper, so that a crash or restart of the daemon does not interrupt the person.
    return partial(connect_directly, Viewers(home, clock))


async def _until(event: asyncio.Event) -> EndFrame | None:
    await event.wait()
    return None
