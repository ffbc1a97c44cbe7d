"""The durable record of changes: versions that wait for git, and a short log of who did what.

A write queues the text that it found, as another program's version, and then the text that it left.
One that only adds to the waiting version before it is stored as that difference, so that a busy note
costs the database only what was added.
"""

import json
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from hive_daemon.store.database import Store
from hive_daemon.vault.notes.edits import Edit, Note
from hive_daemon.vault.notes.folder import revision_of

OUTSIDER = "another program"
LOG_ROWS = 1000
NEWS_S = 7 * 24 * 3600
"""For how long health tells of an undone write or a switch of branch."""
_BATCH_VERSIONS = 1000
_BATCH_BYTES = 32 * 2**20

# The versions of a write that is still in flight may yet be withdrawn.
_SETTLED = "vault = ? AND id < coalesce((SELECT first_pending FROM vault_intent), 1e18)"


@dataclass(frozen=True, slots=True)
class Version:
    id: int
    token: str
    """Random. A commit quotes it, which is how a repeat after a crash is recognised."""
    path: str
    action: str
    author: str
    at: float
    data: bytes | None
    merged: bool = False
    """Set for a text that only git has held: a write carried over to what the branch had."""


@dataclass(frozen=True, slots=True)
class Undone:
    """A write that another program took out of its note before it was committed."""

    version: Version
    line: bytes
    """One that it added, by which to see that it is back. Empty if it added none."""


