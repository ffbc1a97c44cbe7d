"""Plays terminal output onto a page of text.

This is not a terminal emulator, on purpose: tabs stay tabs, long lines stay whole, clearing the screen
loses nothing, and no knowledge of the screen before the first byte is needed.
"""

import re
from collections.abc import Callable

from hive_daemon.keeper.text.page import Page
from hive_daemon.keeper.text.sequences import ALTERNATE_MODES, LINE_DRAWING, Splitter, numbers, tokens

_BLOCK_BYTES = 64 * 1024
_NOT_CONTROLS = bytes([9, 10, *range(32, 127), *range(128, 256)])
_ONLY_LINES = re.compile(rb"(?:[ -~]*+\r\n)*+")
# What changes nothing at the end of the text: colours, erasing to the right, titles and hyperlinks.
_DECORATION = re.compile(rb"\x1b(?:\[[0-;]*+m|\[0?K|\][^\x07\n\x18\x1a\x1b]*+(?:\x07|\x1b\\))")


def render(data: bytes, cols: int, rows: int) -> str:
    """The text that `data` leaves behind on a terminal of this size."""
    if _ONLY_LINES.fullmatch(data):
        return data.decode().replace("\r", "")
    renderer = Renderer(cols, rows)
    renderer.feed(data)
    return renderer.text()


class Renderer:
    """Renders a stream as it arrives, in pieces cut anywhere. `drain` keeps its memory bounded."""

    def __init__(self, cols: int, rows: int) -> None:
        self._splitter = Splitter()
        self._primary = self._page = Page(cols, rows)
        self._saved = (0, 0)
        self._previous = ""  # The name of the last token that drew or moved.
        self._last_character = " "
        self._is_blank = True
        self._draws_lines = self._cleared_in_place = self._starts_with_padding = False
        self._frame_start: int | None = None  # An index into `finished`.

    @property
    def caret_col(self) -> int:
        return self._page.col

    def feed(self, data: bytes) -> None:
        for start in range(0, len(data), _BLOCK_BYTES):
            block = self._splitter.feed(data[start : start + _BLOCK_BYTES])
            # Half of a CR LF at either end must not keep the rest from the fast path.
            low, high = block.startswith(b"\n"), len(block) - block.endswith(b"\r")
            for part in (block[:low], block[low:high], block[high:]):
                if part and not self._append_plain(part):
                    self._play(part.decode(errors="replace"))
            if self._page is not self._primary:
                self._page.finished.clear()

    def resize(self, cols: int, rows: int) -> None:
        self._primary.resize(cols, rows)
        self._page.resize(cols, rows)

    def text(self) -> str:
        """All that has not been drained. A full-screen program shows only while it is open."""
        text = "".join([*self._primary.finished, self._primary.text()])
        text = text.lstrip("\n") if self._starts_with_padding else text
        if self._page is self._primary:
            return text
        return text + ("\n" if text and not text.endswith("\n") else "") + self._page.text()

    def drain(self) -> str:
        """Take the text that has scrolled out of reach."""
        text = "".join(self._primary.finished)
        self._primary.finished.clear()
        self._frame_start = None
        return text

    def _append_plain(self, block: bytes) -> bool:
        """The fast path, for output that is only lines and colours."""
        if self._page is not self._primary or not self._page.appending:
            return False
        if b"\x1b" in block:
            block = _DECORATION.sub(b"", block)
        block = block.replace(b"\r\n", b"\n")
        if block.translate(None, _NOT_CONTROLS):
            return False
        self._write(block.decode(errors="replace"))
        return True

    def _play(self, text: str) -> None:
        for name, argument in tokens(text):
            if not name:
                self._write(argument)
            elif move := _MOVES.get(name):
                move(self._page, (numbers(argument)[0] or 1) if argument else 1)
                self._previous = name
            elif name[0] == "(":
                self._draws_lines = name == "(0"
            elif name in ("[?h", "[?l") and ALTERNATE_MODES.intersection(numbers(argument)):
                self._show_alternate(name == "[?h")
            elif name != "[m":  # Colours are most of what is ignored, and are spared the search.
                self._control(name, argument)

    def _control(self, name: str, argument: str) -> None:
        page = self._page
        match name:
            case "[H" | "[f":
                row, col = [*numbers(argument), 0][:2]
                self._starts_with_padding |= self._is_blank
                page.move(row - 1, min(col, page.cols) - 1)
            case "[K":
                self._erase_line(numbers(argument)[0] if argument else 0)
            case "[J":
                self._erase_display(numbers(argument)[0])
            case "[r":
                top, bottom = [*numbers(argument), 0][:2]
                page.set_region(max(top - 1, 0), (bottom or page.rows) - 1)
            case "[b":
                if self._last_character.isprintable():
                    page.write(self._last_character * min(numbers(argument)[0] or 1, page.cols))
            case "7" | "[s":
                self._saved = (page.row, page.col)
            case "8" | "[u":
                page.move(*self._saved)
            case _:
                return
        self._previous = name

    def _write(self, text: str) -> None:
        if not text:
            return
        if self._draws_lines:  # Only to the end of the line, so that binary output garbles no more.
            line, newline, rest = text.partition("\n")
            text, self._draws_lines = line.translate(LINE_DRAWING) + newline + rest, not newline
        page = self._page
        if text[0] != "\n":
            self._rewind()
        self._previous, self._last_character = "", text[-1]
        self._is_blank = self._is_blank and text.isspace()
        if page is self._primary and page.appending:
            page.append(text)
            return
        first, *lines = text.split("\n")
        page.write(first)
        for line in lines:
            # Only full-screen programs mean a bare line feed to keep the column.
            page.line_feed(0 if page is self._primary else page.col - page.row_start)
            page.write(line)

    def _rewind(self) -> None:
        """Let a progress line that is wider than the terminal replace all of its last frame.

        Line editors also return the carriage on a wrapped row, but that row is then all but empty.
        """
        page = self._page
        if self._previous == "\r" and page.col and page is self._primary and len(page.row_text.strip()) > 1:
            page.move(page.row, 0)

    def _erase_line(self, how: int) -> None:
        self._rewind()
        page = self._page
        if how == 1:
            page.splice(page.row_start, page.col + 1, " " * (page.col + 1 - page.row_start))
        else:
            page.splice(page.row_start if how else page.col, None)

    def _erase_display(self, how: int) -> None:
        page = self._page
        from_home = self._previous == "[H" and (page.row, page.col) == (0, 0)
        if how == 2 or (how == 0 and from_home):
            page.start_blank()
            self._cleared_in_place = not from_home
        elif how == 3 and self._previous == "[J" and self._cleared_in_place:
            self._replace_frame()
        elif how == 0:
            page.splice(page.col, None)
            page.erase_below()

    def _replace_frame(self) -> None:
        """Ink and its like erase screen and history to redraw a frame that is taller than the screen.

        `clear` sends the same, but goes home first.
        """
        finished = self._page.finished
        if (
            self._frame_start is not None
            and "".join(finished[self._frame_start :]).count("\n") >= self._page.rows
        ):
            del finished[self._frame_start :]
        self._frame_start = len(finished)

    def _show_alternate(self, on: bool) -> None:
        if not on and self._page is self._primary:  # The program was already open at the first byte.
            self._page.start_blank()
        self._page = Page(self._page.cols, self._page.rows) if on else self._primary


