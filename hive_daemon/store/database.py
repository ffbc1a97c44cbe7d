"""`hive.db`, in WAL mode, used from the event loop.

A transaction is a plain function, so none is ever open across an `await`, and a write lock that
another process holds is waited for without blocking the loop. A commit survives the death of any
process; one that must also survive a power cut asks for `durable`.
"""

import asyncio
import contextlib
import os
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from hive_common.backoff import Backoff
from hive_common.home import sync_file
from hive_daemon.store.faults import FAULTS, is_damage, sqlite_code
from hive_daemon.store.locks import TIMEOUT_S, Locks
from hive_daemon.store.migrations import Schemas, migrate, pending
from hive_daemon.telemetry.log import Log

T = TypeVar("T")
Transaction = Callable[[sqlite3.Connection], T]

_ALWAYS_CHECKED_BYTES = 2 * 2**20
_BRIEF_WAIT_S = 1.0
_RECOVERY_S = 2.0
_OWED_MAX = 10_000


class Store:
    def __init__(self, path: Path, locks: Locks, log: Log) -> None:
        self._path, self._locks, self._log = path, locks, log
        self._connection: sqlite3.Connection
        self._suspicion = path.with_name("check-database")
        """This file has the next start check the whole database, and set it aside if it is damaged."""
        self._owed: deque[Transaction[object]] = deque(maxlen=_OWED_MAX)
        self._owing = asyncio.Event()
        self.set_aside: Path | None = None
        """Where this start moved a damaged database."""

    async def open(self, schemas: Schemas) -> None:
        if not await self._connect(schemas):
            async with self._locks.file("repair", self._path.with_name("repair.lock")):
                # Another core may have repaired it while this one waited.
                if not await self._connect(schemas):
                    self._move_aside()
                    await self._connect(schemas)
        outdated = pending(self._connection, schemas)
        self._connection.execute("PRAGMA busy_timeout = 0")  # SQLite's own wait would block the loop.
        if outdated:
            await self.write(lambda db: migrate(db, schemas))

    def close(self) -> None:
        self._connection.close()

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[sqlite3.Row]:
        """Read. In WAL mode this waits for no writer, only for the recovery of its log after a crash."""
        deadline = time.monotonic() + _RECOVERY_S
        while True:
            try:
                return self._connection.execute(sql, parameters).fetchall()
            except sqlite3.DatabaseError as error:
                self._note(error)
                if sqlite_code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
            time.sleep(0.005)

    def one(self, sql: str, parameters: Sequence[Any] = ()) -> sqlite3.Row | None:
        return next(iter(self.query(sql, parameters)), None)

    async def execute(self, sql: str, parameters: Sequence[Any] = ()) -> int:
        """Write with one statement, and return the number of rows it changed."""
        return await self.write(lambda db: db.execute(sql, parameters).rowcount)

    async def write(
        self, transaction: Transaction[T], *, durable: bool = False, timeout_s: float = TIMEOUT_S
    ) -> T:
        """Run `transaction` under the write lock. If this raises, nothing of it was committed."""
        await self._execute_when_free("BEGIN IMMEDIATE", timeout_s)
        connection, paid = self._connection, len(self._owed)
        try:
            for owed in list(self._owed):
                self._pay(owed)
            value = transaction(connection)
            connection.execute("COMMIT")
        except sqlite3.DatabaseError as error:
            self._note(error)
            raise
        finally:
            if connection.in_transaction:
                connection.rollback()
        for _ in range(paid):
            self._owed.popleft()
        if durable:
            await asyncio.to_thread(self._sync)
        return value

    async def write_eventually(self, transaction: Transaction[T]) -> T | None:
        """For bookkeeping after an effect, which must not fail the call. Raises none of `FAULTS`.

        If the store cannot take the transaction within a second, this returns None, and it runs again,
        before any later write of this core. It is lost if the process dies first.
        """
        try:
            return await self.write(transaction, timeout_s=0 if self._owed else _BRIEF_WAIT_S)
        except FAULTS as fault:
            self._log.event("write_deferred", error=fault)
            self.defer(transaction)
            return None
        except asyncio.CancelledError:
            self.defer(transaction)
            raise

    def defer(self, transaction: Transaction[object]) -> None:
        """Run a transaction as soon as the store allows, and before any later write of this core."""
        self._owed.append(transaction)
        self._owing.set()

    async def catch_up(self) -> None:
        """Runs for ever, so that deferred writes land even if no other write comes."""
        while await self._owing.wait():
            self._owing.clear()
            pauses = Backoff(0.05, 5)
            while self._owed:
                await asyncio.sleep(pauses.next_s())
                with contextlib.suppress(*FAULTS):
                    await self.write(lambda _: None)

    def checkpoint(self) -> None:
        """Blocks on two fsyncs, so call it in a thread. Else a commit would now and then make them."""
        with contextlib.closing(sqlite3.connect(f"{self._path.as_uri()}?mode=rw", uri=True)) as connection:
            connection.executescript("PRAGMA fullfsync = ON; PRAGMA wal_checkpoint(PASSIVE)")

    @property
    def deferred(self) -> int:
        return len(self._owed)

    def _pay(self, owed: Transaction[object]) -> None:
        """One that fails through its own fault is dropped, or it would block all writes for good."""
        self._connection.execute("SAVEPOINT owed")
        try:
            owed(self._connection)
        except Exception as error:
            if sqlite_code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY):
                raise
            self._log.event("deferred_write_failed", error=error)
            self._connection.execute("ROLLBACK TO owed")

    def _sync(self) -> None:
        """What `synchronous = FULL` does, off the loop. SQLite keeps no lock on the log's file."""
        try:
            with open(f"{self._path}-wal", "r+b", buffering=0) as file:
                sync_file(file.fileno())
        except OSError as error:  # The commit stands, so this must not look like its failure.
            self._log.event("sync_failed", error=error)

    async def _execute_when_free(self, sql: str, timeout_s: float = TIMEOUT_S) -> None:
        def attempt() -> bool:
            try:
                self._connection.execute(sql).fetchall()
            except sqlite3.OperationalError as error:
                if sqlite_code(error) not in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL):
                    raise
                return False
            return True

        await self._locks.acquire("database", attempt, timeout_s)

    def _note(self, error: sqlite3.DatabaseError) -> None:
        if is_damage(error):
            with contextlib.suppress(OSError):
                self._suspicion.touch(0o600)

    async def _connect(self, schemas: Schemas) -> bool:
        """Whether the database opened and is sound. A large one is read whole only on suspicion."""
        with contextlib.suppress(FileExistsError):
            os.close(os.open(self._path, os.O_CREAT | os.O_EXCL, 0o600))
        self._connection = connection = sqlite3.connect(self._path, timeout=_RECOVERY_S, isolation_level=None)
        try:
            await self._execute_when_free("PRAGMA schema_version")
            pending(connection, schemas)
            if self._path.stat().st_size <= _ALWAYS_CHECKED_BYTES or self._suspicion.exists():
                if connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
                    connection.close()
                    return False
                self._suspicion.unlink(missing_ok=True)
            await self._execute_when_free("PRAGMA journal_mode = WAL")
        except BaseException as error:
            connection.close()
            if is_damage(error):
                return False
            raise
        connection.row_factory = sqlite3.Row
        connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA fullfsync = ON")
        connection.execute("PRAGMA wal_autocheckpoint = 4000")
        return True

    def _move_aside(self) -> None:
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        self.set_aside = self._path.with_name(f"{self._path.name}.damaged-{stamp}-{os.getpid()}")
        for suffix in ("-wal", "-shm", ""):
            with contextlib.suppress(FileNotFoundError):
                os.rename(f"{self._path}{suffix}", f"{self.set_aside}{suffix}")
        self._log.event("database_set_aside")
