"""One run of `hive attach`, from the first frame to the last word."""

import asyncio
import contextlib
from typing import NamedTuple

from hive_daemon.cli.attach.console import Console
from hive_daemon.cli.attach.display import ConsoleDisplay
from hive_daemon.cli.attach.keys import DetachKey
from hive_daemon.cli.attach.threads import Worker
from hive_daemon.viewers.client import Client
from hive_daemon.viewers.protocol import Message
from hive_daemon.viewers.race import race

_PARTING_S = 2
_FULL_POLL_S = 0.01


class Outcome(NamedTuple):
    end: Message | None
    """The `end` frame; None after a detach."""
    undelivered_bytes: int


class Attachment:
    def __init__(self, console: Console, client: Client, name: str, key: DetachKey, read_only: bool) -> None:
        self._console, self._client, self._key, self._read_only = console, client, key, read_only
        self._display = ConsoleDisplay(console, name, lambda: client.post("redraw"))
        self._dropped_bytes = 0

    async def run(self) -> Outcome:
        told_to_quit = asyncio.Event()
        self._console.watch(self._resized, self._resumed, told_to_quit.set)
        try:
            end = await race(self._client.run(self._display), self._forward_keys(), _until(told_to_quit))
        finally:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._display.restore(), _PARTING_S)
        return Outcome(end, 0 if end else self._dropped_bytes + self._client.unconfirmed_bytes)

    def _resized(self) -> None:
        self._client.resize(self._console.size())
        self._display.refit()

    def _resumed(self) -> None:
        self._resized()
        self._client.post("repaint")

    async def _forward_keys(self) -> Message | None:
        reader = Worker()
        detached = False
        while not detached and (typed := await reader.call(self._console.read)):
            keys, detached = self._key.split(typed)
            if not self._read_only:
                await self._type(keys)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._client.settle(), _PARTING_S)
        return None

    async def _type(self, keys: bytes) -> None:
        """A long paste waits for room. With no connection it cannot, or the detach key would go unread."""
        while len(keys) > self._client.room_bytes:
            if self._display.trouble:
                self._dropped_bytes += len(keys)
                await self._display.ring()
                return
            await asyncio.sleep(_FULL_POLL_S)
        self._client.type(keys)


async def _until(event: asyncio.Event) -> Message | None:
    await event.wait()
    return None
