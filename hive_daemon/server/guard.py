"""Decides who may reach a route. Every route needs a credential unless it is named as public."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.routing import BaseRoute, Router
from starlette.types import Message, Receive, Scope, Send

from hive_daemon.base.caller import Hello
from hive_daemon.base.race import race
from hive_daemon.server.token import Token

_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto")
_SEND_THE_TOKEN = "Send `Authorization: Bearer` with the text of daemon.token in hive's home."
_ONLY_THE_PAGE = "This address serves only hive's page, to devices paired with `hive ui --pair`."


@dataclass(frozen=True, slots=True)
class Access:
    """What a credential grants. An endpoint finds it in `scope["hive.access"]`."""

    kind: str
    valid: Callable[[], bool]
    """Asked again every few seconds for an open WebSocket, which is dropped once this is false."""
    restrict: Callable[[Hello], Hello] | None = None
    """Overrules what a client of `/session` says about itself."""
    subprotocol: str | None = None
    """A browser can send a WebSocket's credential only among its subprotocols, and needs one echoed."""


@dataclass(frozen=True, slots=True)
class Extension:
    """Routes, and a kind of credential other than the token."""

    routes: Sequence[BaseRoute]
    public: Sequence[str] = ()
    """Paths that need no credential. One that ends in `*` is a prefix."""
    authorize: Callable[[HTTPConnection], Access | None] | None = None
    """Sees every request without the token, and must itself limit the paths that it opens."""
    behind_proxy: bool = False
    """Whether its public paths and its credential count at `public_url`. The token never does."""

    def is_public(self, path: str) -> bool:
        return any(path == p or (p.endswith("*") and path.startswith(p[:-1])) for p in self.public)


def bearer(connection: HTTPConnection) -> str:
    scheme, _, credential = connection.headers.get("authorization", "").partition(" ")
    return credential.strip() if scheme.lower() == "bearer" else ""


def is_proxied(connection: HTTPConnection) -> bool:
    return bool(connection.scope["hive.proxied"])


class HttpGuard:
    def __init__(
        self, app: Router, port: int, token: Token, extensions: Sequence[Extension], public_url: str = ""
    ) -> None:
        self._app, self._token, self._extensions = app, token, extensions
        self._hosts = (f"127.0.0.1:{port}", f"localhost:{port}")
        self._public_host = public_url.removeprefix("https://")
        self._sockets: dict[asyncio.Event, Access] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        connection = HTTPConnection(scope)
        host = connection.headers.get("host", "").lower()
        proxied = scope["hive.proxied"] = self._came_by_proxy(connection, host)
        hosts = (self._public_host,) if proxied else self._hosts
        origin = f"https://{host}" if proxied else f"http://{host}"
        extensions = [extension for extension in self._extensions if extension.behind_proxy or not proxied]
        app: Router | JSONResponse = self._app
        if host not in hosts:
            app = _refusal(403, f"The Host header must be {hosts[0]}.")
        elif connection.headers.get("origin", origin) != origin:
            app = _refusal(403, "Pages from other origins may not use hive.")
        elif not any(extension.is_public(scope["path"]) for extension in extensions):
            if access := self._access(connection, extensions):
                return await self._admit(access, scope, receive, send)
            app = _refusal(403, _ONLY_THE_PAGE) if proxied else _refusal(401, _SEND_THE_TOKEN)
        return await app(scope, receive, send)

    def drop_revoked(self) -> None:
        for revoked, access in self._sockets.items():
            if not access.valid():
                revoked.set()

    def _came_by_proxy(self, connection: HTTPConnection, host: str) -> bool:
        """A proxy may pass on whatever Host its client names, so its own headers count too."""
        return bool(self._public_host) and (
            host == self._public_host or any(name in connection.headers for name in _PROXY_HEADERS)
        )

    def _access(self, connection: HTTPConnection, extensions: Sequence[Extension]) -> Access | None:
        if not is_proxied(connection) and self._token.matches(bearer(connection)):
            granted_by = self._token.last
            return Access("token", lambda: self._token.last == granted_by)
        return next(filter(None, (e.authorize and e.authorize(connection) for e in extensions)), None)

    async def _admit(self, access: Access, scope: Scope, receive: Receive, send: Send) -> None:
        scope["hive.access"] = access
        if scope["type"] != "websocket":
            await self._app(scope, receive, send)
            return

        async def answer(message: Message) -> None:
            if message["type"] == "websocket.accept":
                message["subprotocol"] = access.subprotocol
            await send(message)

        self._sockets[revoked := asyncio.Event()] = access
        try:
            await race(self._app(scope, receive, answer), revoked.wait())
        finally:
            del self._sockets[revoked]


def _refusal(status: int, message: str) -> JSONResponse:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    return JSONResponse({"error": "invalid", "message": message}, status, headers)