class Changes:
    def __init__(self, store: Store, vault: str) -> None:
        self._store = store
        self.vault = vault

    def queue(self, db: sqlite3.Connection, note: Note, edit: Edit, author: str, at: float) -> int:
        """Queue an edit, after what it replaces. Returns the first new id."""

        def add(action: str, author: str, at: float, data: bytes | None, kept_bytes: int) -> int:
            revision, tail = (None, None) if data is None else (revision_of(data), data[kept_bytes:])
            row = (self.vault, os.urandom(8).hex(), note.path, action, author, at, revision, kept_bytes, tail)
            return db.execute("INSERT INTO vault_pending VALUES (NULL,?,?,?,?,?,?,?,?,?)", row).lastrowid or 0

        last = db.execute(
            "SELECT revision FROM vault_pending WHERE vault = ? AND path = ? ORDER BY id DESC LIMIT 1",
            (self.vault, note.path),
        ).fetchone()
        before = note.data or b""
        known_bytes = len(before) if last and last["revision"] == note.revision else 0
        first = 0 if note.data is None else add("edit", OUTSIDER, at - 1e-5, before, known_bytes)
        kept_bytes = len(before) if edit.data and edit.data.startswith(before) else 0
        added = add(edit.action, author, at, edit.data, kept_bytes)
        return first or added

    def count(self) -> int:
        """Of the waiting writes."""
        count = f"SELECT count(*) FROM vault_pending WHERE {_SETTLED} AND author != ?"
        return int(self._store.query(count, (self.vault, OUTSIDER))[0][0])

    def stored_bytes(self) -> int:
        total = "SELECT total(length(data) + 200) FROM vault_pending WHERE vault = ?"
        return int(self._store.query(total, (self.vault,))[0][0])

    def batch(self) -> list[Version]:
        """The oldest waiting versions, up to the end of a write."""
        sizes = self._store.query(
            "SELECT id, kept_bytes + coalesce(length(data), 0), author FROM vault_pending "
            f"WHERE {_SETTLED} ORDER BY +id LIMIT ?",
            (self.vault, _BATCH_VERSIONS),
        )
        last_id = total_bytes = 0
        for row_id, size, author in sizes:
            last_id, total_bytes = last_id if author == OUTSIDER else row_id, total_bytes + size
            if total_bytes > _BATCH_BYTES:
                break
        select = "SELECT * FROM vault_pending WHERE +vault = ? AND id <= ? ORDER BY id"
        return list(_versions(self._store.query(select, (self.vault, last_id))))

    def waiting(self, path: str) -> Iterator[Version]:
        """One note's waiting versions, oldest first."""
        select = f"SELECT * FROM vault_pending WHERE {_SETTLED} AND path = ? ORDER BY id"
        return _versions(self._store.query(select, (self.vault, path)))

    def sequel(self, last: Version) -> set[str | None]:
        """The revisions that later writes gave a note, unless another program came between any two."""
        select = (
            "SELECT author, revision FROM vault_pending WHERE vault = ? AND path = ? AND id >= ? ORDER BY id"
        )
        rows = self._store.query(select, (self.vault, last.path, last.id))
        for previous, row in pairwise(rows):
            found = row["revision"] if row["author"] == OUTSIDER else None
            if previous["author"] != OUTSIDER and previous["revision"] != found:
                return set()
        return {row["revision"] for row in rows}

    def undone(self) -> list[sqlite3.Row]:
        select = "SELECT * FROM vault_undone WHERE vault = ? AND at > ? ORDER BY at"
        return self._store.query(select, (self.vault, time.time() - NEWS_S))

    async def drop(self, committed: Sequence[Version], undone: Iterable[Undone]) -> None:
        """Forget the oldest versions, and make whole any version that was built on one of them."""

        def transaction(db: sqlite3.Connection) -> None:
            db.execute(
                "DELETE FROM vault_pending WHERE vault = ? AND id <= ?", (self.vault, committed[-1].id)
            )
            db.execute("DELETE FROM vault_undone WHERE at < ?", (time.time() - NEWS_S,))
            for lost in undone:
                version = lost.version
                revision = None if version.data is None else revision_of(version.data)
                values = (self.vault, version.path, revision, version.author, version.at, lost.line[:200])
                db.execute("INSERT INTO vault_undone VALUES (?, ?, ?, ?, ?, ?)", values)
            for path, base in {version.path: version.data for version in committed}.items():
                select = "SELECT * FROM vault_pending WHERE vault = ? AND path = ? ORDER BY id LIMIT 1"
                row = db.execute(select, (self.vault, path)).fetchone()
                if row and row["kept_bytes"]:
                    whole = (_whole(row, base), row["id"])
                    db.execute("UPDATE vault_pending SET kept_bytes = 0, data = ? WHERE id = ?", whole)

        await self._store.write(transaction)

    def recent(self, limit: int) -> list[dict[str, Any]]:
        rows = self._store.query(
            """SELECT path, action, author AS "by", round(at, 3) AS at FROM vault_log
               WHERE vault = ? ORDER BY id DESC LIMIT ?""",
            (self.vault, limit),
        )
        return [dict(row) for row in rows]

    def written_after(self, log_id: int) -> dict[int, str]:
        """The path of each later entry in the log, by its id.

        The armed write has the id 0: it is acknowledged before it is logged if the store fails.
        """
        select = """SELECT id, path FROM vault_log WHERE id > ? AND vault = ?
                    UNION ALL SELECT 0, plan FROM vault_intent WHERE plan IS NOT NULL"""
        paths = {row["id"]: row["path"] for row in self._store.query(select, (log_id, self.vault))}
        if 0 in paths and (plan := json.loads(paths.pop(0)))["vault"] == self.vault:
            paths[0] = plan["path"]
        return paths


def log_change(db: sqlite3.Connection, vault: str, path: str, action: str, author: str, at: float) -> None:
    added = db.execute("INSERT INTO vault_log VALUES (NULL,?,?,?,?,?)", (vault, path, action, author, at))
    db.execute("DELETE FROM vault_log WHERE id <= ? - ?", (added.lastrowid, LOG_ROWS))


def _whole(row: sqlite3.Row, base: bytes | None) -> bytes | None:
    return None if row["data"] is None else (base or b"")[: row["kept_bytes"]] + bytes(row["data"])


def _versions(rows: Iterable[sqlite3.Row]) -> Iterator[Version]:
    latest: dict[str, bytes | None] = {}
    for row in rows:
        data = latest[row["path"]] = _whole(row, latest.get(row["path"]))
        yield Version(row["id"], row["token"], row["path"], row["action"], row["author"], row["at"], data)
