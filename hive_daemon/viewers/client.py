"""The viewer's end of the stream. It outlives its connections: output resumes at the cursor, and keys
are kept until they are confirmed."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import Protocol, cast

from hive_common.backoff import Backoff
from hive_daemon.base.clock import Clock
from hive_daemon.base.errors import Code, HiveError
from hive_daemon.base.frames import Frames
from hive_daemon.base.race import race
from hive_daemon.telemetry.log import Log
from hive_daemon.viewers import protocol
from hive_daemon.viewers.keepalive import Keepalive
from hive_daemon.viewers.protocol import EndFrame, FromServer, FromViewer, Size

Connect = Callable[[], AbstractAsyncContextManager[Frames]]


class Display(Protocol):
    async def show(self, data: bytes) -> None:
        """Return once the data is drawn, as that sets the pace."""

    async def show_snapshot(self, data: bytes) -> None: ...

    def resized(self, size: Size) -> None:
        """The terminal has this size from here on. Called before anything is shown."""

    def troubled(self, trouble: str | None) -> None:
        """`reconnecting` or `stalled N s`, and None when that is over."""


class StreamClient:
    def __init__(
        self,
        connect: Connect,
        clock: Clock,
        terminal: str,
        size: Size | None = None,
        *,
        take: bool = False,
        read_only: bool = False,
        log: Log | None = None,
    ) -> None:
        self._connect, self._clock, self._log = connect, clock, log
        self._size = self._told_size = size
        self._terminal, self._take, self._read_only = terminal, take, read_only
        self._viewer = secrets.token_hex(8)
        self._id: str | None = None
        self._cursor: int | None = None
        self._keys = bytearray()
        self._confirmed_bytes = 0
        self._controls: dict[str, str] = {}
        self._wake = asyncio.Event()
        self._pauses = Backoff(0.02, 1)

    @property
    def unconfirmed_bytes(self) -> int:
        return len(self._keys)

    def type(self, keys: bytes) -> None:
        """The caller keeps `unconfirmed_bytes` within `UNCONFIRMED_MAX_BYTES`."""
        self._keys += keys
        self._wake.set()

    def resize(self, size: Size) -> None:
        self._size = size
        self._wake.set()

    def post(self, message: FromViewer) -> None:
        self._controls[message["type"]] = protocol.encode(message)
        self._wake.set()

    async def run(self, display: Display) -> EndFrame:
        """Show the terminal until it ends, and return the `end` frame.

        Only the first connection may fail for good: a wrong name or node should not look like a hang.
        """
        while True:
            try:
                async with self._connect() as frames:
                    return await self._run_connection(frames, display)
            except (OSError, HiveError) as error:
                final = isinstance(error, HiveError) and error.code != "unreachable"
                if final or self._id is None:
                    raise
            display.troubled("reconnecting")
            await asyncio.sleep(self._pauses.next_s())

    async def _run_connection(self, frames: Frames, display: Display) -> EndFrame:
        # A new size follows as a frame, so that the server can tell whether the old one was in force.
        cols, rows = self._told_size or (None, None)
        subscription = protocol.SubscribeFrame(
            type="subscribe",
            terminal=self._terminal,
            viewer=self._viewer,
            take=self._take,
            read_only=self._read_only,
            id=self._id,
            cursor=self._cursor,
            scrollback_rows=None,
            cols=cols,
            rows=rows,
        )
        await frames.send(protocol.encode(subscription))
        self._controls.pop("ack", None)
        if self._cursor is not None:
            self.post({"type": "repaint"})

        def show_stall() -> None:
            display.troubled(f"stalled {keepalive.stalled_s} s" if keepalive.stalled_s else None)

        keepalive = Keepalive(self._clock, self._log, "stream", show_stall)
        return await race(
            self._receive(frames, display, keepalive),
            self._send(frames),
            keepalive.watch(),
            keepalive.ping(lambda: self.post({"type": "ping"})),
        )

    async def _send(self, frames: Frames) -> EndFrame:
        offset = self._confirmed_bytes  # The keys after these may have been lost with the last connection.
        try:
            while True:
                self._wake.clear()
                start = offset - self._confirmed_bytes
                if self._size and self._size != self._told_size:
                    cols, rows = self._told_size = self._size
                    await frames.send(protocol.encode({"type": "resize", "cols": cols, "rows": rows}))
                elif keys := self._keys[start : start + protocol.INPUT_FRAME_MAX_BYTES]:
                    await frames.send(protocol.INPUT_HEADER.pack(offset) + keys)
                    offset += len(keys)
                elif self._controls:
                    await frames.send(self._controls.pop(next(iter(self._controls))))
                else:
                    await self._wake.wait()
        except ConnectionError:
            return await asyncio.Future[EndFrame]()  # What the server said last is still to be read.

    async def _receive(self, frames: Frames, display: Display, keepalive: Keepalive) -> EndFrame:
        snapshot, shown_bytes = bytearray(), 0
        while True:
            frame = await frames.receive()
            keepalive.heard()
            if isinstance(frame, bytes):
                await self._show(frame, display, snapshot)
                shown_bytes += len(frame)
                self.post({"type": "ack", "bytes": shown_bytes})
            elif message := protocol.from_server(frame):
                if message["type"] == "end":
                    return message
                self._handle(message, display)

    async def _show(self, frame: bytes, display: Display, snapshot: bytearray) -> None:
        kind, cursor = protocol.OUTPUT_HEADER.unpack_from(frame)
        data = frame[protocol.OUTPUT_HEADER.size :]
        if kind == protocol.SNAPSHOT:
            snapshot += data  # Shown whole or not at all, so a disconnect cannot tear the screen.
            if cursor != protocol.NO_CURSOR:
                self._cursor = cursor
                await display.show_snapshot(bytes(snapshot))
                snapshot.clear()
        elif kind == protocol.OUTPUT:
            data = data[max(0, (self._cursor or 0) - cursor) :]
            self._cursor = max(cursor, self._cursor or 0) + len(data)
            await display.show(data)

    def _handle(self, message: FromServer, display: Display) -> None:
        match message["type"]:
            case "subscribed":
                self._id = message["id"]
                self._pauses.reset()
                display.troubled(None)
            case "error":
                raise HiveError(cast(Code, message["error"]), message["message"])
            case "status":
                display.resized((message["cols"], message["rows"]))
            case "ping":
                self.post({"type": "pong"})
            case "typed":
                del self._keys[: max(0, message["offset"] - self._confirmed_bytes)]
                self._confirmed_bytes = max(self._confirmed_bytes, message["offset"])
