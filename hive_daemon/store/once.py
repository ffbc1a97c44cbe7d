"""Exactly once. A call that changes something has three phases, and this module owns them.

1. **Claim.** The call's key is written down before anything happens. A key with a result gets that
   result. A key without one means that an attempt died, froze or still runs elsewhere. Nobody can tell
   which, so the call goes on, as a retry.
2. **Apply.** The handler asks the owner of the effect, which applies each key at most once and answers a
   repeat as it did the first time. The owner is `step` for a change in the database, a keeper's receipts
   for a terminal, the intent row for a note, and this same module on another node. A choice on the way,
   such as which terminal, is a step too, so that every attempt reaches the same owner.
3. **Record.** The result is stored, and the first one stored wins. Once the effect has happened nothing
   may turn the call into a failure, so this and all other bookkeeping use `Store.write_eventually`.

An error's type says what became of the call:

    HiveError        refused for good   applied: no        recorded, so a late attempt cannot apply
    NotApplied       trouble before it  applied: no        the key stays open; "unknown" on a retry
    OutcomeUnknown   nobody knows       applied: unknown   the key stays open, and a repeat finds out
    anything else    as OutcomeUnknown, unless it was raised inside `before_effect`

A terminal call's claim may be only in memory, on a full disk, and die with its process. So one whose key the
caller chose can always be a retry, and says "unknown" after a fault of the store.

Only a key's hash is stored, and the arguments' fingerprint is keyed with the key itself, so the
database cannot be used to guess a typed password.
"""

import asyncio
import hashlib
import hmac
import json
import sqlite3
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

from hive_daemon.base.call import Call, Handler
from hive_daemon.base.errors import HiveError, NotApplied, OutcomeUnknown
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.results import Result
from hive_daemon.store.database import Store, Transaction
from hive_daemon.store.faults import FAULTS, before_effect, explain
from hive_daemon.telemetry.recorder import Telemetry

T = TypeVar("T")
Recall = Callable[[Call[Any], Result], Awaitable[str]]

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
_CLAIM, _RESULT, _TICKET = "claim", "result", "ticket"
_TICKET_TTL_S = 30 * 24 * 3600
_UNSAVED_MAX = 10_000
_sorted_json = json.JSONEncoder(sort_keys=True).encode
_VAGUE = ("internal", "unreachable")
"""The codes with which a node of release 0.1.0 leaves open whether it applied a call."""
_ADVICE = {
    "no": "Nothing was done, so you can try again.",
    "unknown": "The call may have been applied: look before you repeat it.",
}


