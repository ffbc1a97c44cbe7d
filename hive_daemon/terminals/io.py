"""Reading from a terminal and typing into it, with the waits that go with both."""

import contextlib
import re

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError, OutcomeUnknown
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.results import Result, clip
from hive_daemon.keeper.client import KeeperClient
from hive_daemon.keeper.disk.folder import EndedTerminal
from hive_daemon.keeper.disk.journal import Journal
from hive_daemon.keeper.process.keys import KEYS_HELP, encode_key
from hive_daemon.keeper.protocol import Receipt, SendOp, Status, Wait
from hive_daemon.keeper.wire import Refusal
from hive_daemon.store.faults import FAULTS
from hive_daemon.terminals.keepers import before_delivery
from hive_daemon.terminals.part import Part, Shared
from hive_daemon.terminals.patterns import Pattern, optional_pattern
from hive_daemon.terminals.placement import Placement
from hive_daemon.terminals.registry import TerminalRecord
from hive_daemon.terminals.reports import Report, Reports
from hive_daemon.terminals.tools import OpenTerminal, ReadOutput, SendInput
from hive_daemon.terminals.until import PatternWaits, Until

_QUIET_S = 0.4
_KEYS_MAX = 1000


def has_ended(record: TerminalRecord, status: Status, kind: type[HiveError] = HiveError) -> HiveError:
    how = "was lost" if status.state == "lost" else f"has exited with code {status.exit_code}"
    return kind(
        "invalid",
        f"The terminal {record.name!r} {how}. terminal_read has its output; terminal_open starts a new one.",
        state=status.state,
    )


