"""What ran: `terminal_history`, and one command's output by its id."""

import asyncio
from dataclasses import replace
from typing import Any

from hive_common.project import project_root
from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result
from hive_daemon.keeper.disk.commands import CommandEntry
from hive_daemon.keeper.protocol import Job, Status, Wait
from hive_daemon.terminals.commands import as_of
from hive_daemon.terminals.index import CommandFilter, CommandIndex, FoundCommand
from hive_daemon.terminals.keepers import before_delivery, is_person
from hive_daemon.terminals.part import Part, Shared
from hive_daemon.terminals.patterns import optional_pattern
from hive_daemon.terminals.registry import TerminalRecord
from hive_daemon.terminals.reports import Report, Reports
from hive_daemon.terminals.tools import ListCommands, OnCommand, ReadOutput
from hive_daemon.terminals.until import PatternWaits, Until

_COMMAND_MAX_CHARS = 300
_GIST_LINES = 8
_GIST_MAX_CHARS = 600
_GIST_BYTES = 16 * 1024


class History(Part):
    def __init__(self, shared: Shared, index: CommandIndex, reports: Reports) -> None:
        super().__init__(shared)
        self._index = index
        self._reports = reports
        self._patterns = PatternWaits(shared)

    async def terminal_history(self, call: Call[ListCommands]) -> Result:
        args, hello, project = call.args, call.caller.hello, None
        if args.terminal and args.terminal != "*":
            records = self._registry.holders(self._registry.find(args.terminal, call.caller).name)
        else:
            records = self._registry.alive() + self._registry.ended()
            if not args.terminal and hello.cwd and not is_person(call):
                project = project_root(hello.cwd)
        await self._keepers.note_ends(records)
        wanted = CommandFilter(project, args.failed, args.query or "")
        found = await self._index.search(records, wanted, args.limit + 1)
        facts = {"commands": [_row(call, command) for command in found[: args.limit]]}
        hint = 'None in this project. terminal "*" looks in all.' if project and not found else None
        return Result({**facts, "more": len(found) > args.limit or None, "hint": hint})

    async def read(self, call: Call[ReadOutput], command_id: str) -> Result:
        args, positions, reader = call.args, self._reports.positions, call.caller.id
        until, _ = optional_pattern(args.until, "until"), optional_pattern(args.grep, "grep")
        with before_delivery():
            record, number = self._registry.of_command(command_id)
            await self._context.guard.enter(call, record.folder)
            job, status = await self._job(record, number)
            call.activity = f"waiting for {record.name}"
            report = _report(args, record, job, status)
            if until:
                await self._patterns.wait(call, report, Until(until, number, "question", job_only=True))
            elif job.end is None and call.timeout_s:
                since = status.end if positions.knows_prompt(record, reader, status) else None
                await self._keepers.wait(record, Wait(call.timeout_s, job=number, asks="input", since=since))
            if job.end is None:
                report = replace(_report(args, record, *await self._job(record, number)), facts=report.facts)
            report.aside = positions.of(record, reader).cursor < max(job.preceded or 0, args.cursor or 0)
            return await self._reports.result(call, report)

    async def terminal_gist(self, call: Call[OnCommand]) -> Result:
        record, number = self._registry.of_command(call.args.id)
        if not (entry := await self._index.entry(record, number)):
            return Result()
        status = await self._keepers.status(record)
        end = status.end if entry.end is None else entry.end
        transcript = await self._transcript(call, record, status.cols, status.rows)
        data = transcript.journal.read(max(entry.start, end - _GIST_BYTES), end).data
        lines = (await asyncio.to_thread(transcript.render, data)).rstrip().split("\n")
        text = _shortened(self._context.guard.mask(entry.text))
        return Result({"command": text}, "\n".join(lines[-_GIST_LINES:])[-_GIST_MAX_CHARS:])

    async def _job(self, record: TerminalRecord, number: int) -> tuple[Job, Status]:
        """A command, and its terminal as that command left it."""
        status = await self._keepers.status(record)
        if not ((job := status.job) and job.number == number):
            if not (entry := await self._index.entry(record, number)):
                raise HiveError(
                    "not_found", f"{record.name!r} no longer keeps this command. See terminal_history."
                )
            job = _as_job(entry)
        if status.state == "exited" and status.job is None and job.end == status.end:
            status = replace(status, job=job)  # It was the terminal's own program.
        elif job.end is None and not status.ended and status.job and status.job.number != number:
            status = replace(status, state="running", exit_code=None)  # It is the nested shell of later ones.
        return job, replace(as_of(job, status), job=job)


def _as_job(entry: CommandEntry) -> Job:
    return Job(
        entry.number, None, entry.start, entry.end, entry.exit_code, entry.end_cwd, entry.by, entry.start
    )


def _report(args: ReadOutput, record: TerminalRecord, job: Job, status: Status) -> Report:
    start = status.end if job.start is None else min(max(job.start, args.cursor or 0), status.end)
    end = status.end if args.end is None else max(start, min(args.end, status.end))
    return Report(record, status, start, end)


def _row(call: Call[ListCommands], found: FoundCommand) -> dict[str, Any]:
    record, entry = found
    row = {
        "id": record.command_id(entry.number),
        "terminal": call.caller.address(record.name),
        "command": entry.text if is_person(call) else _shortened(entry.text),
        "cwd": entry.cwd,
        "inside": entry.inside,
        "by": entry.by,
        "approved_by": entry.approved_by,
        "started": round(entry.started, 2),
        "duration_s": entry.duration_s,
        "exit_code": entry.exit_code,
        "state": ("lost" if record.ended_at else "running") if entry.end is None else None,
        "cursor": entry.start if is_person(call) else None,
    }
    return {name: value for name, value in row.items() if value is not None}


def _shortened(command: str) -> str:
    return command if len(command) <= _COMMAND_MAX_CHARS else f"{command[:_COMMAND_MAX_CHARS]}…"
