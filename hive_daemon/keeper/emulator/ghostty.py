"""The default emulator: libghostty-vt."""

import re
from typing import Any

from pyghostty import GhosttyError, Terminal, ffi, lib

from hive_daemon.keeper.emulator import ghostty_native as native
from hive_daemon.keeper.emulator.interface import (
    BACKGROUND_RGB,
    CELL_HEIGHT_PX,
    CELL_WIDTH_PX,
    FOREGROUND_RGB,
    Reply,
    Row,
    Screen,
)
from hive_daemon.keeper.emulator.selection import HIGHLIGHT
from hive_daemon.keeper.emulator.snapshot import ORIGIN_MODE, WRAP_MODE, Buffer, State, compose, move_to
from hive_daemon.keeper.text.sequences import MAX_SEQUENCE_BYTES, whole_characters_length

_SCROLLBACK_MAX_BYTES = 64 * 1024 * 1024
# The library drops history a page at a time, which may take it this far below its limit.
_PAGE_ROWS = 600


class GhosttyEmulator:
    name = "ghostty"

    def __init__(self, cols: int, rows: int, reply: Reply, scrollback_rows: int) -> None:
        self._terminal = Terminal(cols, rows, scrollback_rows + _PAGE_ROWS, FOREGROUND_RGB, BACKGROUND_RGB)
        self._terminal.on_reply(reply)
        self._half_character = b""  # Held back, as a snapshot could not cancel it without leaving a mark.
        self._size_callback = ffi.callback("GhosttyTerminalSizeFn", self._report_size)
        native.set_option(self._terminal, "SIZE", self._size_callback)
        native.set_option(self._terminal, "SCROLLBACK_MAX_BYTES", ffi.new("size_t*", _SCROLLBACK_MAX_BYTES))
        native.set_option(self._terminal, "CONTINUATION_MAX_BYTES", ffi.new("size_t*", MAX_SEQUENCE_BYTES))
        # Images would cost memory here and could not be part of a snapshot.
        native.set_option(self._terminal, "KITTY_IMAGE_STORAGE_LIMIT", ffi.new("uint64_t*", 0))

    def feed(self, data: bytes) -> None:
        data = self._half_character + data
        end = whole_characters_length(data)
        self._half_character = data[end:]
        self._terminal.feed(data[:end])

    def resize(self, cols: int, rows: int) -> None:
        """The library keeps half of a wide character that it cuts, and can then make no snapshot.

        It cuts only where it does not reflow: on the alternate screen, and while wrapping is off.
        """
        if cols < self._terminal.size[0]:
            self._erase_split_characters(cols)
        with native.forced_mode(self._terminal, WRAP_MODE, True):
            self._terminal.resize(cols, rows, CELL_WIDTH_PX, CELL_HEIGHT_PX)

    def _erase_split_characters(self, col: int) -> None:
        """Those of the alternate screen, which keeps its content while it is hidden."""
        terminal = self._terminal
        unfinished = native.take_unfinished(terminal)
        with native.clone(terminal, with_history=False) as copy:
            copy.feed(b"\x18\x1b[?47h")
            rows = native.rows_split_at(copy, col)
        if rows:
            erase = "".join(f"{move_to(col, row)}\x1b[X" for row in rows) + move_to(*terminal.cursor)
            erase = erase if _alternate(terminal) else f"\x1b[?47h{erase}\x1b[?47l"
            with native.forced_mode(terminal, ORIGIN_MODE, False):
                terminal.feed(b"\x18" + erase.encode() + unfinished)

    def screen(self) -> Screen:
        lines = [line.rstrip(" ") for line in self._terminal.text().split("\n")]
        lines += [""] * (self._terminal.size[1] - len(lines))
        return Screen(lines, self._terminal.cursor, _alternate(self._terminal))

    def grid(self) -> list[Row]:
        return native.read_rows(self._terminal)

    def may_highlight(self) -> bool:
        return HIGHLIGHT.search(native.format_screen(self._terminal)) is not None

    def mode(self, number: int) -> bool:
        try:
            return bool(self._terminal.mode(number))
        except GhosttyError:
            return False

    def idle(self) -> None:
        result = ffi.new("GhosttyTerminalCompressionResult*")
        mode = lib.GHOSTTY_TERMINAL_COMPRESSION_MODE_FULL
        lib.ghostty_terminal_compress(native.handle(self._terminal), mode, result)

    def snapshot(self, scrollback_rows: int) -> bytes:
        # The library shows only the active screen and hides the saved caret, so a copy is taken apart.
        unfinished = native.take_unfinished(self._terminal) + self._half_character
        with native.clone(self._terminal, with_history=scrollback_rows > 0) as copy:
            copy.feed(b"\x18")
            return compose(self._take_apart(copy, scrollback_rows, unfinished))

    def _take_apart(self, copy: Terminal, scrollback_rows: int, unfinished: bytes) -> State:
        pen = native.format_state(copy, "keyboard", "style", "hyperlink", "kitty_keyboard", "charsets")
        pen += _caret_shape(copy)
        tab_stops = re.findall(r"\x1b\[(\d+)G", native.format_state(copy, "tabstops"))
        region = re.search(r"\x1b\[(\d+);(\d+)r", native.format_state(copy, "scrolling_region"))
        title = self._terminal.get("title", "GhosttyString")
        alternate = None
        if _alternate(copy):
            alternate = _take_buffer(copy)
            copy.feed(b"\x1b[?47l")
        return State(
            history=native.format_history(copy, scrollback_rows),
            primary=_take_buffer(copy),
            alternate=alternate,
            caret=self._terminal.cursor,
            wrap_pending=self._terminal.get("cursor_pending_wrap", "bool"),
            region=(int(region[1]) - 1, int(region[2]) - 1) if region else (0, copy.size[1] - 1),
            tab_stops=[int(col) - 1 for col in tab_stops],
            pen=pen,
            private_mode=self.mode,
            ansi_mode=lambda number: bool(self._terminal.mode(number, ansi=True)),
            title=ffi.buffer(title.ptr, title.len)[:].decode(errors="replace") if title.len else "",
            unfinished=unfinished,
        )

    def _report_size(self, _terminal: Any, _userdata: Any, size: Any) -> bool:
        size.columns, size.rows = self._terminal.size
        size.cell_width, size.cell_height = CELL_WIDTH_PX, CELL_HEIGHT_PX
        return True


def _alternate(terminal: Terminal) -> bool:
    return bool(terminal.get("active_screen", "int") == lib.GHOSTTY_TERMINAL_SCREEN_ALTERNATE)


def _take_buffer(copy: Terminal) -> Buffer:
    copy.feed(b"\x1b8")
    pen = native.format_state(copy, "style", "charsets")
    return Buffer(native.read_rows(copy), copy.cursor, pen, copy.get("cursor_pending_wrap", "bool"))


def _caret_shape(copy: Terminal) -> str:
    answers: list[bytes] = []
    copy.on_reply(answers.append)
    copy.feed(b"\x1bP$q q\x1b\\")
    # A steady block is also the library's default, for which the viewer's own default is the better match.
    shape = re.search(rb"\$r([13-6] q)", b"".join(answers))
    return f"\x1b[{shape[1].decode()}" if shape else ""