class TerminalIO(Part):
    def __init__(self, shared: Shared, placement: Placement, reports: Reports) -> None:
        super().__init__(shared)
        self._placement = placement
        self._reports = reports
        self._patterns = PatternWaits(shared)

    async def terminal_send(self, call: Call[SendInput]) -> Result:
        text, keys = call.args.text, list(call.args.keys)
        if not text and not keys:
            raise HiveError(
                "invalid", "There is nothing to type. Give `text` or `keys`, or use terminal_read."
            )
        _check_keys(keys)
        until = optional_pattern(call.args.until, "until")
        place = await self._placement.existing(call)
        record, offered = place.record, call.retry
        wait = Wait(timeout_s=0) if until else Wait(call.timeout_s, asks="input", quiet_s=_QUIET_S)

        async def alive(client: KeeperClient) -> tuple[Receipt, Status]:
            nonlocal offered
            offered = True
            op = SendOp(call.ticket, place.issued_at, text, keys, wait, call.caller.name, call.approved_by)
            return await client.apply(op)

        def ended(terminal: EndedTerminal) -> tuple[Receipt, Status]:
            if not (receipt := (terminal.receipts or {}).get(call.ticket)):
                unknown = offered and terminal.receipts is None
                raise has_ended(record, terminal.status, OutcomeUnknown if unknown else HiveError)
            if receipt.refusal:
                raise Refusal(*receipt.refusal)
            return receipt, terminal.status

        receipt, status = await self._keepers.use(record, alive, ended)
        failpoint("terminals.sent")
        report = Report(record, status, receipt.cursor, status.end)
        if until:
            echo = _typed_lines(text, keys) if receipt.echoed and not receipt.submitted else []
            await self._patterns.after_effect(
                call, report, Until(until, receipt.job.number if receipt.job else None, echo=echo)
            )
        if receipt.untyped_lines and not report.facts.get("hint"):
            report.facts["hint"] = await self._untyped(call, report)
        if receipt.job and (job := report.status.job) and job.number == receipt.job.number:
            # As with a command that hive runs, neither the shell's echo nor its next prompt is output.
            report.start = job.start if receipt.submitted and job.start is not None else report.start
            report.end = report.end if job.end is None else max(job.end, report.start)
        return await self._reports.result(call, report)

    async def _untyped(self, call: Call[SendInput], report: Report) -> str | None:
        """The hint for text that is typed line by line, if some lines are left."""
        with contextlib.suppress(HiveError, *FAULTS):
            receipt = await self._keepers.receipt(report.record, call.ticket)
            if not (receipt and receipt.untyped_lines):
                return None
            if report.status.ended or (receipt.job and receipt.job.end is not None):
                return f"The program ended, and the last {receipt.untyped_lines} line(s) were not typed."
        return "The remaining lines are typed as the program asks for them. C-c drops them."

    async def read_opened(
        self, call: Call[OpenTerminal], record: TerminalRecord, status: Status, pattern: Pattern
    ) -> Result:
        report = Report(record, status, 0, status.end, {"pid": status.pid})
        call.activity = f"waiting for {record.name}"
        first_run = 1 if status.restart else None  # A service's later runs would only repeat its failure.
        until = Until(pattern, first_run, "question", job_only=bool(first_run))
        await self._patterns.after_effect(call, report, until)
        return await self._reports.result(call, report)

    async def read(self, call: Call[ReadOutput]) -> Result:
        record = (await self._placement.existing(call)).record
        with before_delivery():  # A read's only effect is the new position, and storing that cannot fail.
            return await self._read(call, record)

    async def _read(self, call: Call[ReadOutput], record: TerminalRecord) -> Result:
        until, _ = optional_pattern(call.args.until, "until"), optional_pattern(call.args.grep, "grep")
        positions, reader = self._reports.positions, call.caller.id
        position, seen_job = positions.of(record, reader)
        if (start := call.args.cursor) is None:
            start = await self._context.once.choose(call.key, "from", position)
        status = await self._keepers.status(record)
        if call.args.cursor is not None and start > status.end and not status.ended:
            raise HiveError(
                "invalid",
                f"Cursor {start} is past the end of the output, {status.end}. Use one from a result.",
            )
        report = Report(record, status, min(start, status.end), status.end)
        call.activity = f"waiting for {record.name}"
        job = status.job
        unfinished = job is not None and job.end is None
        unseen_end = job is not None and job.end is not None and job.number > seen_job
        at_rest = status.listening or (status.state == "done" and not unseen_end)
        known = report.start == status.end and (at_rest or positions.knows_prompt(record, reader, status))
        since = status.end if known else None
        if until:
            # A command whose end the caller already knows of does not end the wait: the next one does.
            awaited = (job.number if job else 0) + (not unfinished and not unseen_end)
            await self._patterns.wait(call, report, Until(until, awaited, since=since))
        elif call.timeout_s and (known or status.state == "running"):
            wait = Wait(call.timeout_s, asks="input", prompt=status.integrated, since=since)
            wait.job = job.number if job and unfinished else None
            report.status = await self._keepers.wait(record, wait)
            report.end = report.status.end
        if call.args.end is not None:
            report.end = max(report.start, min(report.end, call.args.end))
        if call.args.cursor is None and report.start and _nothing_new(report, seen_job):
            latest = (
                f"id={record.command_id(job.number)} gives the latest command's output, and "
                if job and job.by
                else ""
            )
            report.facts.setdefault("hint", f"Nothing new since your last read: {latest}cursor=0 gives all.")
        return await self._resync(call, report) or await self._reports.result(call, report)

    async def _resync(self, call: Call[ReadOutput], report: Report) -> Result | None:
        """The screen, if the output at the reader's cursor has been dropped from the journal."""
        whole = call.args.grep is None and call.args.end is None
        if not whole or report.start in (0, report.end):
            return None
        oldest = Journal(report.record.folder).bounds()[0]
        if report.start >= oldest or not (grid := await self._keepers.grid(report.record)):
            return None
        report.start = report.end = grid.cursor
        report.facts |= {
            "resync": True,
            "hint": "Older output is gone. This is the screen; cursor 0 has the rest.",
        }
        result = await self._reports.result(call, report)
        result.body, _ = clip("\n".join(grid.lines).rstrip("\n"), call.args.max_chars, lambda *_: "[…]")
        result.recipe = result.recipe and {**result.recipe, "stretch": [oldest, grid.cursor]}
        return result


def _nothing_new(report: Report, seen_job: int) -> bool:
    """A new conversation has the position of the last one, and has not seen what that one read."""
    job = report.status.job
    return report.start == report.end or bool(job and job.number <= seen_job and report.start == job.end)


def _check_keys(keys: list[str]) -> None:
    """A bad key may be a password, and a keeper of release 0.1.0 would quote and store it."""
    if len(keys) > _KEYS_MAX:
        raise HiveError("too_large", f"`keys` takes at most {_KEYS_MAX} keys. Put plain text in `text`.")
    for number, key in enumerate(keys, start=1):
        try:
            encode_key(key, application=False)
        except Refusal:
            raise HiveError("invalid", f"Item {number} of `keys` is not a key. {KEYS_HELP}") from None


def _typed_lines(text: str, keys: list[str]) -> list[str]:
    """The lines that are submitted. Text that is not, in an editor say, is itself what is waited for."""
    lines = re.split(r"\r\n?|\n", text)
    return lines if any(key.lower() in ("enter", "return") for key in keys) else lines[:-1]
