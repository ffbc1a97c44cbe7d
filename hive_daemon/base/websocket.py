"""A client's WebSocket to a daemon, as frames that raise `ConnectionError` once it is gone."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from hive_shim.handshake import Proven


class ClientFrames:
    def __init__(self, socket: ClientConnection) -> None:
        self._socket = socket

    async def send(self, frame: str | bytes) -> None:
        try:
            await self._socket.send(frame)
        except WebSocketException as error:
            raise ConnectionError("the daemon has closed the connection") from error

    async def receive(self) -> str | bytes:
        try:
            return await self._socket.recv()
        except WebSocketException as error:
            raise ConnectionError("the daemon has closed the connection") from error


@asynccontextmanager
async def open_websocket(daemon: Proven, path: str) -> AsyncIterator[ClientFrames]:
    """Upgrade the very connection on which the daemon proved itself."""
    try:
        socket = await connect(
            f"ws://127.0.0.1:{daemon.port}{path}",
            sock=daemon.socket,
            additional_headers={"Authorization": f"Bearer {daemon.token}"},
            compression=None,
            ping_interval=None,  # Our protocols have their own keepalive, on the stall clock.
        )
    except (WebSocketException, TimeoutError) as error:
        raise ConnectionError(f"the daemon did not open {path}: {error}") from error
    try:
        yield ClientFrames(socket)
    finally:
        socket.transport.abort()  # A closing handshake would wait behind output, or for a frozen daemon.
