"""The server's end of `/stream`: takes a connection to its terminal, here or on another node."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from pathlib import Path

from hive_daemon.base.clock import Clock
from hive_daemon.base.errors import HiveError
from hive_daemon.base.frames import Frames
from hive_daemon.base.race import race
from hive_daemon.keeper.client import KeeperClient, KeeperGone
from hive_daemon.keeper.disk.folder import has_started
from hive_daemon.keeper.wire import Refusal
from hive_daemon.telemetry.log import Log
from hive_daemon.terminals.locate import locate
from hive_daemon.viewers import protocol
from hive_daemon.viewers.feed import Feed
from hive_daemon.viewers.input import ViewerInput
from hive_daemon.viewers.keepalive import Keepalive
from hive_daemon.viewers.output import ViewerOutput
from hive_daemon.viewers.protocol import VIEWER_MAX_CHARS, SubscribeFrame

_ERROR_SEND_S = 2
_SUBSCRIBE_S = 45
_START_PATIENCE_S = 15
_START_POLL_S = 0.02

Dial = Callable[[str], AbstractAsyncContextManager[Frames]]
"""Opens `/stream` on a node."""


class _Viewer:
    def __init__(self, frames: Frames, keepalive: Keepalive) -> None:
        self.frames, self.keepalive = frames, keepalive
        self.replaced = asyncio.Event()

    async def listen(self, receive: Callable[[str | bytes], Awaitable[None]]) -> None:
        while True:
            frame = await self.frames.receive()
            self.keepalive.heard()
            await receive(frame)

    async def until_replaced(self) -> None:
        await self.replaced.wait()
        raise Refusal("replaced", "the same viewer has subscribed on another connection")


class Viewers:
    def __init__(self, home: Path, clock: Clock, log: Log | None = None) -> None:
        self._home, self._clock, self._log = home, clock, log
        self._viewers: dict[str, _Viewer] = {}
        self.figures = {"attached": 0, "stalled": 0, "resyncs": 0}

    async def serve(self, frames: Frames, dial: Dial | None = None) -> None:
        """Return when the connection should be closed. Without `dial`, only this node is reachable."""
        try:
            await self._attach(frames, await self._subscription(frames), dial)
        except (HiveError, Refusal) as error:
            with contextlib.suppress(ConnectionError, TimeoutError):
                frame = protocol.encode({"type": "error", "error": error.code, "message": error.message})
                async with self._clock.timeout(_ERROR_SEND_S):
                    await frames.send(frame)
        except ConnectionError:
            pass

    async def _subscription(self, frames: Frames) -> SubscribeFrame:
        while True:
            try:
                async with self._clock.timeout(_SUBSCRIBE_S):
                    frame = await frames.receive()
            except TimeoutError:
                raise HiveError("unreachable", "no subscribe frame came; reconnect and send one") from None
            if isinstance(frame, bytes):
                raise HiveError("invalid", "send a subscribe frame before any input")
            if not (message := protocol.from_viewer(frame)):
                continue
            if message["type"] == "subscribe":
                return message
            if message["type"] == "ping":
                await frames.send(protocol.encode({"type": "pong"}))

    async def _attach(self, frames: Frames, subscription: SubscribeFrame, dial: Dial | None) -> None:
        if not 0 < len(viewer_id := subscription["viewer"]) <= VIEWER_MAX_CHARS:
            raise HiveError("invalid", f'"viewer" must have 1 to {VIEWER_MAX_CHARS} characters')
        viewer = _Viewer(frames, Keepalive(self._clock, self._log, "viewer", self._count))
        if older := self._viewers.get(viewer_id):
            older.replaced.set()
        self._viewers[viewer_id] = viewer
        self._count()
        node, remote, name = subscription["terminal"].partition(":")
        if remote and dial:
            stream = _relay(viewer, dial, node, {**subscription, "terminal": name})
        else:
            stream = self._show(viewer, subscription)
        try:
            await race(stream, viewer.keepalive.watch(), viewer.until_replaced())
        finally:
            if self._viewers.get(viewer_id) is viewer:
                del self._viewers[viewer_id]
                self._count()

    async def _show(self, viewer: _Viewer, subscription: SubscribeFrame) -> None:
        """Each viewer has its own keeper connection, so that the keeper lifts a `take` however this ends."""
        folder = locate(self._home, subscription["terminal"], subscription["id"])
        keeper = await self._reach(folder)
        try:
            output = ViewerOutput(viewer.frames, self._clock)
            feed = Feed(folder, keeper, output, self.figures)
            viewer_input = ViewerInput(subscription, keeper, output, feed)
            output.post({"type": "subscribed", "protocol": protocol.VERSION, "id": folder.name})
            await viewer_input.attach()
            await feed.refresh()
            await race(
                feed.run(subscription["cursor"], subscription["scrollback_rows"]),
                feed.follow(),
                viewer.listen(viewer_input.receive),
                viewer_input.deliver_keys(),
                output.run(),
                viewer.keepalive.ping(lambda: output.post({"type": "ping"})),
            )
        finally:
            if keeper:
                keeper.close()

    async def _reach(self, folder: Path) -> KeeperClient | None:
        """None if the terminal has ended. One that is listed may still be waiting for its keeper."""
        deadline = self._clock.now() + _START_PATIENCE_S
        while not has_started(folder) and self._clock.now() < deadline:
            await asyncio.sleep(_START_POLL_S)
        try:
            return await KeeperClient.connect(folder)
        except KeeperGone:
            return None

    def _count(self) -> None:
        stalled = sum(viewer.keepalive.stalled_s > 0 for viewer in self._viewers.values())
        self.figures.update(attached=len(self._viewers), stalled=stalled)


async def _relay(viewer: _Viewer, dial: Dial, node: str, first: SubscribeFrame) -> None:
    async def upstream(frame: str | bytes) -> None:
        with contextlib.suppress(ConnectionError):  # Its `end` or `error` may still be unread.
            await far.send(frame)

    async def downstream() -> None:
        while True:
            frame = await far.receive()
            await viewer.frames.send(frame)
            message = isinstance(frame, str) and protocol.from_server(frame)
            if message and message["type"] in ("end", "error"):
                return

    try:
        async with dial(node) as far:
            await far.send(protocol.encode(first))
            await race(downstream(), viewer.listen(upstream))
    except ConnectionError as error:
        raise HiveError("unreachable", f"the link to {node} is down; subscribe again to resume") from error
