"""All that one viewer sends: it types, sizes and takes the terminal, and paces its feed."""

import asyncio
import contextlib

from hive_daemon.base.errors import HiveError
from hive_daemon.keeper.client import KeeperClient, KeeperGone
from hive_daemon.keeper.protocol import RepaintOp, ResizeOp, TakeOp
from hive_daemon.keeper.wire import Refusal
from hive_daemon.viewers import protocol
from hive_daemon.viewers.feed import Feed
from hive_daemon.viewers.output import ViewerOutput
from hive_daemon.viewers.protocol import INPUT_FRAME_MAX_BYTES, INPUT_HEADER, UNCONFIRMED_MAX_BYTES

_BUSY_RETRY_S = 0.1
_CTRL_C = b"\x03"


class ViewerInput:
    """Does nothing once the terminal has ended; the `end` frame then tells the viewer."""

    def __init__(
        self,
        subscription: protocol.SubscribeFrame,
        keeper: KeeperClient | None,
        output: ViewerOutput,
        feed: Feed,
    ) -> None:
        self._subscription, self._output, self._feed = subscription, output, feed
        self._keeper = None if subscription["read_only"] else keeper
        self._size = protocol.read_size(subscription)
        self._taken = False
        self._keys = bytearray()
        self._keys_offset = 0
        self._typed = asyncio.Event()

    async def attach(self) -> None:
        """A viewer that only resumes, or that arrives while another types, leaves the size alone."""
        if self._subscription["take"]:
            await self._take(True)
        elif self._subscription["cursor"] is None:
            await self._feed.refresh()
            if not self._feed.status.held:
                await self._fit()

    async def deliver_keys(self) -> None:
        while True:
            await self._typed.wait()
            self._typed.clear()
            with contextlib.suppress(KeeperGone):
                await self._type()

    async def receive(self, frame: str | bytes) -> None:
        if isinstance(frame, bytes):
            self._queue_keys(frame)
        elif message := protocol.from_viewer(frame):
            match message["type"]:
                case "ack":
                    self._output.acknowledge(message["bytes"])
                case "ping":
                    self._output.post({"type": "pong"})
                case "resize":
                    await self._resize(protocol.read_size(message))
                case "take" | "release":
                    await self._take(message["type"] == "take")
                case "redraw":
                    self._feed.request_redraw()
                case "repaint":
                    await self._ask(RepaintOp())

    def _queue_keys(self, frame: bytes) -> None:
        self._refuse_if_read_only()
        keys = frame[INPUT_HEADER.size :]
        if len(frame) < INPUT_HEADER.size:
            raise HiveError("invalid", f"an input frame starts with an offset of {INPUT_HEADER.size} bytes")
        if len(keys) > INPUT_FRAME_MAX_BYTES:
            raise HiveError("too_large", f"an input frame holds at most {INPUT_FRAME_MAX_BYTES} bytes")
        (offset,) = INPUT_HEADER.unpack_from(frame)
        if not self._keys:
            self._keys_offset = offset
        end = self._keys_offset + len(self._keys)
        if offset > end:
            raise HiveError("invalid", f"input skips from offset {end} to {offset}; send all of it in order")
        self._keys += keys[end - offset :]
        if len(self._keys) > UNCONFIRMED_MAX_BYTES:
            raise HiveError("too_large", f'wait for "typed" after {UNCONFIRMED_MAX_BYTES} bytes of input')
        self._typed.set()
        if _CTRL_C in keys:
            self._feed.interrupt()

    async def _take(self, taken: bool) -> None:
        self._refuse_if_read_only()
        await self._ask(TakeOp(taken))
        self._taken = taken
        if taken:
            await self._fit()

    async def _resize(self, size: protocol.Size | None) -> None:
        await self._feed.refresh()
        sets_size = self._taken or self._size == (self._feed.status.cols, self._feed.status.rows)
        self._size = size
        if sets_size:
            await self._fit()

    async def _type(self) -> None:
        while self._keeper and (keys := bytes(self._keys)):
            try:
                await self._keeper.type(self._subscription["viewer"], self._keys_offset, keys, self._size)
            except Refusal as refusal:
                if refusal.code != "busy":
                    raise
                await asyncio.sleep(_BUSY_RETRY_S)
            else:
                del self._keys[: len(keys)]
                self._keys_offset += len(keys)
                self._output.post({"type": "typed", "offset": self._keys_offset})

    async def _fit(self) -> None:
        if self._size:
            await self._ask(ResizeOp(*self._size, person=True))

    async def _ask(self, op: TakeOp | ResizeOp | RepaintOp) -> None:
        if self._keeper:
            with contextlib.suppress(KeeperGone):
                await self._keeper.request(op)

    def _refuse_if_read_only(self) -> None:
        if self._subscription["read_only"]:
            raise HiveError(
                "invalid", "this viewer is read-only; subscribe without read_only to type or take"
            )
