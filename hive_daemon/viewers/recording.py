"""A terminal's journal as a document: plain text, or an asciicast (version 2) with its timing."""

import json
from collections.abc import Iterator
from itertools import pairwise

from hive_daemon.keeper.disk.journal import Chunk, Journal, Tick
from hive_daemon.keeper.text import Renderer
from hive_daemon.keeper.text.sequences import Splitter
from hive_daemon.viewers.queries import blank_queries

_READ_BYTES = 256 * 1024


def _pieces(journal: Journal) -> Iterator[tuple[Tick, bytes]]:
    """The output so far, each piece with its time record."""
    end = journal.bounds()[1]
    ticks = [tick for tick in journal.ticks() if tick.cursor <= end]
    for tick, following in pairwise([*ticks, Tick(end, 0, 0, 0)]):
        chunk = Chunk(tick.cursor, b"")  # A record that brings only a new size counts too.
        yield tick, chunk.data
        while chunk.end < following.cursor:
            chunk = journal.read(chunk.end, min(chunk.end + _READ_BYTES, following.cursor))
            yield tick, chunk.data


def as_text(journal: Journal) -> Iterator[str]:
    renderer = None
    for tick, piece in _pieces(journal):
        renderer = renderer or Renderer(tick.cols, tick.rows)
        renderer.resize(tick.cols, tick.rows)
        renderer.feed(piece)
        yield renderer.drain()
    if renderer and (rest := renderer.text()):
        yield rest.removesuffix("\n") + "\n"


def as_asciicast(journal: Journal, title: str) -> Iterator[str]:
    splitter = Splitter()
    first = previous = None
    elapsed_s = 0.0
    for tick, piece in _pieces(journal):
        if first is None or previous is None:
            first = previous = tick
            header = {"version": 2, "width": tick.cols, "height": tick.rows, "timestamp": int(tick.time)}
            yield _line(header | {"title": title})
        elapsed_s = max(elapsed_s, round(tick.time - first.time, 3))  # The wall clock may step back.
        if (tick.cols, tick.rows) != (previous.cols, previous.rows):
            yield _line([elapsed_s, "r", f"{tick.cols}x{tick.rows}"])
        previous = tick
        # A player writes to a real terminal, which would answer the queries into its shell.
        if data := blank_queries(splitter.feed(piece)).replace(b"\0", b""):
            yield _line([elapsed_s, "o", data.decode(errors="replace")])


def _line(value: object) -> str:
    return json.dumps(value, ensure_ascii=False) + "\n"