def _to_row_start(page: Page, rows_down: int) -> None:
    page.move_by_rows(rows_down)
    page.move_in_row(0)


# Functions of one count, which is at least 1.
_MOVES: dict[str, Callable[[Page, int], None]] = {
    "\r": lambda page, _: page.carriage_return(),
    "\b": lambda page, _: page.move(page.row, page.col - 1),
    "\v": lambda page, _: page.line_feed(),
    "\f": lambda page, _: page.line_feed(),
    "D": lambda page, _: page.line_feed(page.col - page.row_start),
    "E": lambda page, _: page.line_feed(),
    "M": lambda page, _: page.reverse_line_feed(),
    "c": lambda page, _: page.start_blank(),
    "[A": lambda page, n: page.move_by_rows(-n),
    "[B": lambda page, n: page.move_by_rows(n),
    "[C": lambda page, n: page.move_in_row(page.col - page.row_start + n),
    "[D": lambda page, n: page.move_in_row(page.col - page.row_start - n),
    "[E": _to_row_start,
    "[F": lambda page, n: _to_row_start(page, -n),
    "[G": lambda page, n: page.move_in_row(n - 1),
    "[`": lambda page, n: page.move_in_row(n - 1),
    "[d": lambda page, n: page.move(n - 1, page.col - page.row_start),
    "[@": lambda page, n: page.splice(page.col, page.col, " " * min(n, page.cols)),
    "[P": lambda page, n: page.splice(page.col, page.col + n),
    "[X": lambda page, n: page.splice(page.col, page.col + n, " " * min(n, page.cols)),
    "[L": lambda page, n: page.scroll(page.row, -n),
    "[M": lambda page, n: page.scroll(page.row, n),
    "[S": lambda page, n: page.scroll(None, n, keep=True),
    "[T": lambda page, n: page.scroll(None, -n),
}
