"""How far each caller has read in each terminal.

A position only grows. So what this process remembers is at worst too early, which saves most queries, and
stands in for the table while that cannot be written.
"""

import sqlite3
import time
from dataclasses import dataclass
from typing import NamedTuple

from hive_daemon.keeper.protocol import Status
from hive_daemon.store.database import Store, Transaction
from hive_daemon.terminals.registry import TerminalRecord

_READERS_KEPT = 4096


class Position(NamedTuple):
    cursor: int = 0
    job: int = 0
    """The last job whose end the reader has seen."""


@dataclass(frozen=True, slots=True)
class _Reader:
    position: Position = Position()  # noqa: RUF009 - a tuple
    prompt: int | None = None
    """Where the output stood, if the reader was last told `waiting_input`, or that the program takes keys."""


_NEW = _Reader()


class Positions:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._readers: dict[tuple[str, str], _Reader] = {}

    def of(self, record: TerminalRecord, reader: str) -> Position:
        select = "SELECT cursor, job FROM terminal_readers WHERE terminal = ? AND reader = ?"
        return max(
            Position(*self._store.one(select, (record.id, reader)) or ()), self.at_least(record, reader)
        )

    def at_least(self, record: TerminalRecord, reader: str) -> Position:
        return self._readers.get((record.id, reader), _NEW).position

    def knows_prompt(self, record: TerminalRecord, reader: str, status: Status) -> bool:
        return self._readers.get((record.id, reader), _NEW).prompt == status.end

    def advance(
        self, record: TerminalRecord, reader: str, position: Position, status: Status
    ) -> Transaction[object]:
        """Note what a reader is being shown, and return the transaction that stores it."""
        key = record.id, reader
        furthest = max(self._readers.pop(key, _NEW).position, position)
        takes_keys = status.state == "waiting_input" or status.listening
        self._readers[key] = _Reader(furthest, status.end if takes_keys else None)
        if len(self._readers) > _READERS_KEPT:
            del self._readers[next(iter(self._readers))]

        def store(db: sqlite3.Connection) -> None:
            db.execute(
                """INSERT INTO terminal_readers VALUES (?, ?, ?, ?, ?) ON CONFLICT (terminal, reader)
                   DO UPDATE SET cursor = max(cursor, excluded.cursor), job = max(job, excluded.job),
                                 at = excluded.at""",
                (*key, *position, time.time()),
            )

        return store
