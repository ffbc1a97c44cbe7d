"""What use says about a note: its relevance and, for a lesson, its confidence. Both only break ties."""

import json
import sqlite3
import time
from collections.abc import Iterable

from hive_daemon.store.database import Store

HALF_LIFE_S = 14 * 24 * 3600
MAX_BOOST = 1.06
"""The most by which both trackers together multiply a text score."""

_GAIN = 0.2
_MAX_FAVOURITES = 256

SCHEMA = (
    """CREATE TABLE vault_use (
        vault TEXT, path TEXT, relevance REAL NOT NULL, confidence REAL NOT NULL, at REAL NOT NULL,
        PRIMARY KEY (vault, path)
    ) WITHOUT ROWID""",
    "CREATE INDEX vault_use_by_time ON vault_use (vault, at)",
)


def record_use(db: sqlite3.Connection, vault: str, path: str, now: float, *, reinforce: bool = False) -> None:
    """Move the relevance, and with `reinforce` the confidence, a step towards 1."""
    row = db.execute("SELECT * FROM vault_use WHERE vault = ? AND path = ?", (vault, path)).fetchone()
    relevance, confidence = (_relevance(row, now), row["confidence"]) if row else (0.0, 0.0)
    db.execute(
        "REPLACE INTO vault_use VALUES (?, ?, ?, ?, ?)",
        (vault, path, _step(relevance), _step(confidence) if reinforce else confidence, now),
    )


def forget_use(db: sqlite3.Connection, vault: str, path: str) -> None:
    db.execute("DELETE FROM vault_use WHERE vault = ? AND path = ?", (vault, path))


class Trackers:
    def __init__(self, store: Store, vault: str) -> None:
        self._store = store
        self._vault = vault

    async def record_read(self, path: str, *, lesson: bool) -> None:
        await self._store.write(lambda db: record_use(db, self._vault, path, time.time(), reinforce=lesson))

    def confidence_after_read(self, path: str) -> float:
        row = self._store.one("SELECT * FROM vault_use WHERE vault = ? AND path = ?", (self._vault, path))
        return round(_step(row["confidence"] if row else 0.0), 2)

    def boosts(self, paths: Iterable[str], now: float) -> dict[str, float]:
        """A factor from 1 to `MAX_BOOST` for each of these notes that was ever used."""
        rows = self._store.query(
            "SELECT * FROM vault_use WHERE vault = ? AND path IN (SELECT value FROM json_each(?))",
            (self._vault, json.dumps(list(paths))),
        )
        return {r["path"]: 1 + (MAX_BOOST - 1) * (_relevance(r, now) + r["confidence"]) / 2 for r in rows}

    def favourites(self) -> list[str]:
        """The notes that were used last."""
        latest = "SELECT path FROM vault_use WHERE vault = ? ORDER BY at DESC LIMIT ?"
        return [row["path"] for row in self._store.query(latest, (self._vault, _MAX_FAVOURITES))]


def _step(value: float) -> float:
    return value + _GAIN * (1 - value)


def _relevance(row: sqlite3.Row, now: float) -> float:
    return float(row["relevance"] * 0.5 ** (max(0.0, now - row["at"]) / HALF_LIFE_S))
