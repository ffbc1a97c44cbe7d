"""Where a program's output goes: to the journal and the emulator."""

import time
from collections.abc import Callable
from pathlib import Path

from hive_daemon.keeper.disk.journal import JournalWriter
from hive_daemon.keeper.emulator import create_emulator
from hive_daemon.keeper.emulator.selection import HIGHLIGHT, selected_texts
from hive_daemon.keeper.process.backlog import Backlog
from hive_daemon.keeper.process.prompts import Prompt, last_prompt
from hive_daemon.keeper.process.scanner import OutputScanner
from hive_daemon.keeper.protocol import Grid, Launch, Snapshot
from hive_daemon.keeper.text import complete_length, render

_UNFINISHED_MAX_BYTES = 4096
_TAIL_BYTES = 2048
_CARET_MODE = 25


class Output:
    """An unfinished character or escape sequence is kept back, so that no cursor falls inside one."""

    def __init__(self, launch: Launch, reply: Callable[[bytes], None]) -> None:
        self.cols, self.rows = launch.cols, launch.rows
        self.journal = JournalWriter(Path(launch.folder), launch.journal_max_bytes, self.cols, self.rows)
        self._emulator = create_emulator(launch.emulator, self.cols, self.rows, reply)
        self._backlog = Backlog(self._emulator.feed)
        self.printed_at = time.monotonic()
        self.scanner = OutputScanner()
        self._unfinished = self._tail = b""
        self._prompt: Prompt | None = None
        self._plain = True
        """Nothing has ever been highlighted. A flood is not searched, and ends this."""

    @property
    def end(self) -> int:
        return self.journal.end

    def append(self, data: bytes) -> None:
        if not data:
            return
        data = self._unfinished + data
        length = complete_length(data)
        if len(data) - length > _UNFINISHED_MAX_BYTES:
            length = len(data)
        self._unfinished = data[length:]
        self._write(data[:length])

    def flush(self) -> None:
        data, self._unfinished = self._unfinished, b""
        self._write(data)

    def resize(self, cols: int, rows: int) -> None:
        self._backlog.catch_up()
        self.cols, self.rows = cols, rows
        self.journal.resize(cols, rows)
        self._emulator.resize(cols, rows)

    def mode(self, number: int) -> bool:
        return self._emulator.mode(number)

    def prompt(self) -> Prompt:
        if self._prompt is None:
            hidden, full_screen = not self.mode(_CARET_MODE), self.scanner.full_screen
            self._prompt = last_prompt(
                self._tail, self.cols, self.rows, caret_hidden=hidden, full_screen=full_screen
            )
        return self._prompt

    def has_text(self, cursor: int, skipped_lines: int = 0) -> bool:
        """Whether anything readable was printed from `cursor` on, beyond the first few lines."""
        if (start := len(self._tail) - (self.end - cursor)) < 0:
            return True
        lines = render(self._tail[start:], self.cols, self.rows).split("\n")
        return any(map(str.strip, lines[skipped_lines:]))

    def snapshot(self, scrollback_rows: int) -> Snapshot:
        self._backlog.catch_up()
        return Snapshot(self._emulator.snapshot(scrollback_rows), self.end, self.cols, self.rows)

    def idle(self) -> None:
        """Give back the memory that a burst of output took."""
        self._backlog.catch_up()
        self._emulator.idle()

    def grid(self, *, selected: bool = False) -> Grid:
        self._backlog.catch_up()
        screen = self._emulator.screen()
        grid = Grid(self.end, self.cols, self.rows, screen.lines, list(screen.caret), screen.alternate)
        if selected and not self._plain and self._emulator.may_highlight():
            grid.selected = selected_texts(self._emulator.grid()) or None
        return grid

    def _write(self, data: bytes) -> None:
        if data:
            self.printed_at = time.monotonic()
            self._tail, self._prompt = (self._tail + data[-_TAIL_BYTES:])[-_TAIL_BYTES:], None
            self._plain = self._plain and len(data) <= _TAIL_BYTES and not HIGHLIGHT.search(data)
            self.journal.append(data)
            if not self._backlog.feed(data):
                self.scanner.feed(data, self.end - len(data))