def key_id(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()[:32]


def fingerprint(key: str, call: Call[Any]) -> bytes:
    described = _sorted_json([call.tool.name, call.arguments]).encode()
    return hmac.digest(key.encode(errors="replace"), described, "sha256")[:16]


class Once:
    def __init__(self, store: Store, telemetry: Telemetry) -> None:
        self._store, self._log = store, telemetry.log
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._unsaved: dict[tuple[str, str], Any] = {}
        """Claims, choices and results whose writes are deferred, by key and step."""
        self._repeats = telemetry.metrics.counter("repeats", "Calls answered with a stored result.")

    async def run(
        self, call: Call[Any], key: str | None, handler: Handler, recall: Recall, *, reusable: bool = False
    ) -> Result:
        """Never raises. A `reusable` key is one that a caller chose, and may use again after it expires."""
        if key is None or not call.tool.keyed:
            result, _ = await self._apply(call, handler, reusable=False)
            await self._keep_books(call)
            return result
        async with self._turns.setdefault(call.key, asyncio.Lock()):
            try:
                with before_effect():
                    first = await self._claim(call, fingerprint(key, call), reusable)
            except Exception as error:
                return self._failure(call, error, reusable)
            if first is None:
                failpoint("core.claimed")
                result, final = await self._apply(call, handler, reusable)
                failpoint("core.applied")
                if final:
                    first = await self._record(call, result)
                else:
                    await self._keep_books(call)
                failpoint("core.recorded")
                if first is None:
                    return result
        self._repeats.inc()
        if first.recipe is None:
            return first
        try:
            first.body = await recall(call, first)
            return first
        except Exception as error:  # The call was applied, and its facts still stand.
            return Result(first.facts | {"hint": f"No output: {explain(error, self._log).message}"})

    async def step(self, key: str, step: str, effect: Transaction[T], *, durable: bool = False) -> T:
        """Run a transaction at most once for a key. A repeat gets the first value, by way of JSON.

        If this raises, this attempt has not taken the step.
        """
        return await self._store.write(lambda db: self.take(db, key, step, effect), durable=durable)

    def take(self, db: sqlite3.Connection, key: str, step: str, effect: Transaction[T]) -> T:
        """`step`, as part of a transaction."""
        if row := db.execute(_STEP, (key, step)).fetchone():
            return cast(T, json.loads(row["value"]))
        if db.execute("SELECT 1 FROM keys WHERE key = ? AND result IS NOT NULL", (key,)).fetchone():
            # A quicker attempt failed without taking this step, and the caller was told so.
            raise HiveError("conflict", "Another attempt has already answered this call.")
        value = effect(db)
        db.execute("INSERT INTO steps VALUES (?, ?, ?, ?)", (key, step, json.dumps(value), time.time()))
        return value

    async def choose(self, key: str, step: str, choice: T) -> T:
        """The first choice made for a key. It is kept in memory while the disk cannot be written."""
        try:
            return await self.step(key, step, lambda _: choice)
        except sqlite3.OperationalError:
            if (first := self.taken(key, step)) is not None:
                return cast(T, first)
            self._store.defer(lambda db: self.take(db, key, step, lambda _: choice))
            self._hold(key, step, choice)
            return choice

    def taken(self, key: str, step: str) -> Any:
        """The value of a step or a choice, or None."""
        row = self._store.one(_STEP, (key, step))
        return json.loads(row["value"]) if row else self._held(key, step)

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
                """DELETE FROM steps WHERE at < ? AND key NOT IN (SELECT key FROM keys)
                   AND (step != ? OR at < ?)""",
                (ended_before, _TICKET, time.time() - _TICKET_TTL_S),
            )

        await self._store.write(transaction)

    async def _claim(self, call: Call[Any], fingerprint: bytes, reusable: bool) -> Result | None:
        """The stored result, if there is one. Otherwise `call.retry` and `call.ticket` are set."""
        key, resent = call.key, call.retry
        call.retry = True  # Until the store has said that no attempt came first.

        def look() -> tuple[bool, Result | None]:
            row = self._store.one("SELECT fingerprint, result FROM keys WHERE key = ?", (key,))
            if (claimed := row["fingerprint"] if row else self._held(key, _CLAIM)) not in (None, fingerprint):
                message = "This idempotency key was used with other arguments. Use a new key for a new call."
                raise HiveError("key_reused", message)
            call.retry = resent or claimed is not None
            return claimed is not None, _load((row and row["result"]) or self._held(key, _RESULT))

        def claim(db: sqlite3.Connection) -> bool:
            insertion = "INSERT OR IGNORE INTO keys VALUES (?, ?, ?, NULL)"
            inserted = db.execute(insertion, (key, fingerprint, time.time())).rowcount > 0
            if inserted and reusable:
                row = (key, _TICKET, json.dumps(ticket), time.time())
                db.execute("REPLACE INTO steps VALUES (?, ?, ?, ?)", row)
            return inserted

        async def comes_first() -> bool:
            try:
                return await self._store.write(claim)
            except FAULTS as fault:
                if look()[0]:
                    return False
                if not (isinstance(fault, sqlite3.OperationalError) and call.tool.works_on_full_disk):
                    raise
            self._store.defer(claim)
            self._hold(key, _CLAIM, fingerprint)
            self._hold(key, _TICKET, ticket)
            return True

        # A keeper remembers a key for longer than `keys` does, so each use gets a name of its own. That
        # follows from the last use's, so attempts agree on it even if the first one's claim was never saved.
        former = self.taken(key, _TICKET) if reusable else None
        ticket = key_id(f"{former or key}{fingerprint.hex()}") if reusable else key
        # A random key on its first way here is nearly always new, and the insertion finds out if it is not.
        claimed, result = look() if resent or reusable or self._store.deferred else (False, None)
        if not claimed and await comes_first():
            call.retry, call.ticket = resent, ticket
            return None
        call.ticket = self._held(key, _TICKET) or self.taken(key, _TICKET) or key
        return result if claimed else look()[1]

    async def _apply(self, call: Call[Any], handler: Handler, reusable: bool) -> tuple[Result, bool]:
        """The result, and whether it is final."""
        try:
            result = await handler(call)
        except Exception as error:
            final = isinstance(error, HiveError) and not isinstance(error, NotApplied | OutcomeUnknown)
            return self._failure(call, error, reusable), final
        if result.is_error and call.tool.keyed:  # Another node's, or one that a step has kept.
            result.facts.setdefault("applied", "unknown" if result.facts["error"] in _VAGUE else "no")
        return result, result.recorded or result.facts.get("applied") != "unknown"

    def _failure(self, call: Call[Any], cause: Exception, reusable: bool) -> Result:
        error = explain(cause, self._log)
        result = Result.failure(error)
        if call.tool.keyed:
            passing = isinstance(error, NotApplied)
            traceless = reusable and call.tool.works_on_full_disk and isinstance(error.__cause__, FAULTS)
            may_be_retry = call.retry or traceless
            result.facts["applied"] = applied = "unknown" if passing and may_be_retry else error.applied
            if passing or applied == "unknown":
                result.facts["message"] += f" {_ADVICE[applied]}"
        return result

    async def _keep_books(self, call: Call[Any]) -> None:
        """For a call whose result is not recorded."""
        if call.bookkeeping:
            await self._store.write_eventually(call.bookkeeping)

    async def _record(self, call: Call[Any], result: Result) -> Result | None:
        """Store a final result. If another attempt was quicker, return that attempt's result."""
        facts = {name: value for name, value in result.facts.items() if name not in result.unstored}
        stored = json.dumps([facts, result.body if result.recipe is None else "", result.recipe])
        if not result.recorded:
            stored = ""  # The key expires like any that has ended, and until then a repeat asks the owner.

        def transaction(db: sqlite3.Connection) -> Result | None:
            failpoint("keys.recording")
            if call.bookkeeping:
                call.bookkeeping(db)
            update = "UPDATE keys SET result = ?, at = ? WHERE key = ? AND result IS NULL"
            if db.execute(update, (stored, time.time(), call.key)).rowcount:
                return None
            row = db.execute("SELECT result FROM keys WHERE key = ?", (call.key,)).fetchone()
            return _load(row["result"]) if row else None

        first = await self._store.write_eventually(transaction)
        self._hold(call.key, _RESULT, stored)
        return first

    def _hold(self, key: str, step: str, value: object) -> None:
        if self._store.deferred and len(self._unsaved) < _UNSAVED_MAX:
            self._unsaved[key, step] = value

    def _held(self, key: str, step: str) -> Any:
        if not self._store.deferred:
            self._unsaved.clear()
        return self._unsaved.get((key, step))


def _load(stored: str | None) -> Result | None:
    return Result(*json.loads(stored)) if stored else None
