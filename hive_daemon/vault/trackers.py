"""What use says about a note: its relevance and, for a lesson, its confidence.

They are kept for the whole vault, where they break ties in a search, and for each project, where they
choose what a briefing shows.
"""

import contextlib
import json
import sqlite3
import time
from collections.abc import Iterable
from dataclasses import dataclass

from hive_common.project import project_root
from hive_daemon.base.caller import Caller
from hive_daemon.store.database import Store, Transaction
from hive_daemon.store.faults import FAULTS

HALF_LIFE_S = 14 * 24 * 3600
MAX_BOOST = 1.06
"""The most by which both trackers together multiply a text score."""

_GAIN = 0.2
_MAX_FAVOURITES = 256


@dataclass(frozen=True, slots=True)
class Use:
    """The trackers of a note, or of one lesson in it, in one project."""

    relevance: float
    confidence: float
    wrote: bool

    @property
    def worth(self) -> float:
        return self.relevance + self.confidence


def record_use(db: sqlite3.Connection, vault: str, path: str, now: float, *, reinforce: bool = False) -> None:
    """Move the relevance, and with `reinforce` the confidence, a step towards 1."""
    row = db.execute("SELECT * FROM vault_use WHERE vault = ? AND path = ?", (vault, path)).fetchone()
    db.execute("REPLACE INTO vault_use VALUES (?, ?, ?, ?, ?)", (vault, path, *_next(row, now, reinforce)))


def copy_use(db: sqlite3.Connection, vault: str, old: str, new: str) -> None:
    """Give a note that is being moved its trackers."""
    for table, columns in (
        ("vault_use", "vault, ?, relevance, confidence, at"),
        ("vault_project_use", "vault, project, ?, heading, relevance, confidence, at, wrote"),
    ):
        copy = f"REPLACE INTO {table} SELECT {columns} FROM {table} WHERE vault = ? AND path = ?"
        db.execute(copy, (new, vault, old))


def forget_use(db: sqlite3.Connection, vault: str, path: str) -> None:
    db.execute("DELETE FROM vault_use WHERE vault = ? AND path = ?", (vault, path))
    db.execute("DELETE FROM vault_project_use WHERE vault = ? AND path = ?", (vault, path))


class Trackers:
    """No fault of the store fails a read or a search: it goes uncounted, or its ties stay unbroken."""

    def __init__(self, store: Store, vault: str) -> None:
        self._store = store
        self._vault = vault

    async def record_read(self, caller: Caller, path: str, heading: str | None, *, lesson: bool) -> None:
        def record(db: sqlite3.Connection) -> None:
            record_use(db, self._vault, path, time.time(), reinforce=lesson)
            for part in {"", (lesson and heading) or ""}:
                self._record_in_project(db, caller, path, part, reinforce=lesson)

        await self._try(record)

    async def record_write(self, caller: Caller, path: str) -> None:
        """The write's own transaction has counted it for the whole vault."""
        await self._try(lambda db: self._record_in_project(db, caller, path, "", wrote=True))

    def in_project(self, project: str) -> dict[tuple[str, str], Use]:
        """The latest uses, by path and heading. Callers that have no folder share the empty project."""
        select = "SELECT * FROM vault_project_use WHERE vault = ? AND project = ? ORDER BY at DESC LIMIT 300"
        now, rows = time.time(), self._rows(select, project)
        return {(r["path"], r["heading"]): Use(_relevance(r, now), r["confidence"], r["wrote"]) for r in rows}

    def used_in_projects(self, folder: str) -> set[str]:
        """The notes in a folder that some project has used."""
        select = "SELECT path FROM vault_project_use WHERE vault = ? AND project != '' AND path LIKE ?"
        return {row["path"] for row in self._rows(select, f"{folder}/%")}

    def confidence_after_read(self, path: str) -> float | None:
        with contextlib.suppress(*FAULTS):
            row = self._store.one("SELECT * FROM vault_use WHERE vault = ? AND path = ?", (self._vault, path))
            return round(_step(row["confidence"] if row else 0.0), 2)
        return None

    def boosts(self, paths: Iterable[str]) -> dict[str, float]:
        """A factor from 1 to `MAX_BOOST` for each of these notes that was ever used."""
        select = "SELECT * FROM vault_use WHERE vault = ? AND path IN (SELECT value FROM json_each(?))"
        now, rows = time.time(), self._rows(select, json.dumps(list(paths)))
        return {r["path"]: 1 + (MAX_BOOST - 1) * (_relevance(r, now) + r["confidence"]) / 2 for r in rows}

    def favourites(self) -> list[str]:
        """The notes that were used last."""
        latest = "SELECT path FROM vault_use WHERE vault = ? ORDER BY at DESC LIMIT ?"
        return [row["path"] for row in self._rows(latest, _MAX_FAVOURITES)]

    def _record_in_project(
        self,
        db: sqlite3.Connection,
        caller: Caller,
        path: str,
        heading: str,
        *,
        reinforce: bool = False,
        wrote: bool = False,
    ) -> None:
        key = (self._vault, project_root(caller.hello.cwd) if caller.hello.cwd else "", path, heading)
        select = "SELECT * FROM vault_project_use WHERE (vault, project, path, heading) = (?, ?, ?, ?)"
        row = db.execute(select, key).fetchone()
        values = (*key, *_next(row, time.time(), reinforce), wrote or bool(row and row["wrote"]))
        db.execute("REPLACE INTO vault_project_use VALUES (?, ?, ?, ?, ?, ?, ?, ?)", values)

    async def _try(self, transaction: Transaction[None]) -> None:
        # Not deferred, or a flood of reads would push out the deferred writes that matter.
        with contextlib.suppress(UnicodeError, *FAULTS):
            await self._store.write(transaction, timeout_s=1)

    def _rows(self, select: str, value: object) -> list[sqlite3.Row]:
        try:
            return self._store.query(select, (self._vault, value))
        except FAULTS:
            return []


def _next(row: sqlite3.Row | None, now: float, reinforce: bool) -> tuple[float, float, float]:
    relevance, confidence = (_relevance(row, now), row["confidence"]) if row else (0.0, 0.0)
    return _step(relevance), _step(confidence) if reinforce else confidence, now


def _step(value: float) -> float:
    return value + _GAIN * (1 - value)


def _relevance(row: sqlite3.Row, now: float) -> float:
    return float(row["relevance"] * 0.5 ** (max(0.0, now - row["at"]) / HALF_LIFE_S))
