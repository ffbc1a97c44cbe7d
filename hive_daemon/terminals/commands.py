"""Running a command in a shell: `terminal_run`, and `terminal_start` for the command line."""

import contextlib
from dataclasses import replace

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.results import Result
from hive_daemon.base.tool import Arguments
from hive_daemon.keeper.disk.commands import CommandEntry, recent_commands
from hive_daemon.keeper.disk.folder import EndedTerminal
from hive_daemon.keeper.protocol import Job, Receipt, RunRequest, Status, Wait
from hive_daemon.keeper.wire import Refusal
from hive_daemon.store.faults import FAULTS
from hive_daemon.terminals.defaults import DefaultShells
from hive_daemon.terminals.keepers import KeeperRefused
from hive_daemon.terminals.launching import check_launch, launch_folder
from hive_daemon.terminals.part import Part, Shared
from hive_daemon.terminals.patterns import optional_pattern
from hive_daemon.terminals.placement import Place, Placement
from hive_daemon.terminals.registry import TerminalRecord
from hive_daemon.terminals.reports import Report, Reports
from hive_daemon.terminals.tools import RunCommand, StartCommand
from hive_daemon.terminals.until import PatternWaits

_NEVER_STARTED = "The command never started: it was interrupted, or the shell did not take it."
_NO_CODE = "The shell gave no exit code, and may not have run the command. Try another terminal."
_CALLERS_KEPT = 1024
_RECENT_BYTES = 16 * 1024

_Outcome = tuple[Receipt | None, Status]
"""There is no receipt if the keeper died, and with it the knowledge of whether the command ran."""


def as_of(job: Job | None, status: Status) -> Status:
    """The status as it was when `job` finished, though the shell may have gone on to other things."""
    if job is None or job.end is None:
        return status
    if status.ended and status.job and status.job.number == job.number:
        return replace(status, end=job.end)
    screens = [stretch for stretch in status.screens or () if stretch[0] < job.end]
    then = Status(**vars(status))
    then.state, then.exit_code, then.cwd, then.end, then.job = "done", job.exit_code, job.cwd, job.end, job
    then.password, then.asking, then.listening, then.screens = False, None, None, screens
    return then


def with_hints(result: Result, *hints: str | None) -> Result:
    result.facts["hint"] = " ".join(filter(None, (*hints, result.facts.get("hint")))) or None
    return result


def no_integration(status: Status) -> str:
    return f"No exit codes: hive cannot integrate with {status.shell}. It can with bash, zsh, fish and sh."


def _others_ran(record: TerminalRecord, job: Job) -> str | None:
    """A word for a caller whose shell somebody else has used since the caller last did."""
    others: list[CommandEntry] = []
    for entry in reversed(recent_commands(record.folder, _RECENT_BYTES)):
        if entry.number < job.number and entry.by == job.by:
            break
        if entry.number < job.number and entry.by:
            others.append(entry)
    else:
        return None
    if not others:
        return None
    moved = f", and left it in {others[0].end_cwd}" if others[0].end_cwd != others[-1].cwd else ""
    return f"{others[0].by} has used this shell since your last command{moved}."


