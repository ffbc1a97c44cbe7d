"""Puts the routes together behind the guard."""

import importlib
from pathlib import Path

from starlette.routing import Router

from hive_daemon.core.core import Core
from hive_daemon.server import control, mcp, sessions
from hive_daemon.server.guard import Extension, Guard
from hive_daemon.server.token import Token


def create_app(core: Core, port: int, token: Token, lifecycle: control.Lifecycle) -> Guard:
    extensions = [
        Extension([*sessions.routes(core), *mcp.routes(core)]),
        control.extension(core, port, token, lifecycle),
    ]
    here = Path(__file__).parent
    if (here / "stream.py").exists():
        extensions.append(Extension(importlib.import_module("hive_daemon.server.stream").routes(core)))
    for name in ("links", "web/routes"):
        if (here / f"{name}.py").exists():
            extensions.append(
                importlib.import_module("hive_daemon.server." + name.replace("/", ".")).extension(core)
            )
    router = Router([route for extension in extensions for route in extension.routes], redirect_slashes=False)
    return Guard(router, port, token, extensions)
