"""A WebSocket client on a socket whose other end has already proved itself."""

import socket

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from hive_common.protocol import MAX_FRAME_BYTES


class ClientFrames:
    """Either direction raises `ConnectionError` once the connection is gone."""

    def __init__(self, connection: ClientConnection) -> None:
        self._connection = connection

    async def send(self, frame: str | bytes) -> None:
        try:
            await self._connection.send(frame)
        except WebSocketException as error:
            raise ConnectionError("the daemon has closed the connection") from error

    async def receive(self) -> str | bytes:
        try:
            return await self._connection.recv()
        except WebSocketException as error:
            raise ConnectionError("the daemon has closed the connection") from error

    def close(self) -> None:
        self._connection.transport.abort()  # A closing handshake would wait for a frozen daemon.


async def upgrade(proven: socket.socket, port: int, path: str, credential: str) -> ClientFrames:
    """Takes the socket over. Time-outs and keepalive are the caller's, on the stall clock."""
    try:
        connection = await connect(
            f"ws://127.0.0.1:{port}{path}",
            sock=proven,
            additional_headers={"Authorization": f"Bearer {credential}"},
            compression=None,
            open_timeout=None,
            ping_interval=None,
            max_size=MAX_FRAME_BYTES,
        )
    except WebSocketException as error:
        raise ConnectionError(f"the daemon refused the connection: {error}") from error
    return ClientFrames(connection)
