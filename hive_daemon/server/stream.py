"""The `/stream` route: a viewer over a WebSocket."""

import contextlib
from functools import cache
from typing import TYPE_CHECKING

from starlette.routing import BaseRoute, WebSocketRoute
from starlette.websockets import WebSocket, WebSocketDisconnect

from hive_daemon.core.core import Core

if TYPE_CHECKING:
    from hive_daemon.viewers.service import Viewers


class SocketFrames:
    def __init__(self, socket: WebSocket) -> None:
        self._socket = socket

    async def send(self, frame: str | bytes) -> None:
        try:
            await self._socket.send(
                {"type": "websocket.send", "text" if isinstance(frame, str) else "bytes": frame}
            )
        except (WebSocketDisconnect, RuntimeError) as error:
            raise ConnectionError("the viewer has gone") from error

    async def receive(self) -> str | bytes:
        message = await self._socket.receive()
        if message["type"] == "websocket.disconnect":
            raise ConnectionError("the viewer has gone")
        frame: str | bytes = message["bytes"] if message.get("text") is None else message["text"]
        return frame


@cache
def viewers_of(core: Core) -> "Viewers":
    """The daemon's one set of viewers, whichever route they come by. The first viewer loads it."""
    from hive_daemon.viewers.service import Viewers

    viewers = Viewers(core.context.home, core.context.clock, core.context.telemetry.log)
    viewers.figures = core.extra_status["viewers"]
    return viewers


def routes(core: Core) -> list[BaseRoute]:
    figures = core.extra_status["viewers"] = {"attached": 0, "stalled": 0, "resyncs": 0}
    gauge = core.context.telemetry.metrics.gauge
    gauge("viewers", "Viewers attached through the daemon.", lambda: figures["attached"])
    gauge("viewers_stalled", "Viewers that have missed two pings.", lambda: figures["stalled"])
    gauge(
        "viewer_resyncs",
        "Times a viewer fell so far behind that it got the current screen.",
        lambda: figures["resyncs"],
    )

    async def endpoint(socket: WebSocket) -> None:
        await socket.accept()
        await viewers_of(core).serve(SocketFrames(socket), core.context.router.stream)
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):
            await socket.close()

    return [WebSocketRoute("/stream", endpoint)]
