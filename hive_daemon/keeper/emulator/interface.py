"""What a keeper needs of a terminal emulator."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

SCROLLBACK_ROWS = 10_000
# No window stands behind a keeper, so programs that ask are told of these colours and this cell size.
FOREGROUND_RGB = (0xE5, 0xE5, 0xE5)
BACKGROUND_RGB = (0x00, 0x00, 0x00)
CELL_WIDTH_PX, CELL_HEIGHT_PX = 8, 16

Reply = Callable[[bytes], None]


class Screen(NamedTuple):
    """The visible grid as plain text."""

    lines: list[str]  # One for each row, without trailing blanks.
    caret: tuple[int, int]  # Column and row, from 0.
    alternate: bool


class Cell(NamedTuple):
    text: str  # Empty for the second half of a wide character.
    style: str  # SGR parameters; empty for the default.


BLANK = Cell(" ", "")


class Row(NamedTuple):
    cells: list[Cell]  # One for each column.
    wrapped: bool  # The line goes on in the next row.


class Emulator(Protocol):
    name: str

    def feed(self, data: bytes) -> None:
        """Take output, cut anywhere. No input makes this raise."""

    def resize(self, cols: int, rows: int) -> None: ...

    def screen(self) -> Screen: ...

    def grid(self) -> list[Row]:
        """The visible grid with its colours."""

    def may_highlight(self) -> bool:
        """False only if no text has reverse video or a background, which spares a look at `grid`."""

    def mode(self, number: int) -> bool:
        """Whether a DEC private mode is set, such as 1 (cursor keys) or 2004 (bracketed paste)."""

    def snapshot(self, scrollback_rows: int) -> bytes:
        """Bytes that put a fresh terminal of this size into this state.

        They end with any unfinished sequence, so the stream can go on from the last byte fed.
        """

    def idle(self) -> None:
        """Give memory back; to be called once output has paused."""
