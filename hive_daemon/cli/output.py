"""Printing for commands."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

Entry = dict[str, Any]
Rewording = Callable[[Entry], Entry]

_CONTROLS = {code: "\ufffd" for code in (*range(32), *range(127, 160)) if chr(code) not in "\n\t"}


def strip_controls(text: object) -> str:
    """Text from an agent or a program, with nothing left that could steer the user's terminal."""
    return str(text).translate(_CONTROLS)


def say(text: object) -> None:
    print(strip_controls(text), flush=True)


def remark(text: str) -> None:
    print(f"hive: {strip_controls(text)}", file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2), flush=True)


def print_entries(
    entries: list[Entry], headings: Sequence[str], empty: str, as_json: bool, reword: Rewording = dict
) -> None:
    """As JSON, or as a table of the fields that `headings` name. Only the table goes through `reword`."""
    if as_json:
        print_json(entries)
    else:
        fields = [heading.replace(" ", "_") for heading in headings]
        print_table(headings, ([entry.get(name) for name in fields] for entry in map(reword, entries)), empty)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], empty: str) -> None:
    """`empty` says what to do when there are no rows. A pipe gets one line for each row, however long."""
    table = [[heading.upper() for heading in headings]]
    table += [["" if cell is None else strip_controls(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table] if table[1:] else [empty]
    room = os.get_terminal_size(sys.stdout.fileno()).columns if sys.stdout.isatty() else 10_000
    if not table[1:] or all(line.isascii() and line.isprintable() and len(line) <= room for line in lines):
        print(*lines, sep="\n", flush=True)
    else:
        _print_folded(table, room)


def _print_folded(table: list[list[str]], room: int) -> None:
    """rich folds cells and knows each character's width, but takes longer to import than a command to run."""
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    folded = Table(*(Column(heading, overflow="fold") for heading in table[0]), box=None, pad_edge=False)
    for row in table[1:]:
        folded.add_row(*map(Text, row))
    Console(width=room or None).print(folded)
