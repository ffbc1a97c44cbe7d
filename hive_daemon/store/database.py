"""`hive.db`, in WAL mode, used from the event loop.

A transaction is a plain function, so none is ever open across an `await`, and a write lock that
another process holds is waited for without blocking the loop. A commit survives the death of any
process; one that must also survive a power cut asks for `durable`.
"""

import contextlib
import os
import sqlite3
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from sqlite_utils import Database

from hive_daemon.store.migrations import Schemas, migrate, pending
from hive_daemon.telemetry.recorder import Telemetry

T = TypeVar("T")

_LOCK_TIMEOUT_S = 10
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Store:
    def __init__(self, path: Path, telemetry: Telemetry) -> None:
        self._path = path
        self._telemetry = telemetry
        self._database: Database
        self.set_aside: Path | None = None
        """Where this start moved a damaged database."""

    async def open(self, schemas: Schemas) -> None:
        if not await self._connect(schemas):
            async with self._telemetry.file_lock("repair", self._path.with_name("repair.lock")):
                # Another core may have repaired it while this one waited.
                if not await self._connect(schemas):
                    self._move_aside()
                    await self._connect(schemas)
        if pending(self._database, schemas):
            await self.write(lambda _: migrate(self._database, schemas))

    def close(self) -> None:
        self._database.close()

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[sqlite3.Row]:
        """Read. In WAL mode this never waits for a writer."""
        rows: list[sqlite3.Row] = self._database.conn.execute(sql, parameters).fetchall()
        return rows

    def one(self, sql: str, parameters: Sequence[Any] = ()) -> sqlite3.Row | None:
        return next(iter(self.query(sql, parameters)), None)

    async def execute(self, sql: str, parameters: Sequence[Any] = ()) -> int:
        """Write with one statement, and return the number of rows it changed."""
        return await self.write(lambda db: db.execute(sql, parameters).rowcount)

    async def write(self, transaction: Callable[[sqlite3.Connection], T], *, durable: bool = False) -> T:
        """Run `transaction` under the write lock; commit if it returns, roll back if it raises."""
        connection: sqlite3.Connection = self._database.conn
        await self._wait_for(lambda: self._begin(durable))
        try:
            value = transaction(connection)
            connection.execute("COMMIT")
            return value
        finally:
            if connection.in_transaction:
                connection.execute("ROLLBACK")
            if durable:
                connection.execute("PRAGMA synchronous = NORMAL")

    async def _wait_for(self, step: Callable[[], object]) -> None:
        def attempt() -> bool:
            try:
                step()
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL):
                    raise
                return False
            return True

        await self._telemetry.acquire("database", attempt, _LOCK_TIMEOUT_S)

    def _begin(self, durable: bool) -> None:
        connection = self._database.conn
        # Only the write lock is waited for on the loop. Readers keep SQLite's own short wait, which
        # covers the moment in which another process recovers the log after a crash.
        connection.execute("PRAGMA busy_timeout = 0")
        try:
            if durable:
                connection.execute("PRAGMA synchronous = FULL")
            connection.execute("BEGIN IMMEDIATE")
        finally:
            connection.execute("PRAGMA busy_timeout = 2000")
            if durable and not connection.in_transaction:
                connection.execute("PRAGMA synchronous = NORMAL")

    async def _connect(self, schemas: Schemas) -> bool:
        """Whether the database opened and is sound."""
        with contextlib.suppress(FileExistsError):
            os.close(os.open(self._path, os.O_CREAT | os.O_EXCL, 0o600))
        connection = sqlite3.connect(self._path, timeout=2, isolation_level=None)
        try:
            self._database = Database(connection, execute_plugins=False)
            await self._wait_for(lambda: connection.execute("PRAGMA schema_version").fetchall())
            pending(self._database, schemas)
            if connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
                connection.close()
                return False
            await self._wait_for(lambda: connection.execute("PRAGMA journal_mode = WAL").fetchall())
        except BaseException as error:
            connection.close()
            if isinstance(error, sqlite3.DatabaseError) and error.sqlite_errorcode & 0xFF in _DAMAGE:
                return False
            raise
        connection.row_factory = sqlite3.Row
        connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute("PRAGMA foreign_keys = ON")
        return True

    def _move_aside(self) -> None:
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        self.set_aside = self._path.with_name(f"{self._path.name}.damaged-{stamp}-{os.getpid()}")
        for suffix in ("-wal", "-shm", ""):
            with contextlib.suppress(FileNotFoundError):
                os.rename(f"{self._path}{suffix}", f"{self.set_aside}{suffix}")
        self._telemetry.log.event("database_set_aside")
