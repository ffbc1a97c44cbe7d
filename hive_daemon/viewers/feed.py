"""Takes one viewer through a terminal's output, at the viewer's pace.

The journal is the only buffer. A viewer that is too far behind, or whose cursor has dropped out of the
journal, gets a snapshot. If that happens again before it has caught up, it gets only snapshots until the
output slows down.
"""

import asyncio
from pathlib import Path

from hive_daemon.base import window
from hive_daemon.keeper.client import KeeperClient, KeeperGone
from hive_daemon.keeper.disk.folder import EndedTerminal
from hive_daemon.keeper.disk.journal import Chunk, Journal
from hive_daemon.keeper.emulator.interface import SCROLLBACK_ROWS
from hive_daemon.keeper.emulator.snapshot import REDRAW
from hive_daemon.keeper.protocol import Snapshot, Status, Wait
from hive_daemon.keeper.text import complete_length
from hive_daemon.viewers.output import ViewerOutput
from hive_daemon.viewers.protocol import NO_CURSOR, OUTPUT, OUTPUT_FRAME_MAX_BYTES, SNAPSHOT, StatusFrame
from hive_daemon.viewers.queries import blank_queries

_FRAME_PAUSE_S = 0.05
_HELD_POLL_S = 1
_ENDED_TAIL_BYTES = 1024 * 1024
_FRAMES_PER_WINDOW = 8
_BEHIND_MAX_BYTES = 4 * 1024 * 1024
_INTERRUPTED_MAX_WINDOWS = 4  # A window follows the viewer's speed, so this is about half a second.


