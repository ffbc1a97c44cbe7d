"""Turns an emulator's state into the bytes that recreate it.

The primary screen is printed as ordinary lines, never cleared or addressed, so that what the receiving
terminal showed before moves up into its scrollback, followed by the history.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

from hive_daemon.keeper.emulator.interface import BLANK, Cell, Row

KEYPAD_MODE, ORIGIN_MODE, WRAP_MODE, INSERT_MODE, NEWLINE_MODE = 66, 6, 7, 4, 20
# The DEC private modes that a viewer's terminal must share, with their defaults. Modes that make a
# terminal send reports of its own accord (2031, 2048) or hold its drawing (2026) are left out.
_MOUSE_MODES = (9, 1000, 1002, 1003, 1005, 1006, 1015, 1016)
SHARED_MODES = {WRAP_MODE: True, 25: True} | dict.fromkeys((1, 5, 45, 1004, 2004, *_MOUSE_MODES), False)


def _switch(mode: int, on: bool) -> str:
    return f"\x1b[?{mode}{'h' if on else 'l'}"


LEAVE_ALTERNATE = b"\x1b[m\x1b[?1049l"  # Ghostty would fill the next alternate screen with the old pen.
# Undoes all that a snapshot or a program may have set, except the alternate screen. The caret stays.
RESET_MODES = (
    "\x18\x1b[?2026l\x1b7\x1b[r\x1b8\x1b[m\x1b]8;;\x1b\\\x1b(B\x0f\x1b>\x1b[4l\x1b[20l\x1b[0 q"
    "\x1b[>4;0m\x1b[<99u" + "".join(_switch(mode, on) for mode, on in SHARED_MODES.items())
).encode()
# Goes before a snapshot for a terminal that is not fresh. Its scrollback is kept.
REDRAW = b"\x18" + LEAVE_ALTERNATE + RESET_MODES + b"\x1b[?6l\x1b[H"


@dataclass
class Buffer:
    """The primary or the alternate screen."""

    rows: list[Row]
    saved_caret: tuple[int, int]
    saved_pen: str  # Escape sequences.
    saved_wrap_pending: bool = False


@dataclass
class State:
    history: bytes  # Lines with colours; each ends in CR LF unless it goes on in the first row.
    primary: Buffer
    alternate: Buffer | None
    caret: tuple[int, int]
    wrap_pending: bool
    region: tuple[int, int]  # First and last row that scroll, from 0.
    tab_stops: list[int]
    pen: str  # Escape sequences for style, character sets, keyboard protocol and caret shape.
    private_mode: Callable[[int], bool]
    ansi_mode: Callable[[int], bool]
    title: str
    unfinished: bytes


def paint_cells(cells: list[Cell]) -> str:
    """Cells as text with colours, starting and ending in the default style."""
    runs = groupby(cells, key=lambda cell: cell.style)
    texts = ((style, "".join(cell.text for cell in run)) for style, run in runs)
    return "".join(f"\x1b[{style}m{text}\x1b[m" if style else text for style, text in texts)


def used_cells(row: Row) -> list[Cell]:
    end = len(row.cells)
    while end and not row.wrapped and row.cells[end - 1] == BLANK:
        end -= 1
    return row.cells[:end]


def move_to(col: int, row: int) -> str:
    return f"\x1b[{row + 1};{col + 1}H"


def compose(state: State) -> bytes:
    continued = bool(state.history) and not state.history.endswith(b"\n")
    parts = [_paint_buffer(state.primary, continued)]
    if state.alternate:
        parts += ["\x1b[?1049h\x1b[m\x1b(B\x0f\x1b[H", _paint_buffer(state.alternate, False)]
    parts += ["\x1b[m\x1b(B\x0f", _layout(state), _caret(state), state.pen, _modes(state)]
    if title := "".join(filter(str.isprintable, state.title)):
        parts.append(f"\x1b]2;{title}\x07")
    return b"\r" + state.history + "".join(parts).encode(errors="replace") + state.unfinished


def _paint_buffer(buffer: Buffer, continued: bool) -> str:
    parts = []
    for number, row in enumerate(buffer.rows):
        if continued:
            parts.append(" \r")  # Wraps now, so that the new row is not filled with a cell's background.
        elif number:
            parts.append("\r\n")
        cells = used_cells(row)
        parts += [paint_cells(cells), "\x1b[K" if len(cells) < len(row.cells) else ""]
        continued = row.wrapped
    parts += [_place(buffer.rows, buffer.saved_caret, buffer.saved_wrap_pending), buffer.saved_pen, "\x1b7"]
    return "".join(parts)


def _layout(state: State) -> str:
    rows = state.primary.rows
    layout = ""
    if state.tab_stops != list(range(8, len(rows[0].cells), 8)):
        layout += "\x1b[3g" + "".join(f"\x1b[{col + 1}G\x1bH" for col in state.tab_stops)
    if state.region != (0, len(rows) - 1):
        layout += f"\x1b[{state.region[0] + 1};{state.region[1] + 1}r"
    return layout


def _caret(state: State) -> str:
    rows = (state.alternate or state.primary).rows
    if state.private_mode(ORIGIN_MODE):
        return _switch(ORIGIN_MODE, True) + _place(rows, state.caret, state.wrap_pending, state.region[0])
    return _place(rows, state.caret, state.wrap_pending)


def _place(rows: list[Row], caret: tuple[int, int], wrap_pending: bool, top: int = 0) -> str:
    col, row = caret
    last_cell = ""
    if wrap_pending:  # Only printing in the last column brings a terminal into this state.
        cells = rows[row].cells
        if col and not cells[col].text:
            col -= 1
        last_cell = paint_cells(cells[col : col + 1])
    return move_to(col, max(0, row - top)) + last_cell


def _modes(state: State) -> str:
    parts = [_switch(mode, not on) for mode, on in SHARED_MODES.items() if state.private_mode(mode) != on]
    parts += [f"\x1b[{mode}h" for mode in (INSERT_MODE, NEWLINE_MODE) if state.ansi_mode(mode)]
    return "".join(parts) + ("\x1b=" if state.private_mode(KEYPAD_MODE) else "")
