"""The lines that a program can still redraw, and the finished text above them.

Lines are logical: a long one is never broken, and `col` counts on past the right margin. The line under
the caret is held as cells, one character a column, with filler after a tab or a wide character.
"""

import re
from unicodedata import east_asian_width

_FILLER = "\0"
_MAYBE_WIDE = re.compile(r"[^\x00-\u10ff]")  # Negated, since `re` is slow to compile a large range.
_TAB_COLS = 8
_REDRAWN_ROWS_MAX = 400


def _widen(match: re.Match[str]) -> str:
    return match[0] + _FILLER if east_asian_width(match[0]) in "WF" else match[0]


def _cells(text: str, col: int = 0) -> str:
    if not text.isascii():
        text = _MAYBE_WIDE.sub(_widen, text)
    if "\t" not in text:
        return text
    *parts, last = text.split("\t")
    for index, part in enumerate(parts):
        width = _TAB_COLS - (col + len(part)) % _TAB_COLS
        parts[index] = part + "\t".ljust(width, _FILLER)
        col += len(part) + width
    return "".join(parts) + last


class Page:
    """At most `rows` lines with a caret. Row 0 is the oldest line that has not scrolled away."""

    def __init__(self, cols: int, rows: int) -> None:
        self.cols, self.rows = cols, rows
        self.finished: list[str] = []
        self.row = self.col = 0
        self._lines = [""]
        self._top, self._bottom = 0, rows - 1
        self._redrawn = False  # Blanks at the end of the caret's line are padding, not content.
        self._wrap_pending = False

    @property
    def appending(self) -> bool:
        """Whether new text can only extend the page, so that `append` may be used."""
        at_end = self.row == len(self._lines) - 1 and self.col == len(self._lines[-1])
        return at_end and self._scrolls_whole

    @property
    def _scrolls_whole(self) -> bool:
        return (self._top, self._bottom) == (0, self.rows - 1)

    @property
    def row_start(self) -> int:
        """The column at which the caret's screen row starts within its line."""
        return max(0, self.col - self._wrap_pending) // self.cols * self.cols

    @property
    def row_text(self) -> str:
        return self._lines[self.row][self.row_start :]

    def text(self) -> str:
        lines = self._lines.copy()
        line = lines[self.row]
        if self._redrawn:
            line = line[: self.col] + line[self.col :].rstrip(" ")
        if line and self.col == len(line) + 1:  # A prompt's last blank, taken for padding when it was drawn.
            line += " "
        lines[self.row] = line.replace(_FILLER, "")
        while len(lines) > self.row + 1 and not lines[-1].strip(" "):
            lines.pop()
        return "\n".join(lines)

    def resize(self, cols: int, rows: int) -> None:
        if (cols, rows) != (self.cols, self.rows):
            self.finish(min(self.row, len(self._lines) - rows))
            del self._lines[rows:]
            self.cols, self.rows = cols, rows
            self._top, self._bottom = 0, rows - 1

    def append(self, text: str) -> None:
        """Add any number of lines at the cost of a few; the page must be `appending`."""
        first, newline, rest = text.partition("\n")
        self.write(first)
        if not newline:
            return
        self._leave_line()
        *lines, last = rest.rsplit("\n", self.rows)
        self._lines += [*lines, ""]
        self.row, self.col, self._wrap_pending = len(self._lines) - 1, 0, False
        self.finish(len(self._lines) - self.rows)
        self.write(last)

    def write(self, text: str) -> None:
        """Put text without line feeds at the caret."""
        if not text:
            return
        line, cells = self._lines[self.row], _cells(text, self.col)
        self._redrawn |= self.col != len(line)
        end = self.col + len(cells)
        self._lines[self.row] = line[: self.col].ljust(self.col) + cells + line[end:]
        self.col, self._wrap_pending = end, True
        if end > 2 * self.cols * self.rows:
            self._finish_line_start(end - end % self.cols - self.cols * self.rows)

    def splice(self, start: int, end: int | None, text: str = "") -> None:
        """Replace columns of the caret's line; `end` None means all the rest."""
        line = self._lines[self.row]
        if start < len(line):
            self._lines[self.row] = line[:start] + text + ("" if end is None else line[end:])
            self._redrawn = True

    def erase_below(self) -> None:
        del self._lines[self.row + 1 :]

    def move(self, row: int, col: int) -> None:
        row = min(max(row, 0), self.rows - 1)
        if row != self.row:
            self._leave_line()
            self._lines += [""] * (row + 1 - len(self._lines))
            self._enter_line(row)
        self.col, self._wrap_pending = max(col, 0), False

    def move_in_row(self, col: int) -> None:
        self.move(self.row, self.row_start + min(max(col, 0), self.cols - 1))

    def move_by_rows(self, count: int) -> None:
        """Move down (up, if negative) by screen rows, of which a long line has several."""
        if -_REDRAWN_ROWS_MAX < count < -self.row:
            self._reopen(-count - self.row_start // self.cols - sum(map(self._height, range(self.row))))
        row, part = self.row, self.row_start // self.cols + count
        col = min(self.col - self.row_start, self.cols - 1)
        while part < 0 and row > 0:
            row -= 1
            part += self._height(row)
        while count > 0 and part >= self._height(row) and row < self.rows - 1:
            part -= self._height(row)
            row += 1
        self.move(row, min(max(part, 0), self._height(row) - 1) * self.cols + col)

    def carriage_return(self) -> None:
        """zsh and fish reach a fresh row by printing blanks past the margin, which counts as a new line."""
        start = self.row_start
        if start and self.row == len(self._lines) - 1 and not self._lines[-1][start - 2 :].strip(" "):
            self._redrawn = True
            self.line_feed()
        else:
            self.move(self.row, start)

    def line_feed(self, col: int = 0) -> None:
        if self.row == self._bottom:
            self.scroll(self._top, 1, keep=self._top == 0)
            self.move(self.row, col)
        else:
            self.move(self.row + 1, col)

    def reverse_line_feed(self) -> None:
        if self.row == self._top:
            self.scroll(self._top, -1)
        else:
            self.move_by_rows(-1)

    def set_region(self, top: int, bottom: int) -> None:
        if top < min(bottom, self.rows - 1):
            self._top, self._bottom = top, min(bottom, self.rows - 1)

    def scroll(self, top: int | None, count: int, keep: bool = False) -> None:
        """Shift the region from row `top` on up by `count` lines (down, if negative)."""
        top = self._top if top is None else top
        self._leave_line()
        self._lines += [""] * (self._bottom + 1 - len(self._lines))
        region = self._lines[top : self._bottom + 1]
        blank = [""] * min(abs(count), len(region))
        if keep:
            self.finished += [line + "\n" for line in region[:count]]
        shifted = region[count:] + blank if count > 0 else blank + region[:count]
        self._lines[top : self._bottom + 1] = shifted
        self._enter_line(self.row)

    def finish(self, count: int) -> None:
        """Move the first `count` lines, which must be above the caret, into `finished`."""
        if count > 0:
            self.finished.append("\n".join(self._lines[:count]) + "\n")
            del self._lines[:count]
            self.row -= count

    def start_blank(self) -> None:
        """Move every line into `finished`."""
        if text := self.text().rstrip("\n"):
            self.finished.append(text + "\n")
        self._lines, self._redrawn = [""], False
        self.row = self.col = 0

    def _reopen(self, count: int) -> None:
        """Take back up to `count` finished lines, for a program that redraws more than a screenful."""
        count = min(count, _REDRAWN_ROWS_MAX - self.rows) if self._scrolls_whole else 0
        while count > 0 and self.finished and self.finished[-1].endswith("\n"):
            lines = self.finished.pop()[:-1].rsplit("\n", count)
            if len(lines) > count:
                self.finished.append(lines.pop(0) + "\n")
            self._lines[:0] = lines
            self.row, self.rows, count = self.row + len(lines), self.rows + len(lines), count - len(lines)
            self._bottom = self.rows - 1

    def _finish_line_start(self, cols: int) -> None:
        self.finish(self.row)
        self.finished.append(self._lines[0][:cols].replace(_FILLER, ""))
        self._lines[0] = self._lines[0][cols:]
        self.col -= cols

    def _height(self, row: int) -> int:
        line = self._lines[row] if row < len(self._lines) else ""
        width = len(line if row == self.row else _cells(line))
        return max(1, -(-width // self.cols))

    def _enter_line(self, row: int) -> None:
        self.row = row
        self._lines[row] = _cells(self._lines[row])

    def _leave_line(self) -> None:
        line = self._lines[self.row].replace(_FILLER, "")
        self._lines[self.row] = line.rstrip(" ") if self._redrawn else line
        self._redrawn = False
