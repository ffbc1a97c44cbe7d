"""Shows a terminal in a window of another size, as a read-only or a second viewer must.

Lines of text pass through and wrap where the window ends. A full-screen program addresses cells that
the window may not have, so it is emulated here and the part that fits is painted.
"""

from hive_daemon.keeper.emulator import Emulator, create_emulator
from hive_daemon.keeper.emulator.interface import SCROLLBACK_ROWS
from hive_daemon.keeper.emulator.snapshot import REDRAW, move_to, paint_cells, used_cells
from hive_daemon.viewers.protocol import Size

_CARET_MODE = 25


def _emulate(data: bytes, size: Size, scrollback_rows: int = 0) -> Emulator:
    emulator = create_emulator("auto", *size, lambda _: None, scrollback_rows)
    emulator.feed(data)
    return emulator


class Mirror:
    def __init__(self, terminal: Size, window: Size) -> None:
        self.terminal, self.window = terminal, window
        self._emulator = _emulate(b"", terminal)
        self._alternate = False
        self._painted: dict[int, str] = {}

    def snapshot(self, data: bytes) -> bytes:
        """What to write to the window for a snapshot."""
        self._emulator = _emulate(data, self.terminal)
        self._alternate = self._emulator.screen().alternate
        self._painted.clear()
        fitted = _emulate(data, self.terminal, SCROLLBACK_ROWS)
        fitted.resize(*self.window)
        start = REDRAW + fitted.snapshot(0) if data.startswith(REDRAW) else fitted.snapshot(SCROLLBACK_ROWS)
        return start + (self._paint() if self._alternate else b"")

    def output(self, data: bytes) -> bytes:
        """What to write to the window for output."""
        self._emulator.feed(data)
        if self._emulator.screen().alternate != self._alternate:
            return self.snapshot(REDRAW + self._emulator.snapshot(0))
        return self._paint() if self._alternate else data

    def _paint(self) -> bytes:
        cols, rows = self.window
        col, row = self._emulator.screen().caret
        top = max(0, row + 1 - rows)  # The view follows the caret down.
        parts = ["\x1b[m\x1b(B\x1b[4l\x1b[?6l\x1b[r"]
        for number, line in enumerate(self._emulator.grid()[top : top + rows]):
            cells = used_cells(line)
            cut_wide = len(cells) > cols and not cells[cols].text
            cells = cells[: cols - cut_wide]
            text = paint_cells(cells) + ("\x1b[K" if len(cells) < cols else "")
            if self._painted.get(number) != text:
                self._painted[number] = text
                parts += [move_to(0, number), text]
        parts += [move_to(col, row - top), "\x1b[?25h" if self._emulator.mode(_CARET_MODE) else "\x1b[?25l"]
        return "".join(parts).encode()
