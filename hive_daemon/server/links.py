"""The routes of links: `/link` and `/link/hello` for other nodes, and `/forward` for `hive forward`.

A link's credential opens `/link` and nothing else.
"""

import contextlib
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Any

from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.websockets import WebSocket

from hive_common.handshake import proof
from hive_daemon.base.caller import Caller
from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result
from hive_daemon.core.core import Core, Request
from hive_daemon.links.capability import Links
from hive_daemon.links.network import Host
from hive_daemon.peers.settings import LEASE_TTL_S
from hive_daemon.server.guard import Access, Extension, bearer
from hive_daemon.server.stream import SocketFrames, viewers_of

if TYPE_CHECKING:
    from hive_daemon.links.channel import LinkChannel


def extension(core: Core) -> Extension:
    try:
        links = core.capability(Links)
    except HiveError:  # Links are turned off.
        return Extension([])

    async def call(tool: str, arguments: dict[str, Any], caller: Caller, key: str, waited_s: float) -> Result:
        return await core.call(Request(tool, arguments, caller, key, waited_s))

    lease_ttl_s = core.context.settings[LEASE_TTL_S]
    links.go_online(Host(call, lambda frames, onward: viewers_of(core).serve(frames, onward), lease_ttl_s))

    async def hello(request: HTTPConnection) -> Response:
        link_id, nonce = request.query_params.get("link"), request.query_params.get("nonce", "")
        for record in links.manager().admitted():
            if record.id == link_id:
                return JSONResponse({"proof": proof(record.secret, nonce, request.scope["server"][1])})
        return JSONResponse({"error": "not_found", "message": "There is no such link."}, 404)

    def authorize(connection: HTTPConnection) -> Access | None:
        secret = bearer(connection)
        if connection.scope["path"] == "/link" and links.manager().holder_of(secret):
            return Access("link", lambda: True)  # Removing a link closes its channels itself.
        return None

    async def link(socket: WebSocket) -> None:
        if record := links.manager().holder_of(bearer(socket)):
            async with _channel(core, socket) as channel:
                await links.manager().accept(record, socket.query_params, channel)
        else:
            await socket.close()

    async def forward(socket: WebSocket) -> None:
        async with _channel(core, socket) as channel:
            await links.manager().service.forward(channel)

    routes = [Route("/link/hello", hello), WebSocketRoute("/link", link), WebSocketRoute("/forward", forward)]
    return Extension(routes, public=("/link/hello",), authorize=authorize)


@contextlib.asynccontextmanager
async def _channel(core: Core, socket: WebSocket) -> AsyncIterator["LinkChannel"]:
    from hive_daemon.links.channel import LinkChannel

    await socket.accept()
    with contextlib.suppress(ConnectionError):
        yield LinkChannel(SocketFrames(socket), core.context.clock)