class Feed:
    def __init__(
        self, folder: Path, keeper: KeeperClient | None, output: ViewerOutput, figures: dict[str, int]
    ) -> None:
        self._folder, self._keeper, self._output, self._figures = folder, keeper, output, figures
        self._journal = Journal(folder)
        self._cursor = NO_CURSOR
        self._announced: StatusFrame | None = None
        self._changed = asyncio.Event()
        self._redraw_wanted = self._interrupted = False
        self.status = Status("running")

    async def refresh(self, wait: Wait | None = None) -> None:
        try:
            self.status = await self._live().wait(wait or Wait(timeout_s=0))
        except KeeperGone:
            self.status = EndedTerminal.load(self._folder).status
        self._announce(self.status.cols, self.status.rows)
        self._changed.set()

    async def follow(self) -> None:
        """Keep `status` current. The viewer hears of changes even while it has a backlog."""
        while not self.status.ended:
            # The keeper does not announce that a hold by typing has run out, so it is polled.
            timeout_s = _HELD_POLL_S if self.status.held else None
            await self.refresh(Wait(timeout_s=timeout_s, version=self.status.version))
            if not self._output.window.open:  # A stopped viewer need not follow each read of a flood.
                await asyncio.sleep(_FRAME_PAUSE_S)
        await asyncio.Future()  # The terminal has ended, but its last output is still being shown.

    def request_redraw(self) -> None:
        self._redraw_wanted = True
        self._changed.set()

    def interrupt(self) -> None:
        """The viewer typed Ctrl-C, and wants to see the outcome and not the rest of its backlog."""
        self._interrupted = self._cursor < self.status.end

    async def run(self, cursor: int | None, scrollback_rows: int | None) -> None:
        """Send output until the terminal has ended and none is left, and then `end`."""
        if cursor is None:
            rows = SCROLLBACK_ROWS if scrollback_rows is None else scrollback_rows
            await self._send_snapshot(b"", min(max(rows, 0), SCROLLBACK_ROWS))
        elif 0 <= cursor <= self.status.end:
            self._cursor = cursor
        else:
            await self._send_snapshot(REDRAW)
        fell_behind = False
        while self._cursor < self.status.end or not self.status.ended:
            await self._output.until(lambda window: window.open)
            if self._redraw_wanted:
                await self._send_snapshot(REDRAW)
            elif self._cursor >= self.status.end:
                fell_behind = fell_behind and await self._outpaced()
                self._interrupted = False
                self._changed.clear()
                if self._cursor >= self.status.end and not (self.status.ended or self._redraw_wanted):
                    await self._changed.wait()
            elif (chunk := self._read()).start == self._cursor >= self._oldest_wanted():
                await self._output.send_output(OUTPUT, chunk.start, blank_queries(chunk.data))
                self._cursor = chunk.end
                await asyncio.sleep(0)  # A send that finds room does not yield.
            else:
                await self._resync(max(chunk.start, self._oldest_wanted()), fell_behind)
                fell_behind = True
        # Closing with acknowledgements still on their way could reset the connection and lose the tail.
        await self._output.until(lambda window: window.empty)
        self._output.post({"type": "end", "state": self.status.state, "exit_code": self.status.exit_code})
        await self._output.flush()

    def _announce(self, cols: int, rows: int) -> None:
        frame = StatusFrame(
            type="status", state=self.status.state, cols=cols, rows=rows, held=self.status.held
        )
        if frame != self._announced:
            self._announced = frame
            self._output.post(frame)

    def _frame_bytes(self) -> int:
        return self._output.window.size_bytes // _FRAMES_PER_WINDOW

    def _oldest_wanted(self) -> int:
        if self._interrupted:
            return self.status.end - _INTERRUPTED_MAX_WINDOWS * self._output.window.size_bytes
        return self.status.end - _BEHIND_MAX_BYTES

    def _read(self) -> Chunk:
        """The next bytes, cut where no query can be split."""
        for limit in (self._frame_bytes(), OUTPUT_FRAME_MAX_BYTES):
            chunk = self._journal.read(self._cursor, min(self._cursor + limit, self.status.end))
            if length := complete_length(chunk.data):
                return Chunk(chunk.start, chunk.data[:length])
        return chunk

    async def _resync(self, held_from: int, again: bool) -> None:
        self._figures["resyncs"] += 1
        await self._send_snapshot(REDRAW, held_from=held_from)
        while again:
            await asyncio.sleep(_FRAME_PAUSE_S)
            if again := await self._outpaced():
                await self._send_snapshot(REDRAW)

    async def _outpaced(self) -> bool:
        """Whether much output has piled up by the time that the viewer has drawn all it was sent.

        The cursor cannot tell: a snapshot brings it to the end however slow the viewer is.
        """
        await self._output.until(lambda window: window.empty)
        await self.refresh()
        return self.status.end - self._cursor > window.MIN_BYTES and not self.status.ended

    async def _send_snapshot(self, prefix: bytes, scrollback_rows: int = 0, held_from: int = 0) -> None:
        self._redraw_wanted = False
        try:
            snapshot = await self._live().snapshot(scrollback_rows)
        except KeeperGone:
            await self.refresh()
            snapshot = self._before_tail(held_from)
        self._announce(snapshot.cols, snapshot.rows)
        data = prefix + snapshot.data
        while len(data) > (limit := self._frame_bytes()):
            await self._output.send_output(SNAPSHOT, NO_CURSOR, data[:limit])
            data = data[limit:]
        await self._output.send_output(SNAPSHOT, snapshot.cursor, data)
        self._cursor = snapshot.cursor

    def _before_tail(self, held_from: int) -> Snapshot:
        """An ended terminal has no emulator, so start from a blank screen at a line near the end."""
        status = self.status
        start = max(held_from, status.end - _ENDED_TAIL_BYTES)
        chunk = self._journal.read(start, status.end)
        cursor = chunk.start + (chunk.data.find(b"\n", 0, window.MIN_BYTES) + 1 if chunk.start else 0)
        return Snapshot(b"\x1b[J", cursor, status.cols, status.rows)

    def _live(self) -> KeeperClient:
        if self._keeper is None:
            raise KeeperGone
        return self._keeper
