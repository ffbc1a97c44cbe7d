"""The record of what ran in a terminal: lines of JSON in a journal of their own, in `commands/`.

A command gets one line when it starts and another when it ends. Each is a whole entry, so the later one
replaces the earlier. A terminal of release 0.1.0 has no record, which reads as an empty one.
"""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hive_daemon.keeper.disk.journal import Journal, JournalWriter
from hive_daemon.keeper.values import Value

FOLDER = "commands"
TEXT_MAX_CHARS = 4000
_FORMAT = 1
_SHARE_OF_JOURNAL = 4
_TAIL_BYTES = 128 * 1024


class CommandEntry(Value):
    number: int
    """That of its `Job`."""
    text: str
    started: float
    start: int
    """Its output is [start, end) of the terminal's journal."""
    cwd: str | None = None
    by: str | None = None
    approved_by: str | None = None
    inside: str | None = None
    """The nested shell that it ran in, whose folders may be those of another machine."""
    end: int | None = None
    """None while it runs, and for ever if its keeper was lost."""
    duration_s: float | None = None
    exit_code: int | None = None
    end_cwd: str | None = None
    withdrawn: bool | None = None
    """It never started."""


class CommandWriter:
    """A failing disk leaves a gap in the record, and never stops a command."""

    def __init__(self, folder: Path, journal_max_bytes: int) -> None:
        self._folder = folder / FOLDER
        self._max_bytes = journal_max_bytes // _SHARE_OF_JOURNAL
        self._journal: JournalWriter | None = None
        with contextlib.suppress(OSError):
            self._open()  # While the shell starts, so that its first command does not wait for this.

    def write(self, entry: CommandEntry) -> None:
        with contextlib.suppress(OSError):
            self._open().append(json.dumps({"format": _FORMAT, **entry.dump()}).encode() + b"\n")

    def _open(self) -> JournalWriter:
        if self._journal is None:
            self._folder.mkdir(0o700, exist_ok=True)
            self._journal = JournalWriter(self._folder, self._max_bytes, 0, 0)
        return self._journal


class RecordLine(NamedTuple):
    entry: CommandEntry
    start: int
    end: int


def read_lines(record: Journal, start: int, end: int) -> Iterator[RecordLine]:
    """The whole lines in a stretch of a record, which is the journal in `FOLDER`."""
    while (chunk := record.read(start, end)).data:
        start = chunk.start
        for line in chunk.data.split(b"\n")[:-1]:
            line_start, start = start, start + len(line) + 1
            # A line is cut short where older ones were dropped, and at a gap.
            with contextlib.suppress(ValueError, KeyError, TypeError):
                if (fields := json.loads(line))["format"] <= _FORMAT:
                    yield RecordLine(CommandEntry.load(fields), line_start, start)
        start = chunk.end


def recent_commands(folder: Path, size_bytes: int = _TAIL_BYTES) -> list[CommandEntry]:
    """The entries in the last `size_bytes` of the record, each in its latest form."""
    record = Journal(folder / FOLDER)
    end = record.bounds()[1]
    lines = read_lines(record, max(end - size_bytes, 0), end)
    return list({line.entry.number: line.entry for line in lines}.values())


def last_command(folder: Path) -> CommandEntry | None:
    """The latest command of the terminal's own shell."""
    recent = reversed(recent_commands(folder))
    return next((entry for entry in recent if not entry.inside and not entry.withdrawn), None)
