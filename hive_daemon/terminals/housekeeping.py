"""Keeps terminals within their limits: of age, of disk, and of shells that nobody will come back to."""

import asyncio
import contextlib
import os
import shutil
import time
from pathlib import Path

from hive_daemon.base.errors import HiveError
from hive_daemon.keeper.disk.folder import START_FILE
from hive_daemon.keeper.disk.journal import Journal
from hive_daemon.store.faults import FAULTS
from hive_daemon.terminals import settings
from hive_daemon.terminals.index import CommandIndex
from hive_daemon.terminals.part import Part, Shared
from hive_daemon.terminals.registry import TerminalRecord
from hive_daemon.terminals.service import Service
from hive_daemon.terminals.services import Services
from hive_daemon.terminals.watches import Watches

_PERIOD_MAX_S = 20.0
_ENDED_MAX = 1000


class Housekeeping(Part):
    def __init__(self, shared: Shared, watches: Watches, services: Services, index: CommandIndex) -> None:
        super().__init__(shared)
        self._watches = watches
        self._services = services
        self._index = index
        self._ended_bytes: dict[str, int] = {}
        self._adopted = False
        self.disk_bytes = 0

    async def adopt(self) -> None:
        """Index the terminals that the database lacks. After a fault, each sweep tries again."""
        log = self._context.telemetry.log
        try:
            if not self._adopted and (count := await self._registry.adopt()):
                log.event("terminals_adopted", count=count)
            self._adopted = True
        except FAULTS as fault:
            log.event("terminal_adoption_failed", error=fault)

    async def run(self) -> None:
        configured = self._context.settings
        period_s = min(_PERIOD_MAX_S, configured[settings.IDLE_SHELL_S], configured[settings.RETENTION_S])
        while True:
            try:
                await self.sweep()
            except (HiveError, *FAULTS) as error:
                self._context.telemetry.log.event("terminal_sweep_failed", error=error)
            await asyncio.sleep(period_s)

    async def sweep(self) -> None:
        await self.adopt()
        self._watches.resume()
        self._services.resume()
        self._keepers.prune()
        for record in self._registry.alive():
            with contextlib.suppress(HiveError):
                if await self._keepers.is_alive(record) and self._is_abandoned(record):
                    await self._keepers.retire(record, self._context.settings[settings.IDLE_SHELL_S])
        ended = [record for record in self._registry.ended() if record.closed or not Service.of(record)]
        expired = await asyncio.to_thread(self._free_disk, self._registry.alive(), ended)
        await self._registry.forget(expired)
        await self._index.forget(expired)

    def _is_abandoned(self, record: TerminalRecord) -> bool:
        return record.pooled and not (record.owner and self._context.directory.is_present(record.owner))

    def _free_disk(self, alive: list[TerminalRecord], ended: list[TerminalRecord]) -> list[TerminalRecord]:
        """Delete ended terminals, oldest first, and then trim the largest journals. Returns the deleted."""
        configured, known = self._context.settings, self._ended_bytes
        self._ended_bytes = {record.id: known.get(record.id) or _size(record.folder) for record in ended}
        sizes = {record.folder: _size(record.folder) for record in alive}
        limit = configured[settings.JOURNALS_MAX_BYTES]
        oldest = time.time() - configured[settings.RETENTION_S]
        total = sum(sizes.values()) + sum(self._ended_bytes.values())
        deleted: list[TerminalRecord] = []
        for record in ended:
            if total <= limit and len(ended) - len(deleted) <= _ENDED_MAX and (record.ended_at or 0) > oldest:
                break
            with contextlib.suppress(OSError):
                (record.folder / START_FILE).unlink()  # First, so that half a folder is never adopted.
            shutil.rmtree(record.folder, ignore_errors=True)
            total -= self._ended_bytes[record.id]
            deleted.append(record)
        while total > limit and sizes:
            largest = max(sizes, key=sizes.__getitem__)
            if freed := Journal(largest).drop_oldest():
                sizes[largest] -= freed
                total -= freed
            else:
                del sizes[largest]
        self.disk_bytes = total
        return deleted


def _size(folder: Path) -> int:
    total = 0
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with contextlib.suppress(OSError):
                total += _size(Path(entry)) if entry.is_dir(follow_symlinks=False) else entry.stat().st_size
    return total
