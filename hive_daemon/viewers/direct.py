"""A stream connection within one process."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING

from hive_daemon.viewers.service import Viewers

if TYPE_CHECKING:
    from hive_daemon.capability import Frames

_Queue = asyncio.Queue[str | bytes | None]


class _Pipe:
    """One end. The window and the cap on input bound its queue."""

    def __init__(self, inbox: _Queue, outbox: _Queue) -> None:
        self._inbox, self._outbox = inbox, outbox

    async def send(self, frame: str | bytes) -> None:
        self._outbox.put_nowait(frame)

    async def receive(self) -> str | bytes:
        if (frame := await self._inbox.get()) is None:
            raise ConnectionError("the other end has closed")
        return frame

    def close(self) -> None:
        self._outbox.put_nowait(None)


@asynccontextmanager
async def connect_directly(viewers: Viewers) -> AsyncIterator[Frames]:
    """A connection that needs no daemon: this process plays the server too."""
    up: _Queue = asyncio.Queue()
    down: _Queue = asyncio.Queue()
    near, far = _Pipe(down, up), _Pipe(up, down)
    server = asyncio.create_task(viewers.serve(far))
    server.add_done_callback(lambda _: far.close())
    try:
        yield near
    finally:
        server.cancel()  # It may be waiting for a frozen keeper, and would not notice a close.
        await asyncio.wait([server])
        if not server.cancelled():
            server.result()
