"""The page's place in the daemon. The first request for it loads `page.py`."""

from functools import cached_property
from typing import TYPE_CHECKING

from starlette.requests import HTTPConnection
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from hive_daemon.capability import Context
from hive_daemon.server.guard import Access, Extension
from hive_daemon.server.web.timeline import Timeline

if TYPE_CHECKING:
    from hive_daemon.server.web.page import WebPage

_PUBLIC = ("", "login", "hello", "app.webmanifest", "css/*", "js/*", "img/*", "vendor/*")


class _LazyPage:
    def __init__(self, context: Context) -> None:
        self._context, self._timeline = context, Timeline()
        context.telemetry.metrics.watchers.append(self._timeline.record)

    @cached_property
    def _page(self) -> "WebPage":
        from hive_daemon.server.web.page import WebPage

        return WebPage(self._context, self._timeline)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._page.router(scope, receive, send)

    def authorize(self, connection: HTTPConnection) -> Access | None:
        return self._page.access.authorize(connection)


def extension(context: Context) -> Extension:
    page, public = _LazyPage(context), ["/", "/ui", *(f"/ui/{path}" for path in _PUBLIC)]
    routes = [Route("/", page), Route("/ui{rest:path}", page)]
    return Extension(routes, public, page.authorize, behind_proxy=True)
