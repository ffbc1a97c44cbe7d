"""Finds what stands out on a screen by reverse video or its background, such as a menu's current row."""

import re
from functools import lru_cache
from itertools import groupby

from hive_daemon.keeper.emulator.interface import Row
from hive_daemon.keeper.emulator.pen import style_slots

HIGHLIGHT = re.compile(rb"[\[;]0*(?:7|4\d|10\d)(?:[;:][\d;:]*)?m")
"""Finds every sequence that sets reverse video or a background, and a few more."""
_AREA_ROWS = 3
"""A colour that is this tall is the ground of a window, and no highlight."""
_PER_ROW_MAX = 3
"""A row with more highlights is a list of shortcuts."""
_TEXTS_MAX = 10
_TEXT_MAX_CHARS = 200
_REVERSE, _FOREGROUND, _BACKGROUND = 7, 38, 48


def selected_texts(rows: list[Row]) -> list[str]:
    grounds = [[_ground(cell.style) for cell in row.cells] for row in rows]
    selected: list[str] = []
    for y, row in enumerate(rows):
        marked: list[bool] = []
        for ground, run in groupby(grounds[y]):
            start, width = len(marked), len(list(run))
            marked += [bool(ground) and not _in_area(grounds, y, start, start + width - 1)] * width
        runs = groupby(zip(marked, row.cells, strict=True), key=lambda pair: pair[0])
        texts = ["".join(cell.text for _, cell in run) for stands_out, run in runs if stands_out]
        texts = [" ".join(text.split())[:_TEXT_MAX_CHARS] for text in texts if any(map(str.isalnum, text))]
        selected += texts if len(texts) <= _PER_ROW_MAX else []
    return selected[:_TEXTS_MAX]


@lru_cache(maxsize=256)
def _ground(style: str) -> str:
    """Empty for the terminal's own background."""
    parts = style_slots(style)
    return f"reverse {parts.get(_FOREGROUND)}" if _REVERSE in parts else parts.get(_BACKGROUND, "")


def _in_area(grounds: list[list[str]], y: int, first: int, last: int) -> bool:
    ground, height = grounds[y][first], 1
    for neighbours in (reversed(grounds[:y]), grounds[y + 1 :]):
        for row in neighbours:
            if height == _AREA_ROWS or not row[first] == row[last] == ground:
                break
            height += 1
    return height == _AREA_ROWS
