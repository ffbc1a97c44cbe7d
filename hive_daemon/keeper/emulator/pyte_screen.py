"""pyte's screen, with what real programs need and it lacks.

That is the alternate screen, history, soft wraps, scrolling by count, and characters of no width.
A cell's whole style, as SGR parameters, is kept in its `fg` field.
"""

from collections import defaultdict, deque
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import pyte
from pyte import modes
from pyte.screens import Char, Margins, StaticDefaultDict
from wcwidth import wcwidth

from hive_daemon.keeper.emulator.interface import BLANK, Cell, Row
from hive_daemon.keeper.emulator.pen import restyle
from hive_daemon.keeper.emulator.snapshot import paint_cells, used_cells

_HISTORY_MAX_BYTES = 4 * 1024 * 1024
_CLUSTER_MAX_CHARS = 32
_EMPTY = Char(" ", "")
# pyte's rows are dictionaries by column, so a key that is no column can mark a soft wrap.
_WRAPPED = -1
_LINE_DRAWING = {code: pyte.charsets.VT100_MAP[code] for code in range(0x60, 0x7F)}

Line = StaticDefaultDict[int, Char]
_width = lru_cache(maxsize=4096)(wcwidth)
_char = lru_cache(maxsize=4096)(Char)


class Saved(NamedTuple):
    """What DECSC remembers."""

    caret: tuple[int, int] = (0, 0)
    style: str = ""
    charsets: str = "BB"
    charset: int = 0
    origin: bool = False


class Scrollback:
    """Lines that have scrolled away, kept as the bytes that print them."""

    def __init__(self, max_rows: int) -> None:
        self.lines: deque[bytes] = deque(maxlen=max_rows)
        self._bytes_since_trim = 0

    def extend(self, lines: list[bytes]) -> None:
        self.lines += lines
        self._bytes_since_trim += sum(map(len, lines))
        if self._bytes_since_trim > _HISTORY_MAX_BYTES // 4:
            self._bytes_since_trim = 0
            excess = sum(map(len, self.lines)) - _HISTORY_MAX_BYTES
            while excess > 0:
                excess -= len(self.lines.popleft())


