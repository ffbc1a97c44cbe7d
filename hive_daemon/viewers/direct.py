"""A stream connection within one process."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from hive_daemon.base.frames import Frames
from hive_daemon.viewers.service import Viewers

_Queue = asyncio.Queue[str | bytes | None]


class _QueueFrames:
    """One end. The window and the cap on input bound its queue."""

    def __init__(self, inbox: _Queue, outbox: _Queue) -> None:
        self._inbox, self._outbox = inbox, outbox

    async def send(self, frame: str | bytes) -> None:
        self._outbox.put_nowait(frame)

    async def receive(self) -> str | bytes:
        if (frame := await self._inbox.get()) is None:
            raise ConnectionError("the other end has closed")
        return frame


@asynccontextmanager
async def connect_directly(viewers: Viewers) -> AsyncIterator[Frames]:
    """A connection that needs no daemon: this process plays the server too."""
    up: _Queue = asyncio.Queue()
    down: _Queue = asyncio.Queue()
    server = asyncio.create_task(viewers.serve(_QueueFrames(up, down)))
    server.add_done_callback(lambda _: down.put_nowait(None))
    try:
        yield _QueueFrames(down, up)
    finally:
        server.cancel()  # It may be waiting for a frozen keeper, and would not notice a close.
        await asyncio.wait([server])
        if not server.cancelled():
            server.result()
