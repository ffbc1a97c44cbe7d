"""Looks after services: tells their owners of crashes, and brings back those whose keepers were lost.

A keeper restarts its own program, so that needs no daemon. Only a daemon gives a service a new keeper, and
only if `restart` is `always`. The new terminal takes the name, which closes the old one in the same
transaction, so a service comes back once however many processes try.
"""

import asyncio
import contextlib
import os
import sqlite3
import sys
import time
from dataclasses import replace

from hive_daemon.base.errors import HiveError
from hive_daemon.base.notices import ServiceEnded
from hive_daemon.keeper.disk.commands import last_command, recent_commands
from hive_daemon.keeper.disk.folder import has_started
from hive_daemon.keeper.protocol import Status, Wait
from hive_daemon.store.faults import FAULTS
from hive_daemon.terminals.launching import is_folder
from hive_daemon.terminals.opening import Opener
from hive_daemon.terminals.outline import outline
from hive_daemon.terminals.part import Part, Shared
from hive_daemon.terminals.registry import TerminalRecord
from hive_daemon.terminals.service import Service

_NOTICE_PERIOD_S = 600
_CLOSING_S = 1.0
_SOON_S = 60
_LOSSES_MAX = 5


class Services(Part):
    def __init__(self, shared: Shared, opener: Opener) -> None:
        super().__init__(shared)
        self._opener = opener
        self._tended: set[str] = set()

    def resume(self) -> None:
        """Tend every service, whichever process opened it."""
        for record in self._registry.alive() + self._registry.left_open(-1):
            self.tend(record)

    def tend(self, record: TerminalRecord) -> None:
        if record.id not in self._tended and not record.pooled and (service := Service.of(record)):
            self._tended.add(record.id)
            self._context.tasks.spawn(self._tend(record, service))

    async def _tend(self, record: TerminalRecord, service: Service) -> None:
        try:
            status = await self._keepers.status(record)
            if not status.ended:
                status = await self._follow(record, service, status)
                await asyncio.sleep(_CLOSING_S)  # It may be being closed, or the machine shut down.
            if Service.of(record):
                await self._ended(self._registry.get(record.id) or record, service, status)
        except (HiveError, *FAULTS) as error:  # The next `resume` tries again.
            self._context.telemetry.log.event("service_delayed", error=error)
        finally:
            self._tended.discard(record.id)

    async def _follow(self, record: TerminalRecord, service: Service, status: Status) -> Status:
        """Until the terminal ends. Crashes within one period share a key, and so get one notice."""
        while not status.ended:
            runs = recent_commands(record.folder)
            if run := next((run for run in reversed(runs) if run.exit_code), None):
                period = f"{(run.started + (run.duration_s or 0)) // _NOTICE_PERIOD_S:.0f}"
                await self._tell(record, service, run.number, period, run.exit_code, again=True)
            number = status.job.number + (status.job.end is not None) if status.job else 1
            status = await self._keepers.wait(record, Wait(job=number))
        return status

    async def _ended(self, record: TerminalRecord, service: Service, status: Status) -> None:
        losses = service.losses + 1 if time.time() - record.created_at < _SOON_S else 1
        lost, again = status.state == "lost", False
        began = service.losses or has_started(record.folder)
        if lost and began and service.restart == "always" and losses <= _LOSSES_MAX:
            if self._context.mode != "daemon" or not is_folder(service.cwd) or _has_survivor(record, status):
                return
            with contextlib.suppress(HiveError):
                again = await self._revive(record, replace(service, losses=losses))
        last = last_command(record.folder)
        await self._tell(
            record, service, last.number if last else 0, "", None if lost else status.exit_code, again=again
        )
        Service.discard(record)

    async def _revive(self, former: TerminalRecord, service: Service) -> bool:
        record = replace(former, folder=self._registry.new_folder(), created_at=time.time(), ended_at=None)

        def succeed(db: sqlite3.Connection) -> bool:
            current = self._registry.get(former.id)
            if wanted := bool(current and not current.closed and Service.of(former)):
                service.save(record)  # If this process dies now, the next finds a lost service again.
                self._registry.insert(db, record)
            return wanted

        if wanted := await self._context.store.write(succeed):
            await self._opener.revive(record, service, former)
            self.tend(record)
        return wanted

    async def _tell(
        self,
        record: TerminalRecord,
        service: Service,
        run: int,
        cause: str,
        exit_code: int | None,
        *,
        again: bool,
    ) -> None:
        if record.owner:
            key, run_id = f"{service.key}.{record.id}{cause}", record.command_id(run) if run else ""
            name = (self._registry.get(record.id) or record).name.partition("~")[0]
            notice = ServiceEnded(name, outline(service.command), exit_code, again, id=run_id, key=key)
            await self._context.directory.notify(record.owner, notice)


def _has_survivor(record: TerminalRecord, status: Status) -> bool:
    """A program that ignores the hang-up outlives its keeper, and must not be started a second time."""
    if sys.platform == "win32":
        return False
    import psutil

    if record.created_at < psutil.boot_time():
        return False
    for pid in psutil.pids():
        with contextlib.suppress(OSError, psutil.Error):
            if pid and os.getsid(pid) == status.pid and "HIVE_TERMINAL" in psutil.Process(pid).environ():
                return True
    return False