class HardenedScreen(pyte.Screen):
    default_char = _EMPTY

    def __init__(self, cols: int, rows: int, scrollback_rows: int) -> None:
        self.history = Scrollback(scrollback_rows)
        super().__init__(cols, rows)

    def reset(self) -> None:
        super().reset()
        self.soft_reset()
        self.history.lines.clear()
        self.primary: dict[int, Line] | None = None  # Set while the alternate screen is shown.
        self.saved_primary = Saved()
        self.last_character = ""
        # Sequences that mean nothing to the grid but that a viewer's terminal must be given again.
        self.passed_on: dict[str, str] = {}

    def soft_reset(self) -> None:
        self.mode -= {modes.IRM, modes.DECOM}
        self.mode |= {modes.DECAWM, modes.DECTCEM}
        self.margins, self.charsets, self.charset, self.saved = None, "BB", 0, Saved()
        self.set_style("")

    @property
    def region(self) -> Margins:
        return self.margins or Margins(0, self.lines - 1)

    @property
    def caret(self) -> tuple[int, int]:
        return min(self.cursor.x, self.columns - 1), self.cursor.y

    def row(self, line: Line | None) -> Row:
        cells = [BLANK] * self.columns
        for x, char in (line or {}).items():
            if 0 <= x < self.columns:
                cells[x] = Cell(char.data, char.fg)
        if not all(cell.text.isascii() and cell.text for cell in cells):
            _mend_wide_characters(cells)
        return Row(cells, line is not None and _WRAPPED in line)

    def set_style(self, parameters: str, base: str = "") -> None:
        self.style, background = restyle(base, parameters)
        self.cursor.attrs = _char(" ", background)  # pyte erases with this.

    def draw(self, data: str) -> None:
        if self.charsets[self.charset] == "0":
            data = data.translate(_LINE_DRAWING)
        if data.isascii() and modes.IRM not in self.mode and modes.DECAWM in self.mode:
            self._draw_ascii(data)
            self.last_character = data[-1:] or self.last_character
            return
        for character in data:
            width = _width(character)
            if width == 0:
                self._combine(character)
            elif 0 < width <= self.columns:
                self._draw_character(character, width)

    def _draw_ascii(self, data: str) -> None:
        cursor, style, start = self.cursor, self.style, 0
        while start < len(data):
            if cursor.x >= self.columns:
                self._wrap()
            part = data[start : start + self.columns - cursor.x]
            self.buffer[cursor.y].update(enumerate([_char(c, style) for c in part], cursor.x))
            cursor.x += len(part)
            start += len(part)

    def _draw_character(self, character: str, width: int) -> None:
        cursor = self.cursor
        if cursor.x + width > self.columns:
            if modes.DECAWM in self.mode:
                self._wrap()
            else:
                cursor.x = self.columns - width
        if modes.IRM in self.mode:
            self.insert_characters(width)
        line = self.buffer[cursor.y]
        line[cursor.x] = _char(character, self.style)
        if width == 2:
            line[cursor.x + 1] = _char("", self.style)
        cursor.x += width
        self.last_character = character

    def _combine(self, character: str) -> None:
        line, x = self.buffer[self.cursor.y], self.cursor.x - 1
        if x > 0 and not line[x].data:
            x -= 1
        if x >= 0 and 0 < len(line[x].data) < _CLUSTER_MAX_CHARS:
            line[x] = line[x]._replace(data=line[x].data + character)

    def _wrap(self) -> None:
        self.buffer[self.cursor.y][_WRAPPED] = _EMPTY
        self.new_line()

    def new_line(self) -> None:
        self.cursor.x = 0
        self.index()

    def index(self) -> None:
        if self.cursor.y == self.region.bottom:
            self.scroll_up(1)
        elif self.cursor.y < self.lines - 1:
            self.cursor.y += 1

    def reverse_index(self) -> None:
        if self.cursor.y == self.region.top:
            self.shift(self.region.top, -1)
        elif self.cursor.y:
            self.cursor.y -= 1

    def scroll_up(self, count: int) -> None:
        top, bottom = self.region
        if top == 0:
            self.remember(range(min(count, bottom + 1)))
        self.shift(top, count)

    def shift_at_caret(self, count: int) -> None:
        """Delete so many lines, or insert them if `count` is negative."""
        if self.region.top <= self.cursor.y <= self.region.bottom:
            self.shift(self.cursor.y, count)
            self.cursor.x = 0

    def shift(self, top: int, count: int) -> None:
        """Move the region from row `top` on up by `count` rows (down, if negative)."""
        rows = range(top, self.region.bottom + 1)
        lines = {y - count: self.buffer.pop(y) for y in rows if y in self.buffer}
        self.buffer.update({y: line for y, line in lines.items() if y in rows})

    def remember(self, rows: Iterable[int]) -> None:
        """Copy rows of the primary screen into the history."""
        if self.primary is None:
            self.history.extend([self._printed(self.buffer.get(y)) for y in rows])

    def _printed(self, line: Line | None) -> bytes:
        if not line:
            return b"\r\n"
        row = self.row(line)
        return (paint_cells(used_cells(row)) + ("" if row.wrapped else "\r\n")).encode()

    def erase_in_line(self, how: int = 0, private: bool = False) -> None:
        if how in (0, 1, 2):
            x, line = self.caret[0], self.buffer[self.cursor.y]
            self._erase(line, range(x if how == 0 else 0, x + 1 if how == 1 else self.columns))

    def erase_in_display(self, how: int = 0, *args: object, **kwargs: object) -> None:
        if how == 3:
            self.history.lines.clear()
        elif how in (0, 1, 2):
            y = self.cursor.y
            for row in range(y + 1 if how == 0 else 0, y if how == 1 else self.lines):
                self._erase(self.buffer[row], range(self.columns))
            self.erase_in_line(how)

    def _erase(self, line: Line, cols: range) -> None:
        if cols.stop == self.columns:
            line.pop(_WRAPPED, None)
        if self.cursor.attrs != _EMPTY:
            line.update(dict.fromkeys(cols, self.cursor.attrs))
        else:
            for x in [x for x in line if x in cols]:
                del line[x]

    def set_region(self, top: int, bottom: int) -> None:
        region = Margins((top or 1) - 1, min(bottom or self.lines, self.lines) - 1)
        if region.top < region.bottom:
            self.margins = None if region == (0, self.lines - 1) else region
            self.move(0, 0)

    def move(self, col: int, row: int) -> None:
        """Go to a position counted from 0, within the region in origin mode."""
        self.cursor.x, self.cursor.y = col, row + (self.region.top if modes.DECOM in self.mode else 0)
        self.ensure_hbounds()
        self.ensure_vbounds()

    def move_by_rows(self, count: int) -> None:
        """The margins stop only a caret that has not passed them."""
        (top, bottom), y = self.region, self.cursor.y
        self.cursor.y = min(max(y + count, top if y >= top else 0), bottom if y <= bottom else self.lines - 1)

    def move_by_tabs(self, count: int) -> None:
        stops = sorted({0, self.cursor.x, self.columns - 1, *self.tabstops})
        self.cursor.x = stops[min(max(stops.index(self.cursor.x) + count, 0), len(stops) - 1)]

    def save_cursor(self) -> None:
        self.saved = Saved(self.caret, self.style, self.charsets, self.charset, modes.DECOM in self.mode)

    def restore_cursor(self) -> None:
        (col, row), style, self.charsets, self.charset, origin = self.saved
        self.cursor.x, self.cursor.y = min(col, self.columns - 1), min(row, self.lines - 1)
        self.set_style(style)
        (self.mode.add if origin else self.mode.discard)(modes.DECOM)

    def show_alternate(self, on: bool) -> None:
        if on and self.primary is None:
            self.primary, self.saved_primary, self.saved = self.buffer, self.saved, Saved()
            self.buffer = defaultdict(lambda: Line(_EMPTY))
        elif not on and self.primary is not None:
            self.buffer, self.saved, self.primary = self.primary, self.saved_primary, None

    def set_size(self, cols: int, rows: int) -> None:
        """Resize without reflow. Rows leave at the top only as far as the caret needs."""
        self.margins = None
        if (excess := self.cursor.y + 1 - rows) > 0:
            self.scroll_up(excess)
            self.cursor.y -= excess
        if self.primary is not None and (excess := self.saved_primary.caret[1] + 1 - rows) > 0:
            self.history.extend([self._printed(self.primary.pop(y, None)) for y in range(excess)])
            self.primary.update({y - excess: self.primary.pop(y) for y in sorted(self.primary)})
        for buffer in (self.buffer, self.primary or {}):
            for y in [y for y in buffer if y >= rows]:
                del buffer[y]
            for line in buffer.values() if cols != self.columns else ():
                for x in [x for x in line if not 0 <= x < cols]:
                    del line[x]
        if cols != self.columns:
            self.tabstops = set(range(8, cols, 8))
            self.cursor.x = min(self.cursor.x, cols - 1)
        self.columns, self.lines = cols, rows


def _mend_wide_characters(cells: list[Cell]) -> None:
    """Blank what is left of a wide character after one half was overwritten or shifted away."""
    wide = False
    for x, cell in enumerate(cells):
        if not cell.text and not wide:
            cells[x] = Cell(" ", cell.style)
        wide = bool(cell.text) and _width(cell.text[0]) == 2
        if wide and (x + 1 == len(cells) or cells[x + 1].text):
            cells[x], wide = Cell(" ", cell.style), False
