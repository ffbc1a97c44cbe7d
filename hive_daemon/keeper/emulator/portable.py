"""The emulator that runs everywhere: pyte, hardened.

pyte is a hundred times slower than a PTY. Output that is only coloured lines can neither ask a question
nor change a mode, so it is put aside until somebody looks. Of a long run of it, only the first and the
last screenful are emulated; the lines between go straight into the history.
"""

import re

from pyte import modes

from hive_daemon.keeper.emulator.interface import Reply, Row, Screen
from hive_daemon.keeper.emulator.pyte_controls import private, run_controls
from hive_daemon.keeper.emulator.pyte_screen import HardenedScreen, Line, Saved
from hive_daemon.keeper.emulator.snapshot import Buffer, State, compose
from hive_daemon.keeper.text.sequences import Splitter

_BACKLOG_MAX_BYTES = 1024 * 1024
_LINES_ONLY = re.compile(rb"(?:[^\x00-\x08\x0a-\x1f]++|\x1b\[[0-;]*+m|\r++\n|\x1b\[K)*+")
_STYLE = re.compile(rb"\x1b\[([0-;]*+)m")


class PyteEmulator:
    name = "pyte"

    def __init__(self, cols: int, rows: int, reply: Reply, scrollback_rows: int) -> None:
        self._screen = HardenedScreen(cols, rows, scrollback_rows)
        self._reply = reply
        self._splitter = Splitter()
        self._backlog = bytearray()
        self._lines_end = 0  # The backlog is only coloured lines up to here.

    def feed(self, data: bytes) -> None:
        self._backlog += self._splitter.feed(data)
        if lines := _LINES_ONLY.match(self._backlog, self._lines_end):
            self._lines_end = lines.end()
        # A carriage return can wait too, as the next piece may start with its line feed.
        if self._backlog[self._lines_end :].removesuffix(b"\r") or self._lines_end > _BACKLOG_MAX_BYTES:
            self._catch_up()

    def resize(self, cols: int, rows: int) -> None:
        self._catch_up()
        self._screen.set_size(cols, rows)

    def screen(self) -> Screen:
        lines = ["".join(cell.text for cell in row.cells).rstrip(" ") for row in self.grid()]
        return Screen(lines, self._screen.caret, self._screen.primary is not None)

    def may_highlight(self) -> bool:
        return True  # Always allowed, and pyte has no quicker way to tell than `grid`.

    def grid(self) -> list[Row]:
        self._catch_up()
        return self._rows(self._screen.buffer)

    def mode(self, number: int) -> bool:
        return private(number) in self._screen.mode

    def idle(self) -> None:
        self._catch_up()

    def snapshot(self, scrollback_rows: int) -> bytes:
        self._catch_up()
        screen = self._screen
        active = self._buffer(screen.buffer, screen.saved)
        hidden = None if screen.primary is None else self._buffer(screen.primary, screen.saved_primary)
        history = list(screen.history.lines)[-scrollback_rows:] if scrollback_rows else []
        state = State(
            history=b"".join(history),
            primary=hidden or active,
            alternate=active if hidden else None,
            caret=screen.caret,
            wrap_pending=screen.cursor.x == screen.columns,
            region=screen.region,
            tab_stops=sorted(screen.tabstops),
            pen=_pen(screen.style, screen.charsets, screen.charset) + "".join(screen.passed_on.values()),
            private_mode=self.mode,
            ansi_mode=screen.mode.__contains__,
            title=screen.title,
            unfinished=self._splitter.unfinished,
        )
        return compose(state)

    def _rows(self, buffer: dict[int, Line]) -> list[Row]:
        return [self._screen.row(buffer.get(y)) for y in range(self._screen.lines)]

    def _buffer(self, buffer: dict[int, Line], saved: Saved) -> Buffer:
        return Buffer(self._rows(buffer), saved.caret, _pen(saved.style, saved.charsets, saved.charset))

    def _run(self, data: bytes) -> None:
        run_controls(self._screen, data.decode(errors="replace"), self._reply)

    def _catch_up(self) -> None:
        lines, rest = bytes(self._backlog[: self._lines_end]), self._backlog[self._lines_end :]
        self._backlog, self._lines_end = bytearray(), 0
        screen = self._screen
        scrolls_plainly = screen.margins is None and modes.DECAWM in screen.mode
        if scrolls_plainly and lines.count(b"\n") > 3 * screen.lines:
            lines = self._skip_ahead(lines)
        self._run(lines + rest)

    def _skip_ahead(self, data: bytes) -> bytes:
        """Deal with all but the last screenful of lines, and return that."""
        screen = self._screen
        *head, rest = data.split(b"\n", screen.lines)
        middle, *tail = rest.rsplit(b"\n", screen.lines + 1)
        self._run(b"\n".join(head) + b"\n")  # After this the caret is on a new row at the bottom.
        screen.remember(range(screen.lines - 1))
        screen.buffer.clear()
        screen.move(0, 0)
        if screen.primary is None:
            lines = (f"\x1b[{screen.style}m".encode() + middle).rsplit(
                b"\n", screen.history.lines.maxlen or 0
            )
            lines[-1] += b"\x1b[m"
            screen.history.extend([line + b"\n" for line in lines])
        last_reset = max(0, middle.rfind(b"\x1b[0m"), middle.rfind(b"\x1b[m"))
        for parameters in _STYLE.findall(middle, last_reset):
            screen.set_style(parameters[:256].decode(), screen.style)
        return b"\n".join(tail)


def _pen(style: str, charsets: str, charset: int) -> str:
    return f"\x1b[0;{style or 0}m\x1b({charsets[0]}\x1b){charsets[1]}" + ("\x0e" if charset else "\x0f")
