"""The `/mcp` route.

The SDK costs a second and 50 MiB to import, and shims do not need it, so the first request loads it.
"""

import asyncio
import importlib

from starlette.types import ASGIApp, Receive, Scope, Send

from hive_daemon.base.imports import gc_paused
from hive_daemon.core.core import Core


class McpEndpoint:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._server: asyncio.Future[ASGIApp] | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._server is None:
            self._server = asyncio.get_running_loop().create_future()
            self._core.context.tasks.spawn(self._run(self._server))
        server = await asyncio.shield(self._server)
        await server(scope, receive, send)

    async def _run(self, loaded: asyncio.Future[ASGIApp]) -> None:
        try:
            with gc_paused():
                sdk = await asyncio.to_thread(importlib.import_module, "hive_daemon.server.sdk")
            server = sdk.McpServer(self._core)
        except Exception as error:  # Perhaps in the middle of an upgrade: the next request tries again.
            self._server = None
            loaded.set_exception(error)
            return
        async with server.manager.run():
            loaded.set_result(server)
            await asyncio.Event().wait()
