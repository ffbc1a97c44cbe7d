"""Runs control functions on a pyte screen.

This stands in for pyte's parser, which raises on private sequences that vim sends, and prints control
strings and colon parameters as text. What is not listed here is ignored.
"""

import re
from collections.abc import Callable

from pyte import modes

from hive_daemon.keeper.emulator.interface import BACKGROUND_RGB, FOREGROUND_RGB, Reply
from hive_daemon.keeper.emulator.pyte_screen import HardenedScreen
from hive_daemon.keeper.emulator.snapshot import KEYPAD_MODE, ORIGIN_MODE, SHARED_MODES
from hive_daemon.keeper.text.sequences import ALTERNATE_MODES, numbers, tokens

_TITLE_MAX_CHARS = 1024
_KNOWN_MODES = {*SHARED_MODES, *ALTERNATE_MODES, KEYPAD_MODE, ORIGIN_MODE}
_COLOURS = {"10": FOREGROUND_RGB, "11": BACKGROUND_RGB, "12": FOREGROUND_RGB}
_ANSI_MODES = {modes.IRM, modes.LNM}
_LAYOUT = re.compile("([\t\n])")


def private(mode: int) -> int:
    """A DEC private mode as pyte stores it."""
    return mode << 5


def _next_line(screen: HardenedScreen, rows_down: int) -> None:
    screen.move_by_rows(rows_down)
    screen.carriage_return()


def _tabs(screen: HardenedScreen, count: int) -> None:
    for _ in range(min(count or 1, screen.columns)):
        screen.tab()


# Functions of at most one number. Each of them ends a pending wrap.
_EDITS: dict[str, Callable[[HardenedScreen, int], None]] = {
    "\r": lambda screen, _: screen.carriage_return(),
    "\b": lambda screen, _: screen.backspace(),
    "\t": _tabs,
    "\n": lambda screen, _: screen.linefeed(),
    "\v": lambda screen, _: screen.linefeed(),
    "\f": lambda screen, _: screen.linefeed(),
    "D": lambda screen, _: screen.index(),
    "E": lambda screen, _: screen.new_line(),
    "H": lambda screen, _: screen.set_tab_stop(),
    "M": lambda screen, _: screen.reverse_index(),
    "8": lambda screen, _: screen.restore_cursor(),
    "[u": lambda screen, _: screen.restore_cursor(),
    "[@": HardenedScreen.insert_characters,
    "[A": lambda screen, n: screen.move_by_rows(-(n or 1)),
    "[B": lambda screen, n: screen.move_by_rows(n or 1),
    "[e": lambda screen, n: screen.move_by_rows(n or 1),
    "[C": HardenedScreen.cursor_forward,
    "[a": HardenedScreen.cursor_forward,
    "[D": HardenedScreen.cursor_back,
    "[E": lambda screen, n: _next_line(screen, n or 1),
    "[F": lambda screen, n: _next_line(screen, -(n or 1)),
    "[G": HardenedScreen.cursor_to_column,
    "[`": HardenedScreen.cursor_to_column,
    "[I": _tabs,
    "[J": HardenedScreen.erase_in_display,
    "[?J": HardenedScreen.erase_in_display,
    "[K": HardenedScreen.erase_in_line,
    "[?K": HardenedScreen.erase_in_line,
    "[L": lambda screen, n: screen.shift_at_caret(-(n or 1)),
    "[M": lambda screen, n: screen.shift_at_caret(n or 1),
    "[P": HardenedScreen.delete_characters,
    "[S": HardenedScreen.scroll_up,
    "[T": HardenedScreen.scroll_down,
    "[X": HardenedScreen.erase_characters,
    "[Z": HardenedScreen.back_tab,
    "[d": lambda screen, n: screen.move(screen.cursor.x, (n or 1) - 1),
    "[g": HardenedScreen.clear_tab_stop,
}


