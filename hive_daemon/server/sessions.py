"""The `/session` route: a core session over a WebSocket."""

import asyncio
import contextlib
import json

from starlette.websockets import WebSocket, WebSocketDisconnect

from hive_common.messages import CoreMessage
from hive_daemon.core.core import Core
from hive_daemon.core.session import ProtocolError, Session

# A client this far behind is cut off. It resends its calls, and their results are on record.
_MAX_UNSENT = 1024


async def serve_session(core: Core, socket: WebSocket) -> None:
    await socket.accept()
    outbox: asyncio.Queue[CoreMessage] = asyncio.Queue(_MAX_UNSENT)

    def send(message: CoreMessage) -> None:
        try:
            outbox.put_nowait(message)
        except asyncio.QueueFull:
            writer.cancel()

    session = Session(core, send, socket.scope["hive.access"].restrict)
    spawn = core.context.tasks.spawn
    writer, reader = spawn(_write(socket, outbox)), spawn(_read(socket, session))
    watcher = spawn(session.watch())
    try:
        await asyncio.wait([writer, reader], return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in (writer, reader, watcher):
            task.cancel()
        await session.end()


async def _read(socket: WebSocket, session: Session) -> None:
    while (text := (await socket.receive()).get("text")) is not None:
        try:
            message = json.loads(text)
        except (ValueError, RecursionError):
            raise ProtocolError from None
        await session.receive(message)


async def _write(socket: WebSocket, outbox: asyncio.Queue[CoreMessage]) -> None:
    with contextlib.suppress(WebSocketDisconnect, RuntimeError):
        while True:
            message = await outbox.get()
            await socket.send_text(json.dumps(message))
            if message["op"] == "closing":
                return
