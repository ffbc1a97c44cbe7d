"""What one viewer does to a terminal: typing, sizing and taking it."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable

from hive_daemon.base.errors import HiveError
from hive_daemon.keeper.client import KeeperClient, KeeperGone
from hive_daemon.keeper.protocol import RepaintOp, ResizeOp
from hive_daemon.keeper.wire import Refusal
from hive_daemon.viewers.output import ViewerOutput
from hive_daemon.viewers.protocol import (
    INPUT_FRAME_MAX_BYTES,
    INPUT_HEADER,
    UNCONFIRMED_MAX_BYTES,
    Size,
    SubscribeFrame,
    read_size,
)

_BUSY_RETRY_S = 0.1


class ViewerInput:
    """Does nothing once the terminal has ended; the `end` frame then tells the viewer."""

    def __init__(
        self, subscription: SubscribeFrame, keeper: KeeperClient | None, output: ViewerOutput
    ) -> None:
        self._subscription, self._output = subscription, output
        self._keeper = None if subscription["read_only"] else keeper
        self._size = read_size(subscription)
        self._taken = False
        self._keys = bytearray()
        self._keys_offset = 0
        self._typed = asyncio.Event()

    async def attach(self) -> None:
        """A viewer that only resumes, or that arrives while another types, leaves the size alone."""
        if self._subscription["take"]:
            await self.take(True)
        elif self._subscription["cursor"] is None:
            await self._ask(self._fit_unless_held)

    def queue_keys(self, frame: bytes) -> None:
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

    async def deliver_keys(self) -> None:
        while True:
            await self._typed.wait()
            self._typed.clear()
            await self._ask(self._type)

    async def take(self, taken: bool) -> None:
        self._refuse_if_read_only()
        await self._ask(lambda keeper: keeper.take(taken))
        self._taken = taken
        if taken:
            await self._ask(self._fit)

    async def resize(self, size: Size | None, terminal_size: Size) -> None:
        sets_size = self._taken or self._size == terminal_size
        self._size = size
        if sets_size:
            await self._ask(self._fit)

    async def repaint(self) -> None:
        await self._ask(lambda keeper: keeper.request(RepaintOp()))

    async def _type(self, keeper: KeeperClient) -> None:
        while keys := bytes(self._keys):
            try:
                await keeper.type(self._subscription["viewer"], self._keys_offset, keys, self._size)
            except Refusal as refusal:
                if refusal.code != "busy":
                    raise
                await asyncio.sleep(_BUSY_RETRY_S)
            else:
                del self._keys[: len(keys)]
                self._keys_offset += len(keys)
                self._output.post({"type": "typed", "offset": self._keys_offset})

    async def _fit(self, keeper: KeeperClient) -> None:
        if self._size:
            await keeper.request(ResizeOp(*self._size, person=True))

    async def _fit_unless_held(self, keeper: KeeperClient) -> None:
        if not (await keeper.status()).held:
            await self._fit(keeper)

    async def _ask(self, request: Callable[[KeeperClient], Awaitable[object]]) -> None:
        if self._keeper:
            with contextlib.suppress(KeeperGone):
                await request(self._keeper)

    def _refuse_if_read_only(self) -> None:
        if self._subscription["read_only"]:
            raise HiveError(
                "invalid", "this viewer is read-only; subscribe without read_only to type or take"
            )
