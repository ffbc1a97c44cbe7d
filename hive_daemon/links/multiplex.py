"""Many connections over the input and output of one ssh command, for a server that forwards none.

A frame is a kind, a channel's number and a length. A sender may be a window ahead of what the receiver's
socket has taken, so a stalled channel holds up no other. Only the dialler opens channels.
`python -m hive_daemon.links.multiplex PORT` is the far end, which joins each to that port.
"""

import asyncio
import contextlib
import itertools
import socket
import struct
import sys
from dataclasses import dataclass, field

from hive_daemon.base.race import race

_HEADER = struct.Struct(">BII")
_OPEN, _DATA, _TAKEN, _CLOSE = range(4)
_WINDOW_BYTES = 2**20
_FRAME_BYTES = 128 * 1024


@dataclass(slots=True)
class _MuxChannel:
    number: int
    inbox: asyncio.Queue[bytes | None] = field(default_factory=asyncio.Queue)
    held_bytes: int = 0
    unconfirmed_bytes: int = 0
    confirmed: asyncio.Event = field(default_factory=asyncio.Event)


class Multiplexer:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.WriteTransport, port: int = 0) -> None:
        """Only the far end has a `port`."""
        self._reader, self._writer, self._port = reader, writer, port
        self._channels: dict[int, _MuxChannel] = {}
        self._numbers = itertools.count()
        self._tasks: set[asyncio.Task[None]] = set()
        self._ended = False

    def connect(self) -> socket.socket:
        if self._ended:
            raise ConnectionError("ssh has ended")
        ours, theirs = socket.socketpair()
        theirs.setblocking(False)
        self._send(_OPEN, number := next(self._numbers))
        self._start(number, ours)
        return theirs

    async def run(self) -> None:
        """Until the other end is gone, or breaks the rules."""
        try:
            with contextlib.suppress(EOFError, OSError):
                while True:
                    await self._take(*_HEADER.unpack(await self._reader.readexactly(_HEADER.size)))
        finally:
            self._ended = True
            for task in self._tasks:
                task.cancel()

    async def _take(self, kind: int, number: int, length: int) -> None:
        channel = self._channels.get(number)
        if kind == _DATA:
            if length + (channel.held_bytes if channel else 0) > _WINDOW_BYTES + _FRAME_BYTES:
                raise ConnectionError("the other end overran its window")
            data = await self._reader.readexactly(length)
            if channel:
                channel.held_bytes += length
                channel.inbox.put_nowait(data)
        elif kind == _OPEN and self._port:
            connection = socket.socket()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._start(number, connection)
        elif kind == _TAKEN and channel:
            channel.unconfirmed_bytes -= length
            channel.confirmed.set()
        elif kind == _CLOSE and channel:
            channel.inbox.put_nowait(None)

    def _start(self, number: int, connection: socket.socket) -> None:
        connection.setblocking(False)
        channel = self._channels[number] = _MuxChannel(number)
        self._tasks.add(task := asyncio.create_task(self._carry(channel, connection)))
        task.add_done_callback(self._tasks.discard)

    async def _carry(self, channel: _MuxChannel, connection: socket.socket) -> None:
        with connection, contextlib.suppress(OSError):
            if self._port:
                await asyncio.get_running_loop().sock_connect(connection, ("127.0.0.1", self._port))
            await race(self._outward(channel, connection), self._inward(channel, connection))
        del self._channels[channel.number]
        self._send(_CLOSE, channel.number)

    async def _outward(self, channel: _MuxChannel, connection: socket.socket) -> None:
        while data := await asyncio.get_running_loop().sock_recv(connection, _FRAME_BYTES):
            self._send(_DATA, channel.number, len(data), data)
            channel.unconfirmed_bytes += len(data)
            while channel.unconfirmed_bytes >= _WINDOW_BYTES:
                channel.confirmed.clear()
                await channel.confirmed.wait()

    async def _inward(self, channel: _MuxChannel, connection: socket.socket) -> None:
        taken_bytes = 0
        while (data := await channel.inbox.get()) is not None:
            with contextlib.suppress(OSError):  # What the socket said before it closed is still to go out.
                await asyncio.get_running_loop().sock_sendall(connection, data)
            channel.held_bytes -= len(data)
            taken_bytes += len(data)
            if taken_bytes >= _FRAME_BYTES:
                self._send(_TAKEN, channel.number, taken_bytes)
                taken_bytes = 0

    def _send(self, kind: int, number: int, length: int = 0, data: bytes = b"") -> None:
        if not self._writer.is_closing():
            self._writer.write(_HEADER.pack(kind, number, length) + data)


async def _serve(port: int) -> None:
    loop, reader = asyncio.get_running_loop(), asyncio.StreamReader(_WINDOW_BYTES)
    # Some servers give a command one socket for both, and asyncio takes input on an output for its end.
    writer, _ = await loop.connect_write_pipe(asyncio.Protocol, sys.stdout.buffer)
    loop.remove_reader(sys.stdout.fileno())
    await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(reader), sys.stdin.buffer)
    await Multiplexer(reader, writer, port).run()


if __name__ == "__main__":
    asyncio.run(_serve(int(sys.argv[1])))