class Commands(Part):
    def __init__(
        self, shared: Shared, placement: Placement, defaults: DefaultShells, reports: Reports
    ) -> None:
        super().__init__(shared)
        self._placement = placement
        self._reports = reports
        self._defaults = defaults
        self._patterns = PatternWaits(shared)
        self._previous: dict[str, tuple[str, int]] = {}
        """By caller: the terminal and number of its last command."""

    async def terminal_run(self, call: Call[RunCommand]) -> Result:
        until = optional_pattern(call.args.until, "until")
        place, (receipt, status) = await self._submit(call, waits=not until)
        followed = Report(place.record, status, receipt.cursor if receipt else 0, status.end)
        if until and receipt:
            receipt = await self._patterns.of_command(call, followed, receipt, until)
        job = receipt.job if receipt else None
        status = as_of(job, followed.status)
        report = Report(place.record, status, status.end, status.end, {"cwd": status.cwd, **followed.facts})
        report.facts["reopened"], report.may_be_watched = place.replaced or None, call.retry or job is None
        if receipt is None:
            with contextlib.suppress(*FAULTS):
                report.start = self._reports.positions.of(place.record, call.caller.id).cursor
        elif job is None:
            report.start, report.facts["hint"] = receipt.cursor, no_integration(status)
        elif job.start is not None and job.exit_code is not None:
            report.start = job.start
        elif job.end is not None:
            report.start = 0 if status.starting else receipt.cursor
            report.facts["hint"] = _NEVER_STARTED if job.withdrawn else _NO_CODE
        else:
            report.watch = (job.number, call.args.command)
            report.start = 0 if status.starting else status.end if job.start is None else job.start
        remarks: list[str | None] = []
        if receipt and job:
            with contextlib.suppress(HiveError, *FAULTS):  # The command has run, and its result comes first.
                report.facts["skipped"] = self._skipped(call, report, receipt, job)
                remarks = await self._remarks(call, place.record, job)
        result = await self._reports.result(call, report)
        return with_hints(result, *remarks, place.hint)

    async def terminal_start(self, call: Call[StartCommand]) -> Result:
        place, (receipt, status) = await self._submit(call, waits=False)
        facts = {"terminal": place.record.name, "ticket": call.ticket}
        cursor = receipt.cursor if receipt else status.end
        return Result({**facts, "cursor": cursor, "hint": place.hint})

    def _skipped(
        self, call: Call[RunCommand], report: Report, receipt: Receipt, job: Job
    ) -> list[int] | None:
        """The stretch before the command, if the caller has yet to see some real output in it."""
        positions, reader = self._reports.positions, (report.record, call.caller.id)
        if job.by and positions.at_least(*reader).cursor >= (job.preceded or 0):
            return None
        cursor, seen_job = positions.of(*reader)
        end = min(report.start, receipt.cursor if job.echo is None else max(job.echo, job.preceded or 0))
        # A keeper of release 0.1.0 names nobody, and tells only that there were other commands.
        unseen = cursor < (job.preceded or 0) if job.by else job.number > seen_job + 1
        return [cursor, end] if unseen and cursor < end else None

    async def _remarks(self, call: Call[RunCommand], record: TerminalRecord, job: Job) -> list[str | None]:
        """How the shell may differ from what the caller left."""
        remarks: list[str | None] = [job.left and "The nested shell has ended: this is the outer one again."]
        previous = self._previous.pop(call.caller.id, None)
        self._previous[call.caller.id] = (record.id, job.number)
        if len(self._previous) > _CALLERS_KEPT:
            del self._previous[next(iter(self._previous))]
        if job.number > 1 and previous != (record.id, job.number - 1):
            remarks.append(_others_ran(record, job))
            remarks.append(await self._defaults.back_from_second(call, record, job.number))
        return [*remarks, await self._defaults.in_second(call, record)]

    async def _submit(self, call: Call[RunCommand | StartCommand], *, waits: bool) -> tuple[Place, _Outcome]:
        check_launch(call)
        args = call.args
        request = RunRequest(args.command, by=call.caller.name)
        if isinstance(args, StartCommand):
            request.stdin = args.stdin
        else:
            request.inside = args.inside or None
        cwd = args.cwd if request.inside or args.cwd is None else launch_folder(call)
        refused: list[str] = []
        while True:
            place = await self._placement.shell(call, refused)
            call.activity = f"running in {place.record.name}"
            request.cwd, request.approved_by = None if place.opened else cwd, call.approved_by
            wait = Wait(call.timeout_s if waits else 0, asks="input")
            try:
                if outcome := await self._offer(call, place, request, wait):
                    failpoint("terminals.ran")
                    return place, outcome
            except KeeperRefused as error:
                if args.terminal is not None or request.inside or error.code not in ("busy", "held"):
                    raise
            refused.append(place.record.id)

    async def _offer(
        self, call: Call[Arguments], place: Place, request: RunRequest, wait: Wait
    ) -> _Outcome | None:
        """None if the terminal ended without ever getting the command."""

        def ended(terminal: EndedTerminal) -> _Outcome | None:
            if terminal.receipts is None:
                return None, terminal.status
            receipt = terminal.receipts.get(call.ticket)
            if receipt and receipt.refusal:
                raise Refusal(*receipt.refusal)
            if receipt is None and place.opened:
                raise HiveError(
                    "invalid",
                    f"The shell exited with code {terminal.status.exit_code} as it started. Check SHELL and "
                    f"its start-up files; terminal_read of {place.record.name!r} shows what it printed.",
                )
            return (receipt, terminal.status) if receipt else None

        return await self._keepers.use(
            place.record, lambda client: client.run(call.ticket, place.issued_at, request, wait), ended
        )
