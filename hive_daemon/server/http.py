"""uvicorn, set up for a daemon that idles for days and restarts under load."""

import asyncio
import contextlib
import socket

import uvicorn
from starlette.types import ASGIApp

from hive_common.protocol import MAX_FRAME_BYTES

DRAIN_S = 60
_HASTY_DRAIN_S = 2
_RETIRE_S = 1.0


class HttpServer(uvicorn.Server):
    def __init__(self, app: ASGIApp) -> None:
        config = uvicorn.Config(
            app,
            interface="asgi3",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            date_header=False,
            timeout_keep_alive=75,
            ws="websockets-sansio",
            ws_max_size=MAX_FRAME_BYTES,
            ws_ping_interval=None,  # Keepalive is the application's, on the stall clock.
            ws_per_message_deflate=False,
        )
        super().__init__(config)

    async def start(self, listener: socket.socket) -> None:
        """In place of `serve`, which would take the daemon's signals and wake ten times a second."""
        self.config.load()
        self.lifespan = self.config.lifespan_class(self.config)
        await self.startup([listener.dup()])  # uvicorn closes its socket; ours stays open for a successor.

    def stop_accepting(self) -> None:
        for server in self.servers:
            server.close()

    async def retire(self) -> None:
        """Leave new connections in the backlog, and let open ones end on a `Connection: close`.

        Otherwise a client could send a request on a kept-alive socket just as it is closed.
        """
        self.stop_accepting()
        self.server_state.lame_duck = True
        for connection in list(self.server_state.connections):
            connection.retire(within=_RETIRE_S / 2)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_RETIRE_S):
                await asyncio.sleep(0.02)
                while any(
                    isinstance(c, self.config.http_protocol_class) for c in self.server_state.connections
                ):
                    await asyncio.sleep(0.02)

    async def finish(self, *, patient: bool) -> None:
        self.config.timeout_graceful_shutdown = DRAIN_S if patient else _HASTY_DRAIN_S
        await self.shutdown()
