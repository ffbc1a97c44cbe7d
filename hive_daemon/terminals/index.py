"""Finds commands in the keepers' records.

The index is in memory only, so that a command's text is on disk once, and goes when its terminal does. It is
built as searches reach further back, and holds just what they filter by: entries are read from the record.
"""

import asyncio
import bisect
import heapq
import itertools
import math
import sys
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hive_daemon.keeper.disk.commands import FOLDER, CommandEntry, read_lines
from hive_daemon.keeper.disk.journal import Journal
from hive_daemon.terminals.projects import Whereabouts
from hive_daemon.terminals.registry import TerminalRecord

_INLINE_MAX_BYTES = 16 * 1024


@dataclass(frozen=True, slots=True)
class CommandFilter:
    project: str | None = None
    failed: bool = False
    """Only those with an exit code other than 0, and those that were lost."""
    text: str = ""
    whole: bool = False
    """`text` is all of the command."""
    since: float = 0


class FoundCommand(NamedTuple):
    record: TerminalRecord
    entry: CommandEntry


class CommandIndex:
    def __init__(self) -> None:
        self._terminals: dict[str, _TerminalIndex] = {}
        self._reading = asyncio.Lock()

    async def search(
        self, records: Iterable[TerminalRecord], wanted: CommandFilter, limit: int
    ) -> list[FoundCommand]:
        """The newest first."""
        best: list[tuple[float, str, int, TerminalRecord]] = []
        async with self._reading:
            for record in sorted(records, key=lambda record: -(record.ended_at or math.inf)):
                since = best[0][0] if len(best) == limit else wanted.since
                if record.ended_at and record.ended_at < since:
                    break
                index = self._terminals.get(record.id)
                if not (index and index.final):
                    index = await self._catch_up(record)
                if index.started and index.started[-1] >= since:
                    for row in itertools.islice(index.matches(wanted, since), limit):
                        keep = heapq.heappushpop if len(best) == limit else heapq.heappush
                        keep(best, (index.started[row], record.id, row, record))
            entries = ((r, self._terminals[id_].entry(row)) for _, id_, row, r in sorted(best, reverse=True))
            return [FoundCommand(record, entry) for record, entry in entries if entry]

    def was_run_again(self, entry: CommandEntry, project: str) -> bool:
        """For an entry that `search` has just found, so that all later commands are indexed."""
        wanted, since = (
            CommandFilter(project, text=entry.text, whole=True),
            math.nextafter(entry.started, math.inf),
        )
        later = (index for index in self._terminals.values() if index.started and index.started[-1] >= since)
        return any(True for index in later for _ in index.matches(wanted, since))

    async def entry(self, record: TerminalRecord, number: int) -> CommandEntry | None:
        async with self._reading:
            index = await self._catch_up(record)
            return None if (row := index.row(number)) is None else index.entry(row)

    async def forget(self, records: Iterable[TerminalRecord]) -> None:
        async with self._reading:
            for record in records:
                self._terminals.pop(record.id, None)

    async def _catch_up(self, record: TerminalRecord) -> "_TerminalIndex":
        index = self._terminals.pop(record.id, None)  # Put back only if its update is not cut short.
        journal = index.journal if index else Journal(record.folder / FOLDER)
        oldest, end = journal.bounds()
        if not index or index.oldest != oldest:
            index = _TerminalIndex(journal, oldest)
        if end - index.offset > _INLINE_MAX_BYTES:
            await asyncio.to_thread(index.extend, record, end)
        else:
            index.extend(record, end)
        self._terminals[record.id] = index
        return index


class _TerminalIndex:
    """One row for each command, in the order they started. Columns take a tenth of the memory of objects."""

    def __init__(self, journal: Journal, oldest: int) -> None:
        self.journal, self.oldest, self.offset = journal, oldest, oldest
        self.final = False
        self.started = array("d")
        self._numbers, self._line_starts, self._line_ends = array("q"), array("q"), array("q")
        self._failed = bytearray()
        self._texts, self._text_starts = bytearray(), array("q", [0])
        self._folders: list[str] = []
        self._places: dict[str, Whereabouts] = {}
        """By folder."""
        self._unfinished: set[int] = set()

    def extend(self, record: TerminalRecord, end: int) -> None:
        for entry, line_start, self.offset in read_lines(self.journal, self.offset, end):  # noqa: B020
            if not entry.withdrawn:
                row = self.row(entry.number)
                row = self._append(record, entry) if row is None else row
                self._line_starts[row], self._line_ends[row] = line_start, self.offset
                self._failed[row] = bool(entry.exit_code)
                (self._unfinished.add if entry.end is None else self._unfinished.discard)(row)
        self.final = record.ended_at is not None
        for row in self._unfinished if self.final else ():
            self._failed[row] = True

    def row(self, number: int) -> int | None:
        row = bisect.bisect_left(self._numbers, number)
        return row if row < len(self._numbers) and self._numbers[row] == number else None

    def entry(self, row: int) -> CommandEntry | None:
        lines = read_lines(self.journal, self._line_starts[row], self._line_ends[row])
        return next((line.entry for line in lines), None)

    def matches(self, wanted: CommandFilter, since: float) -> Iterator[int]:
        """Rows from `since` on, the last first."""
        first, needle = bisect.bisect_left(self.started, since), _folded(wanted.text)
        needle = b"\0%b\0" % needle if wanted.whole else needle
        folders = {folder for folder, place in self._places.items() if place.is_in(wanted.project)}
        row, starts = len(self.started) if folders else first, self._text_starts
        while row > first:
            # The filters take turns to skip back, so that a search is as quick as its rarer one allows.
            row = self._failed.rfind(1, first, row) if wanted.failed else row - 1
            if needle and row >= 0:
                row = bisect.bisect(starts, self._texts.rfind(needle, starts[first], starts[row + 1])) - 1
            if row >= 0 and (self._failed[row] or not wanted.failed) and self._folders[row] in folders:
                yield row

    def _append(self, record: TerminalRecord, entry: CommandEntry) -> int:
        folder = sys.intern("" if entry.inside else entry.cwd or "")
        if folder not in self._places:
            self._places[folder] = Whereabouts.of(record, folder)
        self._folders.append(folder)
        self._texts += b"\0%b\0" % _folded(entry.text)
        self._text_starts.append(len(self._texts))
        self.started.append(max([entry.started, *self.started[-1:]]))  # The clock may be set back.
        self._numbers.append(entry.number)
        for column in (self._line_starts, self._line_ends, self._failed):
            column.append(0)
        return len(self._numbers) - 1


def _folded(text: str) -> bytes:
    return text.casefold().replace("\0", "?").encode(errors="replace")
