"""One live SSH connection between two daemons, as either end sees it.

The control channel carries only pings and hints. Every request has an SSH channel to itself for as
long as it lasts, so SSH does all the multiplexing and closing the channel cancels the request. Only
the dialling node can open channels: when the other node may use it, that node asks for `more`, and the
dialler opens one and waits on it for a request. Nothing ever listens on the dialler's behalf.
"""

import asyncio
import contextlib
import weakref
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from typing import Any

from hive_daemon.base.errors import HiveError
from hive_daemon.base.race import race
from hive_daemon.base.silence import Silence
from hive_daemon.capability import Context
from hive_daemon.links.channel import LinkChannel
from hive_daemon.links.protocol import HintName, LinkHint, Role
from hive_daemon.links.records import LinkRecord
from hive_daemon.links.settings import MAX_CHANNELS, SILENCE_S, TIMEOUT_S

_MAX_IDLE_CHANNELS = 8
_MAX_OPENING = 32  # Well within the backlog of ssh's listener, past which a connection fails.
_OPENING_S = 45

Serve = Callable[[LinkChannel], Awaitable[None]]


class Wire:
    def __init__(
        self,
        context: Context,
        record: LinkRecord,
        wire_id: str,
        control: LinkChannel,
        connect: Callable[[Role], Awaitable[LinkChannel]] | None = None,
    ) -> None:
        """Only the dialler has `connect`."""
        self._context, self._clock, self._record = context, context.clock, record
        self.id, self._control, self._connect = wire_id, control, connect
        self._timeout_s, self._silence_s = context.settings[TIMEOUT_S], context.settings[SILENCE_S]
        self._serve_requests: Serve
        self._channels = weakref.WeakSet([control])
        """Each is held by the idle queue, or by the request that uses it."""
        self._idle = asyncio.LifoQueue[LinkChannel]()
        self._takers = self._ordered = 0
        self._users: set[asyncio.Timeout] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._opening = asyncio.Semaphore(_MAX_OPENING)
        self._pong, self._ping_now = asyncio.Event(), asyncio.Event()
        self._silence = Silence(self._clock)
        control.on_frame = self._silence.heard
        self.lost = asyncio.Event()
        self.reason = ""
        self.rtt_s: float | None = None
        self.known_as = ""
        """The far node's name for this one. Only the dialler is told."""

    async def run(self, serve: Serve, news: asyncio.Event, on_removed: Callable[[], object]) -> None:
        """Returns when the wire is lost. `on_removed` hears that the other node has removed its half."""
        self._serve_requests = serve
        try:
            if self._record.outbound:
                self._restock()
            await self._or_drop(race(self._listen(news, on_removed), self._keep_alive(), self.lost.wait()))
        finally:
            self.drop("the link was closed")

    def drop(self, reason: str) -> None:
        if self.lost.is_set():
            return
        self.reason = reason
        self.lost.set()
        for user in self._users:
            user.reschedule(0)
        for task in self._tasks:
            task.cancel()
        for channel in self._channels:
            channel.close()

    def hint(self, hint: HintName) -> None:
        self._spawn(self._control.write(LinkHint(op=hint)))

    def adopt(self, role: str, channel: LinkChannel) -> None:
        """Take a new channel of this connection, whichever end this is."""
        ours = (role == "request") == (self._connect is not None)
        allowed = self._record.outbound if ours else self._record.inbound
        if self.lost.is_set() or not allowed:
            channel.close()
            return
        channel.on_frame = self._silence.heard
        self._channels.add(channel)
        if ours:
            self._ordered -= 1
            self._idle.put_nowait(channel)
        else:
            self._spawn(self._serve(channel))

    @contextlib.asynccontextmanager
    async def channel(self, *, reuse: bool = False) -> AsyncIterator[LinkChannel]:
        """A channel for one request. The loss of the wire interrupts the body with `ConnectionError`."""
        if self.lost.is_set():
            raise ConnectionError(self.reason)
        if len(self._users) >= MAX_CHANNELS:
            message = f"{MAX_CHANNELS} requests to {self._record.name} are under way. Wait for some to end."
            raise HiveError("unreachable", message)
        user, channel = asyncio.timeout(None), None
        try:
            async with user:
                self._users.add(user)
                channel = await self._take()
                yield channel
            if reuse and self._idle.qsize() < _MAX_IDLE_CHANNELS + self._takers:
                self._idle.put_nowait(channel)
                channel = None
        except TimeoutError:
            if user.expired():
                raise ConnectionError(self.reason) from None
            raise
        finally:
            self._users.discard(user)
            if channel:
                channel.close()

    async def overdue(self, after_s: float) -> None:
        """Returns once `after_s` and then the time-out have passed on a wire that was answering.

        Each half of the time-out ends with a pong, so that an outage is not held against a call.
        """
        await self._clock.sleep(after_s)
        for _ in range(2):
            await self._clock.sleep(self._timeout_s / 2)
            self._ping_now.set()
            await self._pong.wait()

    async def _take(self) -> LinkChannel:
        self._takers += 1
        try:
            self._restock()
            return await self._idle.get()
        finally:
            self._takers -= 1

    def _restock(self) -> None:
        """Keep one channel ahead of demand, since opening one takes three round trips."""
        while self._idle.qsize() + self._ordered <= self._takers:
            self._ordered += 1
            if self._connect:
                self._spawn(self._open("request"))
            else:
                self.hint("more")

    async def _open(self, role: Role) -> None:
        assert self._connect
        async with self._opening, self._clock.timeout(_OPENING_S):
            self.adopt(role, await self._connect(role))

    async def _serve(self, channel: LinkChannel) -> None:
        with contextlib.closing(channel), contextlib.suppress(ConnectionError):
            await self._serve_requests(channel)

    async def _listen(self, news: asyncio.Event, on_removed: Callable[[], object]) -> None:
        while True:
            match (await self._control.read())["op"]:
                case "ping":
                    await self._control.write({"op": "pong"})
                case "pong":
                    self._pong.set()
                    self._pong = asyncio.Event()
                case "more":
                    if self._connect and self._record.inbound and len(self._tasks) < 2 * MAX_CHANNELS:
                        self._spawn(self._open("offer"))
                case "news":
                    news.set()
                case "removed":
                    on_removed()

    async def _keep_alive(self) -> None:
        while True:
            pong, sent_at = self._pong, self._clock.now()
            await self._control.write({"op": "ping"})
            # On a slow link a pong can be late behind data, and data is as good a sign of life.
            self._silence.heard()
            await race(pong.wait(), self._silence.reaches(self._silence_s))
            if not pong.is_set():
                return self.drop(f"no answer for {self._silence_s:g} s")
            self.rtt_s = self._clock.now() - sent_at
            await self._clock.wait(self._ping_now, self._silence_s / 2)
            self._ping_now.clear()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = self._context.tasks.spawn(self._or_drop(work))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: work.close())  # It may have been cancelled before it started.

    async def _or_drop(self, work: Awaitable[object]) -> None:
        try:
            await work
        except OSError:
            self.drop("the connection broke")
