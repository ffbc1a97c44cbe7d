"""One end of a forwarded TCP connection. It outlives the channels that carry it.

Each direction is a stream of bytes with offsets, and its end takes up one offset, as in TCP. A sender
keeps whatever is not yet acknowledged, stops reading its socket when that is its limit, and sends it all
again on each new channel. A receiver drops what it already has, and acknowledges bytes once its own socket
has taken them, so a slow reader holds the far writer back.

The socket is set to reset when it is closed, until both streams have ended properly. So not even the
death of this process lets a stream that was cut short look complete.
"""

import asyncio
import contextlib
import socket
import struct
import sys
from typing import cast

from hive_daemon.base.clock import Clock
from hive_daemon.base.race import race
from hive_daemon.base.window import Window
from hive_daemon.links.channel import LinkChannel, decode
from hive_daemon.links.protocol import ForwardAck, ForwardEnd
from hive_daemon.links.settings import REPLAY_BYTES, SERVICE_REPLAY_BYTES

_OFFSET = struct.Struct(">Q")
_LINGER = struct.Struct("HH" if sys.platform == "win32" else "ii")
_FRAME_BYTES = 256 * 1024


def expect_bulk() -> None:
    """Stop glibc from giving each frame's memory back to the kernel, to fault it in again for the next.

    It keeps up to twice the largest block that was ever freed.
    """
    bytes(2 * SERVICE_REPLAY_BYTES)


class Pipe:
    def __init__(
        self, connection: socket.socket, clock: Clock, *, opener: bool, service: bool = False
    ) -> None:
        """The `opener` is the end that reconnects, so it is the one to say when both may forget the pipe."""
        self._socket, self._clock, self._opener = connection, clock, opener
        self._max_bytes = SERVICE_REPLAY_BYTES if service else REPLAY_BYTES
        connection.setblocking(False)
        self._set_option(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._set_option(socket.SOL_SOCKET, socket.SO_LINGER, _LINGER.pack(1, 0))
        self._replay = bytearray()
        self._acked = self._sent = 0
        self._end: int | None = None
        """The offset at which the socket had no more to read."""
        self._inbox = asyncio.Queue[memoryview]()
        """An empty one is the end of the stream."""
        self._received = self._delivered = 0
        self._far_ended = self._shut = self._broken = self._finished = self.aborted = False
        self._room, self._to_send = asyncio.Event(), asyncio.Event()
        self._pumps = [asyncio.create_task(self._read()), asyncio.create_task(self._write())]

    async def carry(self, channel: LinkChannel) -> None:
        """Returns when the pipe is over, well or badly. After `ConnectionError` it can go on with another."""
        window, self._sent = Window(self._max_bytes), self._acked
        await race(self._send(channel, window), self._receive(channel, window, self._acked))

    def abort(self) -> None:
        """Have `carry` reset the other end, whatever is still to be sent."""
        self.aborted = True
        self._to_send.set()

    async def close(self) -> None:
        for pump in self._pumps:
            pump.cancel()
        try:
            await asyncio.wait(self._pumps)
        finally:
            if self._shut and (self._finished or self._all_acked):
                self._set_option(socket.SOL_SOCKET, socket.SO_LINGER, _LINGER.pack(0, 0))
            self._socket.close()

    @property
    def _all_acked(self) -> bool:
        return self._end is not None and self._acked > self._end

    async def _read(self) -> None:
        loop = asyncio.get_running_loop()
        try:
            while True:
                while len(self._replay) >= self._max_bytes:
                    self._room.clear()
                    await self._room.wait()
                room = min(self._max_bytes - len(self._replay), _FRAME_BYTES)
                if not (data := await loop.sock_recv(self._socket, room)):
                    break
                self._replay += data
                self._to_send.set()
        except OSError:
            self._broken = True
        self._end = self._acked + len(self._replay)
        self._to_send.set()

    async def _write(self) -> None:
        loop = asyncio.get_running_loop()
        try:
            while data := await self._inbox.get():
                await loop.sock_sendall(self._socket, data)
                self._delivered += len(data)
                self._to_send.set()
            self._socket.shutdown(socket.SHUT_WR)
            self._delivered, self._shut = self._received, True
        except OSError:
            self._broken = True
        self._to_send.set()

    async def _send(self, channel: LinkChannel, window: Window) -> None:
        told = 0
        while True:
            self._to_send.clear()
            offset, start = self._sent, self._sent - self._acked
            if self.aborted:
                return await channel.write({"op": "reset"})
            if self._delivered > told:
                told = self._delivered
                await channel.write({"op": "ack", "offset": told})
            elif start < len(self._replay) and window.open:
                size = min(len(self._replay) - start, window.size_bytes, _FRAME_BYTES)
                window.sent(size, self._clock.now())
                self._sent += size
                await channel.send(_OFFSET.pack(offset) + memoryview(self._replay)[start : start + size])
            elif self._broken and self._end is not None and not self._replay:
                # Only now: what a peer said before it reset the connection is often why it did.
                return await channel.write({"op": "reset"})
            elif offset == self._end and not self._broken:
                self._sent += 1
                await channel.send(_OFFSET.pack(offset))
            elif self._opener and self._shut and self._all_acked:
                return await channel.write({"op": "done"})
            else:
                await self._to_send.wait()

    async def _receive(self, channel: LinkChannel, window: Window, uncounted: int) -> None:
        """`uncounted` is how much of the stream went by earlier channels, and so not through this window."""
        while True:
            frame = await channel.receive()
            if isinstance(frame, bytes):
                if not self._accept(_OFFSET.unpack_from(frame)[0], memoryview(frame)[_OFFSET.size :]):
                    return await channel.write({"op": "reset"})
                continue
            message = cast("ForwardAck | ForwardEnd", decode(frame))
            if message["op"] == "ack" and message["offset"] > self._acked:
                del self._replay[: message["offset"] - self._acked]
                self._acked = message["offset"]
                uncounted += max(0, self._acked - self._sent)
                self._sent = max(self._sent, self._acked)
                window.acknowledge(self._acked - uncounted, self._clock.now())
                self._room.set()
                self._to_send.set()
            elif message["op"] in ("done", "reset"):
                self._finished = message["op"] == "done"
                return None

    def _accept(self, offset: int, data: memoryview) -> bool:
        """False if the data would leave a gap, or is more than a sender may have outstanding."""
        if offset > self._received:
            return False
        if data:
            if fresh := data[self._received - offset :]:
                self._inbox.put_nowait(fresh)
                self._received += len(fresh)
        elif not self._far_ended:
            self._far_ended = True
            self._inbox.put_nowait(data)
            self._received += 1
        return self._received - self._delivered <= self._max_bytes + self._far_ended

    def _set_option(self, level: int, option: int, value: int | bytes) -> None:
        with contextlib.suppress(OSError):  # Some systems refuse options on a connection that was reset.
            self._socket.setsockopt(level, option, value)
