"""The way to a terminal on another node: this node's daemon relays the stream."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from pathlib import Path

from hive_common.autostart import reach
from hive_daemon.base.frames import Frames
from hive_daemon.base.websocket import upgrade
from hive_daemon.cli.attach.threads import CallThread

_OPEN_S = 10


@asynccontextmanager
async def connect_to_daemon(home: Path, path: str = "/stream") -> AsyncIterator[Frames]:
    with closing(CallThread()) as worker:
        daemon = await worker.call(lambda: reach(home, start=True))
    try:
        frames = await asyncio.wait_for(upgrade(daemon.socket, daemon.port, path, daemon.token), _OPEN_S)
    except TimeoutError:
        raise ConnectionError(f"the daemon did not open {path} in {_OPEN_S} s") from None
    with closing(frames):
        yield frames
