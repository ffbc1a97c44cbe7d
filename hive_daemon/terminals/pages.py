"""`terminal_page`: output in order and in full, for `hive run` and `hive history`."""

import asyncio
import contextlib
from dataclasses import replace

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result
from hive_daemon.keeper.protocol import Receipt, Status, Wait
from hive_daemon.keeper.text import complete_length
from hive_daemon.store.faults import FAULTS
from hive_daemon.terminals.commands import as_of, no_integration
from hive_daemon.terminals.part import Part
from hive_daemon.terminals.registry import TerminalRecord
from hive_daemon.terminals.reports import advice
from hive_daemon.terminals.tools import ReadPage
from hive_daemon.terminals.transcript import Transcript

_PAGE_BYTES = 512 * 1024
_GATHER_S = 0.03


class Pages(Part):
    async def terminal_page(self, call: Call[ReadPage]) -> Result:
        record = self._registry.find(call.args.terminal, call.caller)
        start, ticket = call.args.cursor, call.args.ticket
        if ticket is None:
            status, receipt = await self._keepers.status(record), None
        else:
            status, receipt = await self._follow(call, record, ticket)
        job = receipt.job if receipt else None
        if job and job.start is not None:
            start = max(start, job.start)
        elif job and status.state == "running":
            # What start-up files print is shown only if they ask something.
            status = replace(status, end=start, starting=False)
        typed = receipt is not None and job is None and status.state == "waiting_input"
        finished = ticket is None or status.ended or typed or (job is not None and job.end is not None)
        transcript = await self._transcript(call, record, status.cols, status.rows)
        cursor, data, text, skipped = await asyncio.to_thread(_render, transcript, status, start, finished)
        more = not finished or cursor < status.end
        facts = {
            "terminal": record.name,
            "state": status.state,
            "exit_code": status.exit_code,
            "cursor": cursor,
        }
        facts |= {"more": more or None, "resync": skipped or None, "password": status.password or None}
        facts["binary"] = b"\0" in data or b"\r\r\n" in data or None  # The text cannot show these.
        facts["hint"] = no_integration(status) if typed else advice(call.caller.address(record.name), status)
        if receipt and not more and record.pooled and record.owner is None:
            with contextlib.suppress(HiveError, *FAULTS):
                await self._keepers.wait(record, Wait(timeout_s=1, prompt=True))
                await self._keepers.retire(record, if_idle_s=0)
        return Result(facts, text)

    async def _follow(
        self, call: Call[ReadPage], record: TerminalRecord, ticket: str
    ) -> tuple[Status, Receipt | None]:
        keepers = self._keepers
        receipt = await keepers.receipt(record, ticket)
        job = receipt.job if receipt else None
        wait = Wait(call.timeout_s, beyond=call.args.cursor, job=job.number if job else None, asks="input")
        status = await keepers.wait(record, wait)
        if receipt is None and not status.ended:
            raise HiveError("not_found", "The terminal does not know this ticket. Use terminal_read.")
        if status.end - call.args.cursor < _PAGE_BYTES:
            # Lets lines gather, and keeps a caller from spinning on a prompt or a progress bar.
            status = await keepers.wait(record, Wait(_GATHER_S, job=wait.job))
        if status.listening:  # The command line passes a person's keys on to whatever takes them.
            status.state = "waiting_input"
        if job and status.job and status.job.number > job.number:
            receipt = await keepers.receipt(record, ticket)
        elif receipt and job and status.job:
            receipt.job = status.job
        return as_of(receipt.job if receipt else None, status), receipt


def _render(
    transcript: Transcript, status: Status, start: int, finished: bool
) -> tuple[int, bytes, str, bool]:
    """The cursor after the page, its bytes and text, and whether output before it is gone."""
    chunk = next(transcript.blocks(start, status.end, _PAGE_BYTES), None)
    if chunk is None:
        return max(start, status.end), b"", "", start < status.end
    data = chunk.data
    if chunk.end < status.end:
        data = data[: data.rfind(b"\n") + 1 or complete_length(data) or len(data)]
    elif not finished and status.state != "waiting_input":
        # A line that is being redrawn is shown once, when it is complete.
        line_start = data.rfind(b"\n") + 1
        data = data[:line_start] if b"\r" in data[line_start:] else data
    return chunk.start + len(data), data, transcript.render(data), chunk.start > start
