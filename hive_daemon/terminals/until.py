"""Waits for a pattern in a terminal's output."""

import asyncio
import contextlib
from dataclasses import dataclass, field, replace
from typing import Literal

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.tool import Arguments
from hive_daemon.keeper.protocol import Job, Receipt, Status, Wait
from hive_daemon.store.faults import FAULTS
from hive_daemon.terminals.part import Part
from hive_daemon.terminals.patterns import Pattern
from hive_daemon.terminals.registry import TerminalRecord
from hive_daemon.terminals.reports import Report
from hive_daemon.terminals.screens import drawn_stretches
from hive_daemon.terminals.search import OutputMatcher
from hive_daemon.terminals.tools import RunCommand

_SETTLE_MAX_S = 0.5
_SETTLE_QUIET_S = 0.02


@dataclass
class Until:
    pattern: Pattern
    job: int | None = None
    """The end of this job ends the wait."""
    asks: Literal["question", "password"] = "password"
    """So does a prompt of this kind."""
    since: int | None = None
    """But not one that was there at this cursor."""
    echo: list[str] = field(default_factory=list)
    """Typed lines, whose echo is no match."""
    job_only: bool = False
    """Nothing that comes before the job's output is a match."""


class PatternWaits(Part):
    async def of_command(
        self, call: Call[RunCommand], report: Report, receipt: Receipt, pattern: Pattern
    ) -> Receipt:
        """Follow a command that was just given, and return its receipt as it stands then."""
        if (job := receipt.job) is None:
            await self.after_effect(call, report, Until(pattern, echo=call.args.command.splitlines()))
            return receipt
        await self.after_effect(call, report, Until(pattern, job.number, "question", job_only=True))
        if (latest := report.status.job) and latest.number == job.number:
            return replace(receipt, job=latest)
        with contextlib.suppress(HiveError, *FAULTS):
            return await self._keepers.receipt(report.record, call.ticket) or receipt
        return receipt

    async def after_effect(self, call: Call[Arguments], report: Report, until: Until) -> None:
        """`wait`, for a call that has been applied and can no longer fail."""
        try:
            await self.wait(call, report, until)
        except (HiveError, *FAULTS) as error:
            cause = error.message if isinstance(error, HiveError) else "The output cannot be read."
            report.facts |= {"matched": False, "hint": f"It was done, but the wait failed. {cause}"}

    async def wait(self, call: Call[Arguments], report: Report, until: Until) -> None:
        """Bring the report up to the match, whatever else ends the wait, or the time-out."""
        record, status = report.record, report.status
        if status.restart and status.job and not until.job_only:  # What is awaited may be the next run's.
            until.job = status.job.number + 1
        transcript = await self._transcript(call, record, status.cols, status.rows)
        matcher = OutputMatcher(transcript, until.pattern, until.echo)
        clock = self._context.clock
        deadline, searched, looked = clock.now() + call.timeout_s, report.start, report.start
        while True:
            stretches = _searchable(searched, status, until)
            matched = bool(stretches) and await asyncio.to_thread(matcher.matches, stretches)
            searched = stretches[-1][1] if stretches else searched
            # A full-screen program prints only what changes, so a match may be whole only on the screen.
            redrawn = status.end > looked and any(len(stretch) == 1 for stretch in drawn_stretches(status))
            if redrawn and not matched and status.state == "waiting_input":
                matched, looked, redrawn = await self._is_on_screen(record, until.pattern), status.end, False
            left_s = deadline - clock.now()
            if matched or left_s <= 0 or _is_over(status, until):
                break
            wait = Wait(left_s, beyond=status.end, job=until.job, since=until.since)
            wait.asks = "input" if redrawn else until.asks
            status = await self._keepers.wait(record, wait)
        if matched and status.state == "running" and left_s > 0:
            # The match may be a prompt, or come just before one. The kernel takes a moment to show that.
            wait = Wait(min(left_s, _SETTLE_MAX_S), job=until.job, asks="input", quiet_s=_SETTLE_QUIET_S)
            status = await self._keepers.wait(record, wait)
        report.status, report.end, report.facts["matched"] = status, status.end, matched

    async def _is_on_screen(self, record: TerminalRecord, pattern: Pattern) -> bool:
        grid = await self._keepers.grid(record)
        text = self._context.guard.mask("\n".join(grid.lines if grid else []))
        return await asyncio.to_thread(pattern.find, text) is not None


def _is_over(status: Status, until: Until) -> bool:
    asks = status.password or (until.asks == "question" and status.asking)
    if status.ended or (asks and (until.since is None or status.end > until.since)):
        return True
    return until.job is not None and status.job is not None and status.job.has_finished(until.job)


def _searchable(start: int, status: Status, until: Until) -> list[tuple[int, int]]:
    """The output from `start` on, without the echo of the latest command line."""
    job, end = status.job or Job(0), status.end
    output = (max(start, end if job.start is None else job.start), end)
    if until.job_only and job.number == until.job:
        stretches = [(output[0], end if job.end is None else job.end)]
    else:
        stretches = [(start, end)] if job.echo is None else [(start, min(job.echo, end)), output]
    return [(low, high) for low, high in stretches if low < high]
