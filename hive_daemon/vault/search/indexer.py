"""Keeps the index current, and lets tools query it without blocking the event loop."""

import asyncio
import contextlib
import os
import sqlite3
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from hive_daemon.base.errors import NotApplied
from hive_daemon.capability import Context
from hive_daemon.store.faults import FAULTS, is_damage
from hive_daemon.vault.changes import LOG_ROWS, Changes
from hive_daemon.vault.location import VaultLocation
from hive_daemon.vault.search import index, peaks
from hive_daemon.vault.search.watcher import EVERYTHING, changed_paths

T = TypeVar("T")

_FILES_PER_TRANSACTION = 100
_MAX_DIRTY = 2000
_RESCAN_S = 900
_RETRY_S = 1


class _IndexThread:
    """A thread with its own connection. Queries have one and updates another, so neither waits."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._thread = ThreadPoolExecutor(1, "vault-index")
        self._db: sqlite3.Connection | None = None

    async def run(self, job: Callable[..., T], *arguments: Any) -> T:
        def connected() -> T:
            self._db = self._db or index.connect(self._file)
            return job(self._db, *arguments)

        return await asyncio.get_running_loop().run_in_executor(self._thread, connected)

    async def disconnect(self) -> None:
        def close() -> None:
            if self._db:
                with contextlib.suppress(*FAULTS):
                    self._db.close()
            self._db = None

        await asyncio.get_running_loop().run_in_executor(self._thread, close)


class Indexer:
    def __init__(self, context: Context, location: VaultLocation, changes: Changes) -> None:
        self._context = context
        self._location = location
        self._changes = changes
        self._file = index.index_file(location)
        self._queries, self._updates = _IndexThread(self._file), _IndexThread(self._file)
        self._watcher: threading.Thread | None = None
        self._stopped = threading.Event()
        self._dirty: set[str] = set()
        self._wanted, self._current = asyncio.Event(), asyncio.Event()
        self._needs_pass = False
        self._current.set()
        self._behind_since = 0.0
        self._log_id = 0
        self._checkout: list[int] = []
        self._inode: int | None = None
        self._done = self._total = 0
        self.notes: int | None = None

    @property
    def progress(self) -> str | None:
        """Files done and to do, for as long as answers may be incomplete."""
        return None if self._current.is_set() else f"{self._done}/{self._total}"

    def start(self) -> None:
        if self._watcher:
            return
        loop = asyncio.get_running_loop()

        def watch() -> None:
            with contextlib.suppress(RuntimeError):  # The loop has closed.
                for paths in changed_paths(self._location.folder.root, self._stopped):
                    loop.call_soon_threadsafe(self._mark, paths)

        self._checkout = self._location.checkout()
        self._watcher = threading.Thread(target=watch, name="vault-watcher", daemon=True)
        self._watcher.start()
        with contextlib.suppress(*FAULTS):  # Then the whole log is indexed again, which does no harm.
            self._log_id = max(self._changes.written_after(0), default=0)
        self.rescan()
        self._context.tasks.spawn(self._run())

    async def stop(self) -> None:
        if self._watcher:
            self._stopped.set()
            await asyncio.to_thread(self._watcher.join)
            await self._disconnect()

    def rescan(self, scopes: Iterable[str] = (EVERYTHING,)) -> None:
        """Compare these files and folders with the index, which counts as behind until that is done."""
        self._fall_behind()
        self._mark(scopes)

    async def catch_up(self, patience_s: float) -> None:
        """Index what any core has written, and wait for a scan until it is `patience_s` old."""
        self.start()
        if self._inode not in (None, self._inode_now()):
            await self._reset()
        # The watcher's report of a checkout comes a moment later, or not at all if the folder was replaced.
        if self._checkout != (checkout := self._location.checkout()):
            self._checkout = checkout
            self.rescan()
        written = self._changes.written_after(self._log_id)
        if len(written) >= LOG_ROWS:
            self.rescan()
        elif written:
            await self._index_written(set(written.values()))
        self._log_id = max([self._log_id, *written])
        if not self._current.is_set():
            left_s = self._behind_since + patience_s - self._context.clock.now()
            await self._context.clock.wait(self._current, max(0, left_s))

    async def query(self, job: Callable[..., T], *arguments: Any) -> T:
        """Run `job(connection, *arguments)`. A damaged index is rebuilt, and the job run again."""
        try:
            try:
                return await self._queries.run(job, *arguments)
            except sqlite3.DatabaseError as error:
                if not _needs_rebuild(error):
                    raise
            await self._reset(discard=True)
            await self.catch_up(patience_s=5)
            return await self._queries.run(job, *arguments)
        except sqlite3.OperationalError as error:
            raise NotApplied("busy", f"The search index cannot be used now ({error}).") from None

    async def _index_written(self, paths: set[str]) -> None:
        if not self._current.is_set() or len(paths) > _FILES_PER_TRANSACTION:
            self.rescan(paths)
            return
        try:
            await self._updates.run(index.update, self._location, paths)
        except FAULTS:
            self.rescan()

    def _fall_behind(self) -> None:
        """Answers count as incomplete until a pass that starts after this moment has ended."""
        if self._current.is_set():
            self._behind_since = self._context.clock.now()
            self._done = self._total = 0
        self._current.clear()
        self._needs_pass = True
        self._wanted.set()

    def _mark(self, scopes: Iterable[str]) -> None:
        self._dirty.update(scopes)
        if len(self._dirty) > _MAX_DIRTY or EVERYTHING in self._dirty:
            self._dirty = {EVERYTHING}
        self._wanted.set()

    async def _run(self) -> None:
        while True:
            # The kernel drops events when its queue overflows, and network file systems send none.
            if not await self._context.clock.wait(self._wanted, _RESCAN_S):
                self._mark({EVERYTHING})
            self._wanted.clear()
            scopes, self._dirty, self._needs_pass = self._dirty, set(), False
            try:
                await self._refresh(scopes)
            except FAULTS as error:
                if _needs_rebuild(error):
                    await self._reset(discard=True)
                self.rescan(scopes)
                await asyncio.sleep(_RETRY_S)
            if not self._needs_pass:
                self._current.set()

    async def _refresh(self, scopes: set[str]) -> None:
        def find_stale(db: sqlite3.Connection) -> list[str]:
            return [path for scope in scopes for path in index.stale_paths(db, self._location, scope)]

        stale = await self._updates.run(find_stale)
        if not self._location.folder.root.is_dir():  # It may come back with the same inode.
            self._checkout = []
        self._inode = self._inode or self._inode_now()
        if len(stale) > _FILES_PER_TRANSACTION:
            self._fall_behind()
        for start in range(0, len(stale), _FILES_PER_TRANSACTION):
            paths = stale[start : start + _FILES_PER_TRANSACTION]
            await self._updates.run(index.update, self._location, paths)
            self._done, self._total = start + len(paths), len(stale)
        self.notes, _ = await self._updates.run(peaks.totals)

    def _inode_now(self) -> int | None:
        try:
            return os.stat(self._file).st_ino
        except OSError:
            return None

    async def _disconnect(self) -> None:
        await asyncio.gather(self._queries.disconnect(), self._updates.disconnect())

    async def _reset(self, *, discard: bool = False) -> None:
        """Start again with whatever file now has the index's name, or with a new one."""
        self._context.telemetry.log.event("vault_index_reset", damaged=discard)
        # If the file is not the one that proved damaged, another core has replaced it already.
        if discard and self._inode in (None, self._inode_now()):
            await self._disconnect()
            for suffix in ("-wal", "-shm", ""):
                with contextlib.suppress(OSError):
                    await asyncio.to_thread(os.unlink, self._file + suffix)
        await self._disconnect()
        self._inode = None
        self.rescan()


def _needs_rebuild(error: Exception) -> bool:
    truncated = getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_IOERR_SHORT_READ
    return is_damage(error) or truncated or "no such table" in str(error)
