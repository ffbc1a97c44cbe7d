"""The daemon's part in `hive forward`: pass a connection on to the next node, or end it at a port here."""

import asyncio
import contextlib
import socket
from dataclasses import dataclass, field

from hive_daemon.base.errors import HiveError
from hive_daemon.base.race import race
from hive_daemon.capability import Context
from hive_daemon.links.channel import LinkChannel
from hive_daemon.links.network import Network, Via
from hive_daemon.links.pipe import Pipe, expect_bulk
from hive_daemon.links.protocol import ForwardRequest
from hive_daemon.links.settings import FORWARD_RESUME_S, MAX_FORWARDS
from hive_daemon.links.streams import services

_LOOPBACKS = ((socket.AF_INET, "127.0.0.1"), (socket.AF_INET6, "::1"))


@dataclass(slots=True)
class _Forward:
    pipe: Pipe
    superseded: asyncio.Event = field(default_factory=asyncio.Event)
    """Set when another channel takes the pipe over."""
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)


class Ports:
    def __init__(self, context: Context, network: Network) -> None:
        self._context, self._network = context, network
        self._resume_s = context.settings[FORWARD_RESUME_S]
        self._forwards: dict[str, _Forward] = {}

    def __len__(self) -> int:
        return len(self._forwards)

    async def serve(
        self, channel: LinkChannel, request: ForwardRequest, via: Via, revoked: asyncio.Event
    ) -> None:
        """Raises `HiveError` only before the request has been answered. After `revoked` nothing resumes."""
        if request.get("stream") and not request["port"]:
            expect_bulk()
        if path := request["path"]:
            request["path"] = path[1:]
            async with self._network.tunnel(path[0], via, request) as far:
                await race(_copy(far, channel), _copy_quietly(channel, far))
        elif stream := request.get("stream"):
            if stream not in self._forwards:
                await self._open(stream, request)
            await self._carry(channel, stream, revoked)
        else:  # `hive forward` asks first whether the node can be reached at all.
            await channel.write({"op": "opened", "resume_s": self._resume_s, "services": True})

    async def _open(self, stream: str, request: ForwardRequest) -> None:
        node = request.get("address", self._network.name)
        if request["resume"]:
            raise HiveError("not_found", f"hive on {node} has restarted, or gave up waiting for the link.")
        if len(self._forwards) >= MAX_FORWARDS:
            raise HiveError("busy", f"{node} already has {MAX_FORWARDS} forwarded connections.")
        connection = await (_connect(port, node) if (port := request["port"]) else self._services(node))
        if stream in self._forwards:  # A second attempt overtook this one.
            connection.close()
        else:
            pipe = Pipe(connection, self._context.clock, opener=False, service=not port)
            self._forwards[stream] = _Forward(pipe)

    async def _carry(self, channel: LinkChannel, stream: str, revoked: asyncio.Event) -> None:
        forward = self._forwards[stream]
        forward.superseded.set()
        superseded = forward.superseded = asyncio.Event()

        async def end_unless_resumed(within_s: float) -> None:
            await race(self._context.clock.wait(superseded, within_s), revoked.wait())
            if not superseded.is_set():
                await self._forwards.pop(stream).pipe.close()

        wait_s = self._resume_s
        try:
            async with forward.turn:
                await channel.write({"op": "opened", "resume_s": self._resume_s})
                await race(forward.pipe.carry(channel), superseded.wait())
            wait_s = 0
        finally:
            self._context.tasks.spawn(end_unless_resumed(wait_s))
        await channel.write({"op": "closed"})

    async def _services(self, node: str) -> socket.socket:
        """They go with the right to use terminals, which can do the same."""
        if (await self._context.ask("terminal_list", {}, self._network.nobody)).is_error:
            raise HiveError("denied", f"{node} has turned its terminals off, and with them this.")
        return services.start(self._context.home)[0]


async def _connect(port: int, node: str) -> socket.socket:
    for family, address in _LOOPBACKS:
        with contextlib.suppress(OSError), contextlib.ExitStack() as undo:
            connection = undo.enter_context(socket.socket(family))
            connection.setblocking(False)
            await asyncio.get_running_loop().sock_connect(connection, (address, port))
            undo.pop_all()
            return connection
    raise HiveError("not_found", f"Nothing listens on port {port} of {node}.")


async def _copy(source: LinkChannel, sink: LinkChannel) -> None:
    while True:
        await sink.send(await source.receive())


async def _copy_quietly(source: LinkChannel, sink: LinkChannel) -> None:
    """A sink that has closed may have sent frames that are still to be read."""
    while True:
        frame = await source.receive()
        with contextlib.suppress(ConnectionError):
            await sink.send(frame)
