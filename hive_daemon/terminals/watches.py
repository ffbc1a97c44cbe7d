"""Tells an agent that a command it left running asks something or has ended, unless it has seen that."""

import asyncio
import contextlib
import sqlite3
from dataclasses import dataclass

from hive_daemon.base.errors import HiveError
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.notices import CommandAsks, CommandEnded
from hive_daemon.keeper.disk.commands import FOLDER
from hive_daemon.keeper.protocol import Status, Wait
from hive_daemon.store.faults import FAULTS
from hive_daemon.terminals.outline import outline
from hive_daemon.terminals.part import Part, Shared
from hive_daemon.terminals.registry import TerminalRecord

# An owner who is waiting in terminal_read hears of the end at the same moment as the watch does.
_OWNER_FIRST_S = 0.3


@dataclass(slots=True)
class _Watch:
    record: TerminalRecord
    job: int
    owner: str
    key: str
    outline: str
    shown: int
    """Where the output stood when the owner last saw the command wait for input."""
    question: str | None = None
    """The key of a notice about a question that is still open."""


class Watches(Part):
    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._watches: dict[tuple[str, int], _Watch] = {}

    def add(
        self, db: sqlite3.Connection, record: TerminalRecord, owner: str, key: str, job: int, command: str
    ) -> None:
        """Part of a transaction; call `resume` after it."""
        db.execute(
            "INSERT OR IGNORE INTO terminal_watches VALUES (?, ?, ?, ?, 0, ?)",
            (record.id, job, owner, key, outline(command)),
        )

    def resume(self) -> None:
        """Watch every command that has not been reported, whichever process started it."""
        for terminal_id, job, *columns in self._context.store.query(
            """SELECT w.terminal, w.job, owner, key, outline, coalesce(cursor, -1) FROM terminal_watches w
               LEFT JOIN terminal_readers r ON r.terminal = w.terminal AND reader = owner WHERE NOT told"""
        ):
            if (terminal_id, job) not in self._watches and (record := self._registry.get(terminal_id)):
                watch = self._watches[terminal_id, job] = _Watch(record, job, *columns)
                self._context.tasks.spawn(self._follow(watch))

    async def shown(self, record: TerminalRecord, reader: str, status: Status) -> None:
        """A reader has been given this status. Raises no fault."""
        watch = self._watches.get((record.id, status.job.number)) if status.job else None
        if watch and watch.owner == reader:
            watch.shown = status.end if status.state == "waiting_input" else -1
            if watch.question and status.asking:
                with contextlib.suppress(*FAULTS):
                    await self._context.directory.retract(watch.question)

    def is_unheeded(self, record: TerminalRecord, job: int) -> bool:
        """Whether a command ended after its owner had stopped waiting, and that owner has gone."""
        select = "SELECT owner FROM terminal_watches WHERE terminal = ? AND job = ? AND told"
        row = self._context.store.one(select, (record.id, job))
        return row is not None and not self._context.directory.is_present(row[0])

    async def seen(self, record: TerminalRecord, owner: str, job: int | None) -> None:
        """The owner knows how this job ended; with None, how the terminal did. Raises no fault."""
        store, values = self._context.store, (record.id, owner, job)
        rows = "FROM terminal_watches WHERE terminal = ? AND owner = ? AND job = coalesce(?, job)"
        with contextlib.suppress(*FAULTS):  # At worst the owner gets a needless notice.
            keys = store.query(f"SELECT key {rows}", values)
            if keys or store.deferred:
                # In this order: a watch that sends its notice after the retraction finds the row gone.
                await store.write_eventually(lambda db: db.execute(f"DELETE {rows}", values))
            for (key,) in keys:
                await self._context.directory.retract(key)

    async def _follow(self, watch: _Watch) -> None:
        try:
            await self._tell_end(watch, await self._tell_questions(watch))
        except (HiveError, *FAULTS) as error:  # The next `resume` tries again.
            self._context.telemetry.log.event("command_notice_delayed", error=error)
        finally:
            del self._watches[watch.record.id, watch.job]

    async def _tell_questions(self, watch: _Watch) -> Status:
        """Returns when the command is over."""
        record, job, directory, since = watch.record, watch.job, self._context.directory, None
        while True:
            status = await self._keepers.wait(record, Wait(job=job, asks="question", since=since))
            if status.ended or (status.job and status.job.has_finished(job)):
                return status
            await asyncio.sleep(_OWNER_FIRST_S)
            status = await self._keepers.status(record)
            since = status.end if status.asking else None
            if status.asking and status.job and status.job.number == job and watch.shown != status.end:
                watch.question = key = f"{watch.key}.{status.end}"
                name, command_id = self._name(record), record.command_id(job)
                asks = CommandAsks(name, watch.outline, status.password, id=command_id, key=key)
                await directory.notify(watch.owner, asks)
                await self._keepers.wait(record, Wait(job=job, beyond=status.end))
                watch.question = None
                await directory.retract(key)  # Somebody has answered it.

    async def _tell_end(self, watch: _Watch, status: Status) -> None:
        context, record, where = self._context, watch.record, (watch.record.id, watch.job)
        receipt = await self._keepers.receipt(record, watch.key)
        exit_code = receipt.job.exit_code if receipt and receipt.job else None
        await asyncio.sleep(_OWNER_FIRST_S)
        if not context.store.one("SELECT 1 FROM terminal_watches WHERE terminal = ? AND job = ?", where):
            return
        # Later jobs may run in the nested shell that this one started, and then it has not ended.
        if exit_code is not None or status.ended or not status.inside:
            command_id = record.command_id(watch.job) if (record.folder / FOLDER).exists() else ""
            ended = CommandEnded(self._name(record), watch.outline, exit_code, id=command_id, key=watch.key)
            await context.directory.notify(watch.owner, ended)
            failpoint("terminals.notified")
        told = "UPDATE terminal_watches SET told = 1 WHERE terminal = ? AND job = ?"
        if not await context.store.execute(told, where):
            await context.directory.retract(watch.key)

    def _name(self, record: TerminalRecord) -> str:
        return (self._registry.get(record.id) or record).name
