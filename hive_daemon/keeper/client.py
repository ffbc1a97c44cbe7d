"""The asyncio side of a keeper's socket. One connection carries any number of requests at once."""

import asyncio
import contextlib
import itertools
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Self, cast

from hive_daemon.keeper import system
from hive_daemon.keeper.folder import Remains
from hive_daemon.keeper.model import Grid, Receipt, Snapshot, Status, Wait
from hive_daemon.keeper.wire import Fields, Frame, FrameError, FrameParser, Refusal, encode

PATIENCE_TICKS = 15
"""How many seconds a keeper may be late. They are counted one by one, so a stall of ours costs it one."""


class KeeperGone(Exception):
    """The keeper has exited or died. `Remains.load(folder)` says which."""


class KeeperClient(asyncio.Protocol):
    """Methods raise `Refusal` for a request that was not applied, and `KeeperGone`."""

    _transport: asyncio.Transport

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.connected = True
        self._parser = FrameParser()
        self._ids = itertools.count(1)
        self._replies: dict[int, asyncio.Future[Frame]] = {}
        self._timers: dict[int, asyncio.TimerHandle] = {}

    @classmethod
    async def connect(cls, folder: Path) -> Self:
        try:
            sock = system.connect(folder)
        except (FileNotFoundError, ConnectionError) as error:
            raise KeeperGone from error
        except OSError as error:
            raise Refusal("unreachable", f"cannot reach the terminal's keeper: {error}; try again") from error
        _, client = await asyncio.get_running_loop().create_connection(lambda: cls(folder), sock=sock)
        return client

    def close(self) -> None:
        """Drop the connection, and with it any claim made through it. The terminal lives on."""
        self._transport.abort()

    async def wait(self, wait: Wait) -> Status:
        reply = await self._request("wait", {"wait": _dump(wait)}, takes_s=wait.timeout_s)
        return Status.load(reply.fields["status"])

    async def status(self) -> Status:
        return await self.wait(Wait())

    async def follow(self) -> AsyncIterator[Status]:
        """The status now and after every change, the last being `exited` or `lost`.

        Changes that happen while the consumer is busy arrive as one. `waiting_input` is not looked for.
        """
        version = -1
        while True:
            try:
                status = await self.wait(Wait(timeout_s=None, version=version))
            except KeeperGone:
                status = Remains.load(self.folder).status
            yield status
            if status.ended:
                return
            version = status.version

    async def screen(self) -> Grid:
        return Grid.load((await self._request("screen", {})).fields["grid"])

    async def snapshot(self, scrollback_rows: int = 0) -> Snapshot:
        fields, data = await self._request("snapshot", {"scrollback_rows": scrollback_rows})
        return Snapshot(data, fields["cursor"], fields["cols"], fields["rows"])

    async def resize(self, cols: int, rows: int, *, person: bool = True) -> None:
        await self._request("resize", {"cols": cols, "rows": rows, "person": person})

    async def repaint(self) -> None:
        """Ask a full-screen program to draw itself again."""
        await self._request("repaint", {})

    async def type(self, viewer: str, offset: int, data: bytes, size: tuple[int, int] | None = None) -> int:
        """Deliver a person's keys, which start at `offset` of all that this viewer has typed.

        Bytes delivered before are skipped, and the offset to go on from is returned. New bytes hold the
        terminal for a few seconds and give it the viewer's `size` (columns, rows).
        """
        reply = await self._request("type", {"viewer": viewer, "offset": offset, "size": size}, data)
        return int(reply.fields["offset"])

    async def take(self, taken: bool = True) -> None:
        """Keep agents out until `take(False)` or the end of this connection."""
        await self._request("take", {"taken": taken})

    async def run(
        self, key: str, issued_at: float, command: str, cwd: str | None, wait: Wait
    ) -> tuple[Receipt, Status]:
        """Give the shell a command, once per key, and wait for it."""
        fields = {"key": key, "issued_at": issued_at, "command": command, "cwd": cwd, "wait": _dump(wait)}
        return _outcome(await self._request("run", fields, takes_s=wait.timeout_s))

    async def send(
        self, key: str, issued_at: float, text: str, keys: list[str], wait: Wait
    ) -> tuple[Receipt, Status]:
        """Type text and then named keys, once per key, and wait for what follows."""
        fields = {"key": key, "issued_at": issued_at, "text": text, "keys": keys, "wait": _dump(wait)}
        return _outcome(await self._request("send", fields, takes_s=wait.timeout_s))

    async def signal(self, key: str, issued_at: float, name: str, *, person: bool) -> None:
        """Signal the foreground job, once per key."""
        await self._request("signal", {"key": key, "issued_at": issued_at, "name": name, "person": person})

    async def receipt(self, key: str) -> Receipt | None:
        fields = (await self._request("receipt", {"key": key})).fields.get("receipt")
        return Receipt.load(fields) if fields else None

    async def end(self, *, person: bool, if_idle_s: float | None = None) -> None:
        """End every process of the terminal; with `if_idle_s`, only a shell unused for so long."""
        with contextlib.suppress(KeeperGone):
            await self._request("end", {"person": person, "if_idle_s": if_idle_s})

    async def _request(
        self, op: str, fields: Fields, payload: bytes = b"", takes_s: float | None = 0
    ) -> Frame:
        if not self.connected or self._transport.is_closing():
            raise KeeperGone
        loop = asyncio.get_running_loop()
        request_id = next(self._ids)
        self._transport.write(encode({"id": request_id, "op": op, **fields}, payload))
        reply = self._replies[request_id] = loop.create_future()
        if takes_s is not None:
            self._timers[request_id] = loop.call_later(takes_s + 1, self._late, request_id, 1)
        try:
            return await reply
        finally:
            if timer := self._timers.pop(request_id, None):
                timer.cancel()
            if self._replies.pop(request_id, None) and not self._transport.is_closing():
                self._transport.write(encode({"op": "cancel", "request": request_id}))

    def _late(self, request_id: int, ticks: int) -> None:
        reply = self._replies.get(request_id)
        if reply is None or reply.done():
            return
        if ticks < PATIENCE_TICKS:
            self._timers[request_id] = reply.get_loop().call_later(1, self._late, request_id, ticks + 1)
        else:
            message = "the terminal's keeper does not answer; it may be stopped, and may apply this call later"
            reply.set_exception(Refusal("unreachable", message))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        try:
            frames = self._parser.feed(data)
        except FrameError:
            self.close()
            return
        for frame in frames:
            reply = self._replies.pop(frame.fields.get("id", 0), None)
            if reply is None or reply.done():
                continue
            if "error" in frame.fields:
                reply.set_exception(Refusal(frame.fields["error"], frame.fields["message"]))
            else:
                reply.set_result(frame)

    def connection_lost(self, exc: Exception | None) -> None:
        self.connected = False
        replies, self._replies = self._replies, {}
        for reply in replies.values():
            if not reply.done():
                reply.set_exception(KeeperGone())


def _dump(wait: Wait) -> Fields:
    return {**wait.dump(), "timeout_s": wait.timeout_s}


def _outcome(reply: Frame) -> tuple[Receipt, Status]:
    return Receipt.load(reply.fields["receipt"]), Status.load(reply.fields["status"])