class Controls:
    def __init__(self, screen: HardenedScreen, reply: Reply) -> None:
        self._screen, self._reply = screen, reply
        # Sequences that mean nothing to the grid but that a viewer's terminal must be given again.
        self.passed_on: dict[str, str] = {}
        self._handlers: dict[str, Callable[[str], object]] = {
            "": self._text,
            "[m": lambda argument: screen.set_style(argument[:256], screen.style),
            "[H": self._position,
            "[f": self._position,
            "[r": lambda argument: screen.set_region(*[*numbers(argument), 0][:2]),
            "[b": self._repeat,
            "[h": lambda argument: screen.mode.update(_ANSI_MODES & {*numbers(argument)}),
            "[l": lambda argument: screen.mode.difference_update(_ANSI_MODES & {*numbers(argument)}),
            "[?h": lambda argument: self._switch(numbers(argument), True),
            "[?l": lambda argument: self._switch(numbers(argument), False),
            "=": lambda _: self._switch([KEYPAD_MODE], True),
            ">": lambda _: self._switch([KEYPAD_MODE], False),
            "7": lambda _: screen.save_cursor(),
            "[s": lambda _: screen.save_cursor(),
            "\x0e": lambda _: screen.shift_out(),
            "\x0f": lambda _: screen.shift_in(),
            "c": self._reset,
            "[!p": lambda _: screen.soft_reset(),
            "[ q": lambda argument: self.passed_on.update(shape=f"\x1b[{argument[:1]} q"),
            "[>m": lambda argument: self.passed_on.update(keys=f"\x1b[>{argument[:8]}m"),
            "]": self._command,
            "[c": lambda _: self._answer("[?62;22c"),
            "Z": lambda _: self._answer("[?62;22c"),
            "[>c": lambda _: self._answer("[>1;0;0c"),
            "[>q": lambda _: self._answer("P>|pyte\x1b\\"),
            "[n": self._report_status,
            "[?$p": self._report_mode,
            "[t": self._report_size,
        }

    def run(self, text: str) -> None:
        for name, argument in tokens(text):
            if handler := self._handlers.get(name):
                handler(argument)
            elif name in _EDITS:
                self._edit(name, numbers(argument)[0] if argument else 0)
            elif len(name) == 2 and name[0] in "()":
                first, second = self._screen.charsets[0], self._screen.charsets[1]
                self._screen.charsets = name[1] + second if name[0] == "(" else first + name[1]

    def _edit(self, name: str, number: int = 0) -> None:
        self._screen.ensure_hbounds()
        _EDITS[name](self._screen, number)

    def _text(self, text: str) -> None:
        for part in _LAYOUT.split(text):
            if part in ("\t", "\n"):
                self._edit(part)
            elif part:
                self._screen.draw(part)

    def _position(self, argument: str) -> None:
        row, col = [*numbers(argument), 0][:2]
        self._screen.move((col or 1) - 1, (row or 1) - 1)

    def _repeat(self, argument: str) -> None:
        screen = self._screen
        screen.draw(screen.last_character * min(numbers(argument)[0] or 1, screen.columns * screen.lines))

    def _reset(self, _: str) -> None:
        self._screen.reset()
        self._screen.history.lines.clear()
        self.passed_on.clear()

    def _switch(self, mode_numbers: list[int], on: bool) -> None:
        screen = self._screen
        for mode in mode_numbers:
            (screen.mode.add if on else screen.mode.discard)(private(mode))
            if on and mode in (1048, 1049):
                screen.save_cursor()
            if mode in ALTERNATE_MODES:
                screen.show_alternate(on)
            if on and mode == 1049:
                screen.buffer.clear()
            if not on and mode in (1048, 1049):
                screen.restore_cursor()
            if mode == ORIGIN_MODE:
                screen.move(0, 0)

    def _command(self, argument: str) -> None:
        code, _, value = argument.partition(";")
        if code in ("0", "2"):
            self._screen.title = value[:_TITLE_MAX_CHARS]
        elif code in _COLOURS and value == "?":
            colour = "/".join(f"{part:02x}" * 2 for part in _COLOURS[code])
            self._answer(f"]{code};rgb:{colour}\x1b\\")

    def _report_status(self, argument: str) -> None:
        screen = self._screen
        if argument == "5":
            self._answer("[0n")
        elif argument == "6":
            col, row = screen.caret
            self._answer(f"[{row + 1 - (screen.region.top if modes.DECOM in screen.mode else 0)};{col + 1}R")

    def _report_mode(self, argument: str) -> None:
        mode = numbers(argument)[0]
        state = 0 if mode not in _KNOWN_MODES else 1 if private(mode) in self._screen.mode else 2
        self._answer(f"[?{mode};{state}$y")

    def _report_size(self, argument: str) -> None:
        if argument == "18":
            self._answer(f"[8;{self._screen.lines};{self._screen.columns}t")

    def _answer(self, sequence: str) -> None:
        self._reply(f"\x1b{sequence}".encode())
