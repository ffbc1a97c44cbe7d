"""Requests and their answers on one socket, for asyncio. Any number may be under way at once."""

import asyncio
import itertools
from typing import cast

from hive_daemon.keeper.protocol import CancelOp, Failure
from hive_daemon.keeper.values import Op, R
from hive_daemon.keeper.wire import Frame, FrameError, FrameParser, Refusal

_PATIENCE_TICKS = 20
"""How many seconds an answer may be late. They are counted one by one, so a stall of ours costs one."""


class KeeperGone(Exception):
    """The keeper has exited or died. `EndedTerminal.load(folder)` says which."""


class Channel(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self) -> None:
        self._parser = FrameParser()
        self._ids = itertools.count(1)
        self._replies: dict[int, asyncio.Future[Frame]] = {}

    @property
    def connected(self) -> bool:
        return not self._transport.is_closing()

    def close(self) -> None:
        self._transport.abort()

    async def request(self, op: Op[R], takes_s: float | None = 0) -> R:
        """`takes_s` is how long the other side may rightly need; None is for ever."""
        if not self.connected:
            raise KeeperGone
        loop = asyncio.get_running_loop()
        request_id = next(self._ids)
        self._transport.write(op.pack(request_id))
        reply: asyncio.Future[Frame] = loop.create_future()
        self._replies[request_id] = reply
        timer = None if takes_s is None else loop.call_later(takes_s + 1, _late, reply, 1)
        try:
            frame = await reply
        finally:
            if timer:
                timer.cancel()
            if self._replies.pop(request_id, None) and self.connected:
                self._transport.write(CancelOp(request_id).pack(None))
        if "error" in frame.fields:
            failure = Failure.unpack(frame)
            raise Refusal(failure.error, failure.message)
        return op.reply.unpack(frame)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        try:
            frames = self._parser.feed(data)
        except FrameError:
            self.close()
            return
        for frame in frames:
            reply = self._replies.pop(frame.fields.get("id", 0), None)
            if reply and not reply.done():
                reply.set_result(frame)

    def connection_lost(self, exc: Exception | None) -> None:
        replies, self._replies = self._replies, {}
        for reply in replies.values():
            if not reply.done():
                reply.set_exception(KeeperGone())


def _late(reply: asyncio.Future[Frame], ticks: int) -> None:
    if reply.done():
        return
    if ticks < _PATIENCE_TICKS:
        reply.get_loop().call_later(1, _late, reply, ticks + 1)
    else:
        message = "The terminal's keeper does not answer. If it is stopped, it may apply this call later."
        reply.set_exception(Refusal("unreachable", message))
