"""Puts the routes together behind the guard."""

from functools import partial

from starlette.routing import Route, Router, WebSocketRoute

from hive_daemon.attention.settings import PUBLIC_URL
from hive_daemon.core.core import Core
from hive_daemon.server import control, links, stream
from hive_daemon.server.guard import Extension, HttpGuard
from hive_daemon.server.mcp import McpEndpoint
from hive_daemon.server.sessions import serve_session
from hive_daemon.server.token import Token
from hive_daemon.server.web import routes as web


def create_app(core: Core, port: int, token: Token, lifecycle: control.Lifecycle) -> HttpGuard:
    clients = [WebSocketRoute("/session", partial(serve_session, core)), Route("/mcp", McpEndpoint(core))]
    extensions = [
        Extension([*clients, *stream.routes(core)]),
        control.extension(core, port, token, lifecycle),
        links.extension(core),
        web.extension(core.context),
    ]
    router = Router([route for extension in extensions for route in extension.routes], redirect_slashes=False)
    return HttpGuard(router, port, token, extensions, core.context.settings[PUBLIC_URL])
