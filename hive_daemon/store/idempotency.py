"""Idempotency keys: the first result of each, and the steps already taken on the way to it.

A key is claimed before its call runs and gets a result afterwards. A claim with no result means
that an attempt died, froze or is still running in another process. Nobody can tell which, so the
call runs again and whoever owns the effect drops the repeat. The first result recorded wins.

Only a key's hash is stored, and the arguments' fingerprint is keyed with the key itself, so the
database cannot be used to guess a typed password.
"""

import hashlib
import hmac
import json
import sqlite3
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from hive_daemon.base.errors import HiveError
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.results import Result
from hive_daemon.store.database import Store

T = TypeVar("T")

KEY_TTL_S = 600
ABANDONED_TTL_S = 24 * 3600

MIGRATIONS = [
    [
        "CREATE TABLE keys (key TEXT PRIMARY KEY, fingerprint BLOB NOT NULL, at REAL NOT NULL, result TEXT)",
        """CREATE TABLE steps (
            key TEXT NOT NULL, step TEXT NOT NULL, value TEXT NOT NULL, at REAL NOT NULL,
            PRIMARY KEY (key, step)
        ) WITHOUT ROWID""",
        "CREATE TABLE pinned_keys (holder TEXT PRIMARY KEY, key TEXT NOT NULL) WITHOUT ROWID",
    ]
]

_STEP = "SELECT value FROM steps WHERE key = ? AND step = ?"


@dataclass(frozen=True, slots=True)
class Claim:
    first: bool
    result: Result | None = None


def key_id(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()[:32]


def fingerprint(key: str, tool: str, arguments: Mapping[str, Any]) -> bytes:
    call = json.dumps([tool, arguments], sort_keys=True).encode()
    return hmac.digest(key.encode(errors="replace"), call, "sha256")[:16]


class Keys:
    def __init__(self, store: Store) -> None:
        self._store = store

    async def claim(self, key: str, fingerprint: bytes) -> Claim:
        def transaction(db: sqlite3.Connection) -> Claim:
            row = db.execute("SELECT fingerprint, result FROM keys WHERE key = ?", (key,)).fetchone()
            if row is None:
                db.execute("INSERT INTO keys VALUES (?, ?, ?, NULL)", (key, fingerprint, time.time()))
                return Claim(first=True)
            if row["fingerprint"] != fingerprint:
                raise HiveError(
                    "key_reused",
                    "This idempotency key was used with other arguments. Use a new key for a new call.",
                )
            return Claim(first=False, result=_load(row["result"]))

        return await self._store.write(transaction)

    async def record(self, key: str, result: Result) -> Result | None:
        """Store a result. If another attempt was quicker, return that attempt's result."""
        body = result.body if result.recipe is None else ""
        stored = json.dumps([result.facts, body, result.recipe])

        def transaction(db: sqlite3.Connection) -> Result | None:
            failpoint("keys.recording")
            update = "UPDATE keys SET result = ?, at = ? WHERE key = ? AND result IS NULL"
            if db.execute(update, (stored, time.time(), key)).rowcount:
                return None
            row = db.execute("SELECT result FROM keys WHERE key = ?", (key,)).fetchone()
            return _load(row["result"]) if row else None

        return await self._store.write(transaction)

    async def once(
        self, key: str, step: str, effect: Callable[[sqlite3.Connection], T], *, durable: bool = False
    ) -> T:
        """Run a transaction at most once for a key. A repeat gets the first value, by way of JSON."""

        def transaction(db: sqlite3.Connection) -> T:
            if row := db.execute(_STEP, (key, step)).fetchone():
                return cast(T, json.loads(row["value"]))
            if db.execute("SELECT 1 FROM keys WHERE key = ? AND result IS NOT NULL", (key,)).fetchone():
                # A quicker attempt failed without taking this step, and the caller was told so.
                raise HiveError("conflict", "Another attempt has already answered this call.")
            value = effect(db)
            db.execute("INSERT INTO steps VALUES (?, ?, ?, ?)", (key, step, json.dumps(value), time.time()))
            return value

        return await self._store.write(transaction, durable=durable)

    def taken(self, key: str, step: str) -> Any:
        """The value of a step that `once` recorded, or None."""
        row = self._store.one(_STEP, (key, step))
        return json.loads(row["value"]) if row else None

    async def pin(self, holder: str, key: str) -> None:
        """Keep a key for as long as it is the last that `holder` pinned."""
        await self._store.execute("REPLACE INTO pinned_keys VALUES (?, ?)", (holder, key))

    async def forget(self, ended_before: float) -> None:
        def transaction(db: sqlite3.Connection) -> None:
            db.execute(
                """DELETE FROM keys WHERE at < ? AND (result IS NOT NULL OR at < ?)
                   AND key NOT IN (SELECT key FROM pinned_keys)""",
                (ended_before, time.time() - ABANDONED_TTL_S),
            )
            db.execute(
                "DELETE FROM steps WHERE at < ? AND key NOT IN (SELECT key FROM keys)",
                (ended_before,),
            )

        await self._store.write(transaction)


def _load(stored: str | None) -> Result | None:
    return Result(*json.loads(stored)) if stored else None
