"""A terminal's output on disk: one byte stream in segments, of which the oldest are dropped.

`<cursor>.out` holds raw output from that cursor on, and `<cursor>.time` fixed-size records of when output
arrived and at what screen size. Files are only appended to or deleted, so readers need no lock, and all a
crash can tear is the last time record, which readers ignore.
"""

import contextlib
import os
import struct
import time
from collections import deque
from collections.abc import Iterator
from io import FileIO
from pathlib import Path
from typing import NamedTuple

TICK_S = 0.05
_SEGMENTS = 16
_RETRY_S = 0.2
_BINARY: int = getattr(os, "O_BINARY", 0)
_TICK = struct.Struct("<QdHH")


class Tick(NamedTuple):
    """Output from `cursor` to the next tick came within `TICK_S` of `time`, on a screen of this size."""

    cursor: int
    time: float
    cols: int
    rows: int


class Chunk(NamedTuple):
    start: int
    data: bytes

    @property
    def end(self) -> int:
        return self.start + len(self.data)


def _path(folder: Path, start: int, suffix: str) -> str:
    return f"{folder}{os.sep}{start:016d}.{suffix}"


def _remove_segment(folder: Path, start: int) -> bool:
    """Returns whether it is gone. Windows keeps a file that a reader has open."""
    try:
        for suffix in ("time", "out"):
            Path(_path(folder, start, suffix)).unlink(missing_ok=True)
    except OSError:
        return False
    return True


class JournalWriter:
    """Appends output. When the disk fails it, cursors go on counting and the journal has a gap."""

    def __init__(self, folder: Path, max_bytes: int, cols: int, rows: int) -> None:
        self.end = 0
        self.error: str | None = None
        self._folder = folder
        self._segment_max_bytes = max(max_bytes // _SEGMENTS, 1024)
        self._size = (cols, rows)
        self._starts: deque[int] = deque()
        self._files: list[FileIO] = []
        self._room_bytes = 0
        self._ticked_at = self._failed_at = 0.0
        self._begin_segment()

    def append(self, data: bytes) -> None:
        end = self.end + len(data)
        if self.error is None or time.monotonic() - self._failed_at > _RETRY_S:
            try:
                self._write(data)
            except OSError as error:
                self._fail(error)
        self.end = end

    def resize(self, cols: int, rows: int) -> None:
        self._size = (cols, rows)
        if self.error is None:
            try:
                self._tick()
            except OSError as error:
                self._fail(error)

    def close(self) -> None:
        while self._files:
            self._files.pop().close()

    def _write(self, data: bytes) -> None:
        while data:
            if self._room_bytes <= 0:
                self._begin_segment()
            elif time.monotonic() - self._ticked_at > TICK_S:
                self._tick()
            written = self._files[0].write(data[: max(self._room_bytes, 1)])
            self.end += written
            self._room_bytes -= written
            data = data[written:]
        self.error = None

    def _tick(self) -> None:
        self._ticked_at = time.monotonic()
        self._room_bytes -= self._files[1].write(_TICK.pack(self.end, time.time(), *self._size))

    def _begin_segment(self) -> None:
        self.close()
        while len(self._starts) >= _SEGMENTS and _remove_segment(self._folder, self._starts[0]):
            self._starts.popleft()
        self._starts.append(self.end)
        for suffix in ("out", "time"):
            self._files.append(FileIO(_path(self._folder, self.end, suffix), "w", opener=open_private))
        self._room_bytes = self._segment_max_bytes
        self._tick()

    def _fail(self, error: OSError) -> None:
        self.error = error.strerror or type(error).__name__
        self._failed_at = time.monotonic()
        self._room_bytes = 0
        self.close()
        # Failed attempts must not push segments that hold output out of the journal.
        if self._starts and self._starts[-1] == self.end:
            _remove_segment(self._folder, self._starts.pop())


def open_private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


class Journal:
    """Reads the journal in a terminal's folder, whether its keeper is alive or not."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._recent = 0

    def bounds(self) -> tuple[int, int]:
        """The oldest cursor still held, and the cursor after the last byte."""
        while starts := self._starts():
            with contextlib.suppress(FileNotFoundError):
                return starts[0], starts[-1] + os.stat(_path(self._folder, starts[-1], "out")).st_size
        return 0, 0

    def read(self, start: int, end: int) -> Chunk:
        """The first unbroken run of bytes in [start, end).

        The chunk starts later than asked if the bytes before it are gone, and ends early at a gap.
        If none are held, it is empty and starts at `end`.
        """
        if start >= end:
            return Chunk(start, b"")
        if self._recent <= start and len(data := self._read(self._recent, start, end)) == end - start:
            return Chunk(start, data)
        starts = self._starts()
        parts: list[bytes] = []
        position = start
        for segment, following in zip(starts, [*starts[1:], end], strict=False):
            if following <= position:
                continue
            if segment >= end or (parts and segment > position):
                break
            if data := self._read(segment, max(position, segment), end):
                parts.append(data)
                position = max(position, segment) + len(data)
                self._recent = segment
        data = b"".join(parts)
        return Chunk(position - len(data) if data else end, data)

    def ticks(self) -> Iterator[Tick]:
        """Timing and sizes of all that is held, in order."""
        for segment in self._starts():
            yield from map(Tick._make, _TICK.iter_unpack(self._whole_ticks(segment)))

    def last_tick(self) -> Tick | None:
        for segment in reversed(self._starts()):
            if data := self._whole_ticks(segment):
                return Tick._make(_TICK.unpack(data[-_TICK.size :]))
        return None

    def drop_oldest(self) -> int:
        """Delete the oldest segment, unless it is the only one. Returns the bytes of output freed."""
        starts = self._starts()
        if len(starts) < 2 or not _remove_segment(self._folder, starts[0]):
            return 0
        return starts[1] - starts[0]

    def _read(self, segment: int, start: int, end: int) -> bytes:
        try:
            descriptor = os.open(_path(self._folder, segment, "out"), os.O_RDONLY | _BINARY)
        except FileNotFoundError:
            return b""
        try:
            if (held := os.lseek(descriptor, 0, os.SEEK_END) - (start - segment)) <= 0:
                return b""
            os.lseek(descriptor, start - segment, os.SEEK_SET)
            return os.read(descriptor, min(end - start, held))
        finally:
            os.close(descriptor)

    def _whole_ticks(self, segment: int) -> bytes:
        try:
            data = Path(_path(self._folder, segment, "time")).read_bytes()
        except FileNotFoundError:
            return b""
        return data[: len(data) - len(data) % _TICK.size]

    def _starts(self) -> list[int]:
        try:
            names = os.listdir(self._folder)
        except FileNotFoundError:
            return []
        return sorted(int(name[:-4]) for name in names if name.endswith(".out") and name[:-4].isdecimal())
