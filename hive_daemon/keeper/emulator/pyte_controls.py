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
_COLOUR_QUERIES = {"10;?": FOREGROUND_RGB, "11;?": BACKGROUND_RGB, "12;?": FOREGROUND_RGB}
_IDENTITY = {"[c": "[?62;22c", "Z": "[?62;22c", "[>c": "[>1;0;0c", "[>q": "P>|pyte\x1b\\"}
_ANSI_MODES = {modes.IRM, modes.LNM}
_LAYOUT = re.compile("([\t\n])")


def private(mode: int) -> int:
    """A DEC private mode as pyte stores it."""
    return mode << 5


def run_controls(screen: HardenedScreen, text: str, reply: Reply) -> None:
    for name, argument in tokens(text):
        if handler := _HANDLERS.get(name):
            handler(screen, argument)
        elif name in _EDITS:
            _edit(screen, name, numbers(argument)[0] if argument else 0)
        elif len(name) == 2 and name[0] in "()":
            first, second = screen.charsets[0], screen.charsets[1]
            screen.charsets = name[1] + second if name[0] == "(" else first + name[1]
        elif name == "]" and argument.partition(";")[0] in ("0", "2"):
            screen.title = argument[2:][:_TITLE_MAX_CHARS]
        elif answer := _answer(screen, name, argument):
            reply(f"\x1b{answer}".encode())


def _edit(screen: HardenedScreen, name: str, number: int) -> None:
    screen.ensure_hbounds()
    _EDITS[name](screen, number)


def _text(screen: HardenedScreen, text: str) -> None:
    for part in _LAYOUT.split(text):
        if part in ("\t", "\n"):
            _edit(screen, part, 0)
        elif part:
            screen.draw(part)


def _position(screen: HardenedScreen, argument: str) -> None:
    row, col = [*numbers(argument), 0][:2]
    screen.move((col or 1) - 1, (row or 1) - 1)


def _repeat(screen: HardenedScreen, argument: str) -> None:
    screen.draw(screen.last_character * min(numbers(argument)[0] or 1, screen.columns * screen.lines))


def _switch(screen: HardenedScreen, mode_numbers: list[int], on: bool) -> None:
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


def _answer(screen: HardenedScreen, name: str, argument: str) -> str | None:
    """The answer to a query, without its ESC."""
    match name:
        case "[n" if argument == "5":
            return "[0n"
        case "[n" if argument == "6":
            col, row = screen.caret
            return f"[{row + 1 - (screen.region.top if modes.DECOM in screen.mode else 0)};{col + 1}R"
        case "[t" if argument == "18":
            return f"[8;{screen.lines};{screen.columns}t"
        case "[?$p":
            mode = numbers(argument)[0]
            state = 0 if mode not in _KNOWN_MODES else 1 if private(mode) in screen.mode else 2
            return f"[?{mode};{state}$y"
        case "]" if argument in _COLOUR_QUERIES:
            colour = "/".join(f"{part:02x}" * 2 for part in _COLOUR_QUERIES[argument])
            return f"]{argument[:2]};rgb:{colour}\x1b\\"
    return _IDENTITY.get(name)


def _next_line(screen: HardenedScreen, rows_down: int) -> None:
    screen.move_by_rows(rows_down)
    screen.carriage_return()


# Functions of at most one number. Each of them ends a pending wrap.
_EDITS: dict[str, Callable[[HardenedScreen, int], None]] = {
    "\r": lambda screen, _: screen.carriage_return(),
    "\b": lambda screen, _: screen.backspace(),
    "\t": lambda screen, _: screen.move_by_tabs(1),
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
    "[I": lambda screen, n: screen.move_by_tabs(n or 1),
    "[J": HardenedScreen.erase_in_display,
    "[?J": HardenedScreen.erase_in_display,
    "[K": HardenedScreen.erase_in_line,
    "[?K": HardenedScreen.erase_in_line,
    "[L": lambda screen, n: screen.shift_at_caret(-(n or 1)),
    "[M": lambda screen, n: screen.shift_at_caret(n or 1),
    "[P": HardenedScreen.delete_characters,
    "[S": lambda screen, n: screen.scroll_up(n or 1),
    "[T": lambda screen, n: screen.shift(screen.region.top, -(n or 1)),
    "[X": HardenedScreen.erase_characters,
    "[Z": lambda screen, n: screen.move_by_tabs(-(n or 1)),
    "[d": lambda screen, n: screen.move(screen.cursor.x, (n or 1) - 1),
    "[g": HardenedScreen.clear_tab_stop,
}

# Functions of the argument as it was sent.
_HANDLERS: dict[str, Callable[[HardenedScreen, str], None]] = {
    "": _text,
    "[m": lambda screen, argument: screen.set_style(argument[:256], screen.style),
    "[H": _position,
    "[f": _position,
    "[r": lambda screen, argument: screen.set_region(*[*numbers(argument), 0][:2]),
    "[b": _repeat,
    "[h": lambda screen, argument: screen.mode.update(_ANSI_MODES & {*numbers(argument)}),
    "[l": lambda screen, argument: screen.mode.difference_update(_ANSI_MODES & {*numbers(argument)}),
    "[?h": lambda screen, argument: _switch(screen, numbers(argument), True),
    "[?l": lambda screen, argument: _switch(screen, numbers(argument), False),
    "=": lambda screen, _: _switch(screen, [KEYPAD_MODE], True),
    ">": lambda screen, _: _switch(screen, [KEYPAD_MODE], False),
    "7": lambda screen, _: screen.save_cursor(),
    "[s": lambda screen, _: screen.save_cursor(),
    "\x0e": lambda screen, _: screen.shift_out(),
    "\x0f": lambda screen, _: screen.shift_in(),
    "c": lambda screen, _: screen.reset(),
    "[!p": lambda screen, _: screen.soft_reset(),
    "[ q": lambda screen, argument: screen.passed_on.update(shape=f"\x1b[{argument[:1]} q"),
    "[>m": lambda screen, argument: screen.passed_on.update(keys=f"\x1b[>{argument[:8]}m"),
}
