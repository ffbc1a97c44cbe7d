"""One run of `hive attach`, from connecting to restoring the console."""

import asyncio
import contextlib
import os
import sys
import time
from functools import partial
from pathlib import Path
from typing import NoReturn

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
_POLL_S = 0.01


class Attachment:
    def __init__(
        self, console: Console, client: StreamClient, name: str, key: DetachKey, read_only: bool
    ) -> None:
        self._console, self._client, self._key, self._read_only = console, client, key, read_only
        self._display = ConsoleDisplay(console, name, lambda: client.post({"type": "redraw"}))
        self.dropped_bytes = 0

    async def run(self) -> EndFrame | None:
        """None after a detach."""
        told_to_quit = self._console.watch(self._resized, self._resumed)
        try:
            return await race(self._client.run(self._display), self._forward_keys(), told_to_quit)
        finally:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._display.restore(), _LEAVE_TIMEOUT_S)

    def _resized(self) -> None:
        self._client.resize(self._console.size())
        self._display.refit()

    def _resumed(self) -> None:
        self._resized()
        self._client.post({"type": "repaint"})

    async def _forward_keys(self) -> None:
        detached = False
        while not detached and (typed := await self._console.read()):
            keys, detached = self._key.split(typed)
            if not self._read_only:
                await self._type(keys)
        deadline = time.monotonic() + _LEAVE_TIMEOUT_S
        while self._client.unconfirmed_bytes and time.monotonic() < deadline:
            await asyncio.sleep(_POLL_S)

    async def _type(self, keys: bytes) -> None:
        """A long paste waits for room. With no connection it cannot, or the detach key would go unread."""
        while self._client.unconfirmed_bytes + len(keys) > UNCONFIRMED_MAX_BYTES:
            if self._display.trouble:
                self.dropped_bytes += len(keys)
                self._display.ring()
                return
            await asyncio.sleep(_POLL_S)
        self._client.type(keys)


def attach_console(home: Path, terminal: str, key: DetachKey, *, take: bool, read_only: bool) -> NoReturn:
    """Attach the terminal on standard input and output."""
    clock, name = Clock(), strip_controls(terminal)
    connect = _connector(home, terminal, clock)
    click.echo(f"[attaching to {name}; {key.label} detaches]")
    try:
        with open_console() as console:
            size, log = console.size(), Log(home / "logs")
            client = StreamClient(connect, clock, terminal, size, take=take, read_only=read_only, log=log)
            attachment = Attachment(console, client, terminal, key, read_only)
            end = run_loop(attachment.run())
    except ConnectionError as error:
        raise HiveError("unreachable", f"cannot attach: {error}. `hive doctor` may say why.") from error
    if end is None:
        lost_bytes = attachment.dropped_bytes + client.unconfirmed_bytes
        doubt = f"; the last {lost_bytes} bytes typed may not have arrived" if lost_bytes else ""
        _leave(f"detached from {name}{doubt}", 0)
    if end["state"] == "lost":
        _leave(f"{name} is lost: its keeper died or its machine restarted", 1)
    _leave(f"{name} exited with code {end['exit_code']}", 1 if end["exit_code"] is None else end["exit_code"])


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


def _leave(message: str, exit_code: int) -> NoReturn:
    # Unbuffered, as the window may be closed, and a failed flush at exit would change the exit code.
    with contextlib.suppress(OSError):
        os.write(sys.stdout.fileno(), f"[{message}]{os.linesep}".encode())
    sys.exit(exit_code)
