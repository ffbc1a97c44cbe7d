"""How the terminals stand: for an agent's briefing, and for the user's list of what needs them."""

import asyncio
import contextlib
import os
import sys
import time
from dataclasses import dataclass

from hive_daemon.base.briefing import Section, ago, quote
from hive_daemon.base.caller import Caller
from hive_daemon.base.errors import HiveError
from hive_daemon.base.needs import Need
from hive_daemon.keeper.protocol import Job, Status, Wait
from hive_daemon.store.faults import FAULTS
from hive_daemon.terminals.index import CommandFilter, CommandIndex, FoundCommand
from hive_daemon.terminals.part import Part, Shared
from hive_daemon.terminals.projects import Whereabouts
from hive_daemon.terminals.registry import TerminalRecord
from hive_daemon.terminals.service import Service
from hive_daemon.terminals.watches import Watches

_ENDED_MAX = 20
_ANSWER_S = 1.0
_RECHECK_S = 15.0
_ALERT_S = 300
_LATELY_S = 3 * 24 * 3600
_FAILURES_MAX = 8
_STOPPED = (129, 130, 143, 146 if sys.platform == "darwin" else 148)
"""The codes of a command that somebody interrupted, suspended or closed."""


@dataclass(slots=True)
class _Known:
    status: Status
    change: asyncio.Task[None] | None
    """Ends when the status may be out of date. None if it may be already."""
    alerted_at: float


class Overview(Part):
    """Asked every few seconds, so it leaves a keeper alone until that keeper has news."""

    def __init__(self, shared: Shared, index: CommandIndex, watches: Watches) -> None:
        super().__init__(shared)
        self._index = index
        self._watches = watches
        self._known: dict[str, _Known] = {}

    async def needs(self) -> list[Need]:
        needs = []
        for record, status in await self._statuses():
            job, held, peer = status.job, status.held, self._owner(record)
            if status.asking or status.password:
                key = f"{record.id}@{status.end}"
                needs.append(
                    Need("password" if status.password else "question", key, record.name, peer, attended=held)
                )
            if (
                status.alert
                and not status.ended
                and time.monotonic() - self._known[record.id].alerted_at < _ALERT_S
            ):
                key = f"{record.id}!{status.alert_end}"
                needs.append(Need("notice", key, record.name, peer, detail=status.alert, attended=held))
            if job and job.exit_code and job.exit_code not in _STOPPED and self._is_news(record, status, job):
                key = record.command_id(job.number)
                needs.append(Need("failed", key, record.name, peer, key, attended=held))
        return needs

    async def brief(self, caller: Caller, project: str) -> list[Section]:
        waiting, running, lost = [], [], []
        for record, status in reversed(await self._statuses()):
            if status.state in ("done", "exited") or not Whereabouts.of(record, status.cwd).is_in(project):
                continue
            name, where = caller.address(record.name), _where(status.cwd, project)
            line = f"{name}: {quote(status.command or '')}{where}"
            if status.state == "lost" and status.restart == "always" and Service.of(record):
                running.append(f"{line}, a service that the daemon is to start again")
            elif status.state == "lost" and (number := await self._cut_short(record)):
                lost.append(f"{line}, cut short, id {record.command_id(number)}")
            elif status.state == "lost":
                lost += [] if record.pooled else [f"{name}: idle{where}"]
            elif status.asking or status.password:
                waiting.append(f"{line}, {'a password' if status.password else 'a question'}")
            elif not (status.shell and (status.starting or not status.integrated)):
                running.append(f"{line}, by {self._owner(record)}")
        return [
            Section("Terminals waiting for an answer (terminal_screen)", waiting),
            Section("Running (terminal_read cursor=0)", running),
            Section("Lost in a reboot or kill (terminal_run reopens one in its folder)", lost),
            Section("Failed lately (terminal_read id)", await self._failures(project)),
        ]

    def _is_news(self, record: TerminalRecord, status: Status, failed: Job) -> bool:
        """Whether no agent will deal with a failure."""
        if not status.restart:
            return self._watches.is_unheeded(record, failed.number)
        return status.ended and not (record.owner and self._context.directory.is_present(record.owner))

    async def _cut_short(self, record: TerminalRecord) -> int | None:
        found = await self._index.search([record], CommandFilter(), 1)
        return found[0].entry.number if found and found[0].entry.end is None else None

    async def _failures(self, project: str) -> list[str]:
        """Those that nobody has run again since."""
        records, now = self._registry.alive() + self._registry.ended(), time.time()
        wanted = CommandFilter(project, failed=True, since=now - _LATELY_S)
        latest: dict[str, FoundCommand] = {}
        for found in await self._index.search(records, wanted, 2 * _FAILURES_MAX):
            if found.entry.exit_code not in (None, *_STOPPED) and len(latest) < _FAILURES_MAX:
                latest.setdefault(found.entry.text, found)
        lines = []
        for record, entry in latest.values():
            if not self._index.was_run_again(entry, project):
                how = f"exit {entry.exit_code}, {ago(now - entry.started)}{_where(entry.cwd, project)}"
                how += "" if record.pooled else f", terminal {record.name.partition('~')[0]}"
                lines.append(f"id {record.command_id(entry.number)}: {quote(entry.text)}, {how}")
        return lines

    async def _statuses(self) -> list[tuple[TerminalRecord, Status]]:
        """Of all listed terminals whose keepers answer, oldest first."""
        records = self._registry.left_open(_ENDED_MAX) + self._registry.alive()
        known = self._known = {r.id: self._known[r.id] for r in records if r.id in self._known}
        await asyncio.gather(
            *(self._refresh(record) for record in records if _is_stale(known.get(record.id)))
        )
        return [(record, self._known[record.id].status) for record in records if record.id in self._known]

    async def _refresh(self, record: TerminalRecord) -> None:
        if self._keepers.is_starting(record):
            if service := Service.of(record):  # An agent that missed it might start a second one.
                self._known[record.id] = _Known(
                    Status("running", cwd=service.cwd, command=service.command), None, 0
                )
            return
        with contextlib.suppress(TimeoutError, HiveError):
            async with self._context.clock.timeout(_ANSWER_S):
                status = await self._keepers.status(record)
            before = self._known.get(record.id)
            same_alert = before and before.status.alert_end == status.alert_end
            known = _Known(status, None, before.alerted_at if before and same_alert else time.monotonic())
            # A program may come to ask a moment after it has printed, and that is no change of version.
            settled = before and before.status.version == status.version and not status.asking
            if not status.ended and (status.state == "done" or settled):
                known.change = self._context.tasks.spawn(self._await_change(record, status))
            self._known[record.id] = known

    async def _await_change(self, record: TerminalRecord, status: Status) -> None:
        timeout_s = None if status.state == "done" and not status.held else _RECHECK_S
        with contextlib.suppress(HiveError, *FAULTS):
            await self._keepers.wait(record, Wait(timeout_s, version=status.version))


def _is_stale(known: _Known | None) -> bool:
    return known is None or not (known.status.ended or (known.change and not known.change.done()))


def _where(folder: str | None, project: str) -> str:
    if not folder or folder == project:
        return ""
    return f" in {quote(folder.removeprefix(os.path.join(project, '')))}"
