"""The parts of libghostty-vt's C interface that pyghostty does not wrap. The version is pinned for this."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from pyghostty import Terminal, ffi, lib
from pyghostty._ffi import check
from pyghostty.core import init_sized

from hive_daemon.keeper.emulator.interface import BLANK, Cell, Row

_FLAGS = {
    "bold": "1",
    "faint": "2",
    "italic": "3",
    "blink": "5",
    "inverse": "7",
    "invisible": "8",
    "strikethrough": "9",
    "overline": "53",
}
_FOREGROUND, _BACKGROUND, _UNDERLINE = 38, 48, 58


def handle(terminal: Terminal) -> Any:
    return terminal._t[0]


def set_option(terminal: Terminal, name: str, value: Any) -> None:
    option = getattr(lib, f"GHOSTTY_TERMINAL_OPT_{name}")
    check(lib.ghostty_terminal_set(handle(terminal), option, value), name)


@contextmanager
def forced_mode(terminal: Terminal, number: int, on: bool) -> Iterator[None]:
    """Sets a DEC private mode for a while, without what its sequence does besides."""
    before = terminal.mode(number)
    set_option(terminal, "MODE", ffi.new("GhosttyTerminalModeConfig*", {"mode": number, "value": on}))
    try:
        yield
    finally:
        set_option(terminal, "MODE", ffi.new("GhosttyTerminalModeConfig*", {"mode": number, "value": before}))


def _allocated(function: Callable[..., int], subject: Any) -> bytes | None:
    """The bytes from one of the `*_alloc` functions, or None if it has none to give."""
    pointer, length = ffi.new("uint8_t**"), ffi.new("size_t*")
    if function(subject, ffi.NULL, pointer, length):
        return None
    data = bytes(ffi.buffer(pointer[0], length[0])) if length[0] else b""
    lib.ghostty_free(ffi.NULL, pointer[0], length[0])
    return data


def take_unfinished(terminal: Terminal) -> bytes:
    """The sequence in progress. One too long to be remembered is cancelled, and stood in for."""
    unfinished = _allocated(lib.ghostty_terminal_continuation_alloc, handle(terminal))
    if unfinished is None:
        unfinished = b"\x1b]999;"  # Means nothing, and swallows the rest up to either terminator.
        terminal.feed(b"\x18" + unfinished)
    return unfinished


@contextmanager
def clone(terminal: Terminal, with_history: bool) -> Iterator[Terminal]:
    encoded = _allocated(lib.ghostty_snapshot_encode_alloc, handle(terminal)) or b""
    decoder, decoded = ffi.new("GhosttySnapshotDecoder*"), ffi.new("GhosttyTerminal*")
    check(lib.ghostty_snapshot_decoder_new_buf(ffi.NULL, decoder, encoded, len(encoded)), "decoder")
    try:
        decode = lib.ghostty_snapshot_decoder_decode if with_history else lib.ghostty_snapshot_decoder_ready
        check(decode(decoder[0], decoded), "decode")
    finally:
        lib.ghostty_snapshot_decoder_free(decoder[0])
    try:
        with Terminal(1, 1) as wrapper:  # Frees only the terminal that it made itself.
            wrapper._t = decoded
            yield wrapper
    finally:
        lib.ghostty_terminal_free(decoded[0])


def _format(terminal: Terminal, start: Any, end: Any, extras: tuple[str, ...] = ()) -> bytes:
    selection = init_sized("GhosttySelection")
    selection.start, selection.end = start[0], end[0]
    options = init_sized("GhosttyFormatterTerminalOptions")
    options.emit, options.unwrap, options.selection = lib.GHOSTTY_FORMATTER_FORMAT_VT, True, selection
    for extra in extras:
        setattr(options.extra if hasattr(options.extra, extra) else options.extra.screen, extra, True)
    formatter = ffi.new("GhosttyFormatter*")
    check(lib.ghostty_formatter_terminal_new(ffi.NULL, formatter, handle(terminal), options[0]), "format")
    try:
        return _allocated(lib.ghostty_formatter_format_alloc, formatter[0]) or b""
    finally:
        lib.ghostty_formatter_free(formatter[0])


def format_state(terminal: Terminal, *extras: str) -> str:
    """The sequences that set the named parts of the state."""
    corner = terminal.ref(0, 0)
    content = _format(terminal, corner, corner)  # The formatter cannot be told to leave the cells out.
    return _format(terminal, corner, corner, extras).removeprefix(content).decode(errors="replace")


def format_history(terminal: Terminal, max_rows: int) -> bytes:
    total: int = terminal.get("scrollback_rows", "size_t")
    first, cols = max(0, total - max_rows), terminal.size[0]
    for last in reversed(range(first, total)):
        start, end = terminal.ref(0, last, "history"), terminal.ref(cols - 1, last, "history")
        if _format(terminal, start, end):  # The formatter drops blank rows at the end, so they are counted.
            text = _format(terminal, terminal.ref(0, first, "history"), end)
            goes_on = last == total - 1 and _wrapped(end) and _read_cell(end, {}) != BLANK
            return text + b"\x1b[m" + b"\r\n" * (0 if goes_on else total - last)
    return b"\r\n" * (total - first)


def format_screen(terminal: Terminal) -> bytes:
    cols, rows = terminal.size
    return _format(terminal, terminal.ref(0, 0), terminal.ref(cols - 1, rows - 1))


def read_rows(terminal: Terminal) -> list[Row]:
    """The active screen, cell by cell: the formatter loses blank rows and their backgrounds."""
    cols, rows = terminal.size
    result = []
    for y in range(rows):
        ref = terminal.ref(0, y)
        known: dict[int, Cell] = {0: BLANK}  # A cell's bits name its style only within one row's page.
        cells: list[Cell] = []
        for x in range(cols):
            ref.x = x
            cell = _read_cell(ref, known)
            # A wide character that the character set lacks is stored as one wide blank.
            cells.append(cells[-1] if not cell.text and cells and cells[-1].text == " " else cell)
        result.append(Row(cells, _wrapped(ref)))
    return result


def rows_split_at(terminal: Terminal, col: int) -> list[int]:
    """The rows of the active screen in which this column is the second half of a wide character."""
    return [y for y in range(terminal.size[1]) if not _read_cell(terminal.ref(col, y), {}).text]


def _wrapped(ref: Any) -> bool:
    row, wrapped = ffi.new("GhosttyRow*"), ffi.new("bool*")
    lib.ghostty_grid_ref_row(ref, row)
    lib.ghostty_row_get(row[0], lib.GHOSTTY_ROW_DATA_WRAP, wrapped)
    return bool(wrapped[0])


_bits = ffi.new("GhosttyCell*")
_style_buffer = init_sized("GhosttyStyle")


def _read_cell(ref: Any, known: dict[int, Cell]) -> Cell:
    lib.ghostty_grid_ref_cell(ref, _bits)
    bits = _bits[0]
    if bits in known:
        return known[bits]
    text, background, styled, clustered = _decode_cell(bits)
    if clustered:
        return Cell(_read_cluster(ref), _read_style(ref))
    known[bits] = Cell(text, background or (_read_style(ref) if styled else ""))
    return known[bits]


@lru_cache(maxsize=1024)
def _decode_cell(bits: int) -> tuple[str, str, bool, bool]:
    """Text, the background of an erased cell, whether it has a style, whether it has more code points."""

    def get(name: str, ctype: str) -> Any:
        value = ffi.new(f"{ctype}*")
        lib.ghostty_cell_get(bits, getattr(lib, f"GHOSTTY_CELL_DATA_{name}"), value)
        return value

    content = get("CONTENT_TAG", "int")[0]
    if content == lib.GHOSTTY_CELL_CONTENT_BG_COLOR_PALETTE:
        return " ", _palette_colour(_BACKGROUND, get("COLOR_PALETTE", "uint8_t")[0]), False, False
    if content == lib.GHOSTTY_CELL_CONTENT_BG_COLOR_RGB:
        return " ", _rgb_colour(_BACKGROUND, get("COLOR_RGB", "GhosttyColorRgb")), False, False
    second_half = get("WIDE", "int")[0] == lib.GHOSTTY_CELL_WIDE_SPACER_TAIL
    text = "" if second_half else chr(get("CODEPOINT", "uint32_t")[0] or 32)
    return text, "", get("HAS_STYLING", "bool")[0], content == lib.GHOSTTY_CELL_CONTENT_CODEPOINT_GRAPHEME


def _read_cluster(ref: Any) -> str:
    length = ffi.new("size_t*")
    lib.ghostty_grid_ref_graphemes(ref, ffi.NULL, 0, length)
    points = ffi.new("uint32_t[]", length[0])
    lib.ghostty_grid_ref_graphemes(ref, points, length[0], length)
    return "".join(map(chr, points))


def _read_style(ref: Any) -> str:
    style = _style_buffer
    lib.ghostty_grid_ref_style(ref, style)
    parts = [code for flag, code in _FLAGS.items() if getattr(style, flag)]
    if style.underline:
        parts.append("4" if style.underline == 1 else f"4:{style.underline}")
    colours = {_FOREGROUND: style.fg_color, _BACKGROUND: style.bg_color, _UNDERLINE: style.underline_color}
    for layer, colour in colours.items():
        if colour.tag == lib.GHOSTTY_STYLE_COLOR_PALETTE:
            parts.append(_palette_colour(layer, colour.value.palette))
        elif colour.tag == lib.GHOSTTY_STYLE_COLOR_RGB:
            parts.append(_rgb_colour(layer, colour.value.rgb))
    return ";".join(parts)


def _palette_colour(layer: int, index: int) -> str:
    if layer == _UNDERLINE or index >= 16:
        return f"{layer};5;{index}"
    return str(layer - 8 + index if index < 8 else layer + 44 + index)


def _rgb_colour(layer: int, rgb: Any) -> str:
    return f"{layer};2;{rgb.r};{rgb.g};{rgb.b}"
