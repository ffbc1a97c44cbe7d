"""The routes about the daemon itself: handshake, health, figures, stop and restart."""

import asyncio
import sqlite3

from prometheus_client import CONTENT_TYPE_LATEST
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from hive_common import __version__
from hive_common.handshake import proof
from hive_common.protocol import PROTOCOL_VERSION
from hive_daemon.core.core import Core
from hive_daemon.server.guard import Extension
from hive_daemon.server.token import Token

_MAX_NONCE_CHARS = 128


class Lifecycle:
    def __init__(self) -> None:
        self.asked_to_leave = asyncio.Event()
        self.leaving: str | None = None
        """`stop` or `restart`, once either was asked for."""

    def leave(self, how: str) -> None:
        if self.leaving != "stop":
            self.leaving = how
        self.asked_to_leave.set()


def extension(core: Core, port: int, token: Token, lifecycle: Lifecycle) -> Extension:
    async def hello(request: Request) -> Response:
        answer = {"hive_protocol_version": PROTOCOL_VERSION, "version": __version__}
        nonce = request.query_params.get("nonce", "")
        if len(nonce) > _MAX_NONCE_CHARS:
            message = f"`nonce` must be at most {_MAX_NONCE_CHARS} characters."
            return JSONResponse({"error": "too_large", "message": message}, 400)
        return JSONResponse(answer | ({"proof": proof(token.current(), nonce, port)} if nonce else {}))

    async def healthz(request: Request) -> Response:
        return JSONResponse({"alive": True})

    async def readyz(request: Request) -> Response:
        try:
            core.context.store.query("SELECT 1 FROM keys LIMIT 1")
        except sqlite3.Error:
            return JSONResponse({"ready": False, "reason": "the database cannot be read"}, 503)
        if lifecycle.leaving:
            return JSONResponse({"ready": False, "reason": f"draining for a {lifecycle.leaving}"}, 503)
        return JSONResponse({"ready": True})

    async def status(request: Request) -> Response:
        return JSONResponse(core.status())

    async def metrics(request: Request) -> Response:
        return Response(core.context.telemetry.metrics.prometheus(), media_type=CONTENT_TYPE_LATEST)

    async def leave(request: Request) -> Response:
        lifecycle.leave(request.url.path.lstrip("/"))
        return JSONResponse({}, 202)

    routes = [Route(f"/{handler.__name__}", handler) for handler in (hello, healthz, readyz, status, metrics)]
    routes += [Route(path, leave, methods=["POST"]) for path in ("/stop", "/restart")]
    return Extension(routes, public=("/hello", "/healthz", "/readyz"))
