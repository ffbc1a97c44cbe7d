"""The routes under `/ui`, and the figures that only the page shows."""

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route, Router

from hive_common.home import read_json
from hive_daemon.capability import Context
from hive_daemon.server.web import files
from hive_daemon.server.web.access import PageAccess
from hive_daemon.server.web.answers import answer, fields, malformed, refusal
from hive_daemon.server.web.timeline import Timeline
from hive_daemon.telemetry.blackbox import artifacts


class WebPage:
    """Starlette runs the methods that are not `async` in a thread."""

    def __init__(self, context: Context, timeline: Timeline) -> None:
        self._home, self._log, self._timeline = context.home, context.telemetry.log, timeline
        access = self.access = PageAccess(context)
        routes = [
            *(Route(path, RedirectResponse("/ui/")) for path in ("/", "/ui")),
            Route("/ui/", files.index),
            Route("/ui/code", access.code, methods=["POST"]),
            Route("/ui/pair", access.pair, methods=["POST"]),
            Route("/ui/login", access.login, methods=["POST"]),
            Route("/ui/hello", access.hello, methods=["POST"]),
            Route("/ui/api/timeline", self.timeline),
            Route("/ui/api/stall", self.stall, methods=["POST"]),
            Route("/ui/api/crashes", self.crashes),
            Route("/ui/api/crashes/{name}", self.crash),
            Route("/ui/{name:path}", files.asset),
        ]
        self.router = Router(routes, redirect_slashes=False)

    async def timeline(self, request: Request) -> Response:
        return answer(self._timeline.series())

    async def stall(self, request: Request) -> Response:
        """A daemon that was frozen cannot have logged that itself."""
        if not (given := await fields(request, int, "silent_s")):
            return malformed("`silent_s`")
        self._log.event("page_recovered", silent_s=given[0])
        return answer({})

    def crashes(self, request: Request) -> Response:
        """Newest first, and without their records."""
        found = ((path.name, read_json(path)) for path in reversed(artifacts(self._home)))
        return answer(
            {"crashes": [crash | {"name": name, "records": None} for name, crash in found if crash]}
        )

    def crash(self, request: Request) -> Response:
        for path in artifacts(self._home):
            if path.name == request.path_params["name"] and (crash := read_json(path)):
                return answer(crash)
        return refusal(404, "not_found", "That artifact is no longer kept.")
