"""Builds the result that run, send and read have in common."""

import asyncio
import contextlib
import math
import sqlite3
from dataclasses import dataclass, field
from typing import Any

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.results import DEFAULT_MAX_CHARS, Result, clip
from hive_daemon.keeper.protocol import Grid, Status
from hive_daemon.store.faults import FAULTS
from hive_daemon.terminals.part import Part, Shared
from hive_daemon.terminals.patterns import Pattern
from hive_daemon.terminals.positions import Position, Positions
from hive_daemon.terminals.registry import TerminalRecord
from hive_daemon.terminals.screens import drawn_stretches, trim
from hive_daemon.terminals.search import grep
from hive_daemon.terminals.tools import OpenTerminal, ReadOutput, RunCommand, SendInput
from hive_daemon.terminals.transcript import Excerpt, Transcript
from hive_daemon.terminals.watches import Watches

Reported = OpenTerminal | RunCommand | SendInput | ReadOutput

_INLINE_MAX_BYTES = 4096
_SLOW_START_S = 1


@dataclass(slots=True)
class Report:
    """A terminal's status, and the stretch of its output that a caller is to be shown."""

    record: TerminalRecord
    status: Status
    start: int
    end: int
    facts: dict[str, Any] = field(default_factory=dict)
    watch: tuple[int, str] | None = None
    """A job whose end the caller must be told of later, and its command."""
    aside: bool = False
    """The caller's position stays where it is, since unseen output may lie before this stretch."""
    may_be_watched: bool = True
    """False if this attempt gave the command, so that no notice of it can be pending."""


def advice(address: str, status: Status, waited_s: float = math.inf) -> str | None:
    if status.password:
        name = f"'{address}'" if " " in address else address
        return (
            f"A password prompt: leave it to the user, who is asked on the page or by `hive attach {name}`. "
            "terminal_read with timeout_s waits for them."
        )
    if status.state == "lost":
        return "Its keeper was killed or the machine restarted. The output can still be read."
    if status.journal_error:
        return (
            f"Output is not being saved ({status.journal_error}). Use terminal_screen, and free some space."
        )
    slow = waited_s >= _SLOW_START_S or status.state == "waiting_input"
    if status.starting and slow and status.job and status.job.end is None:
        return (
            "The command runs when the shell's start-up files have finished. If they ask something, answer "
            "with terminal_send. If they start tmux or the like, have them skip it if HIVE_TERMINAL is set."
        )
    return None


class Reports(Part):
    def __init__(self, shared: Shared, watches: Watches) -> None:
        super().__init__(shared)
        self._watches = watches
        self.positions = Positions(self._context.store)

    async def result(self, call: Call[Reported], report: Report) -> Result:
        record, status = report.record, report.status
        recipe = _recipe(call, report)
        try:
            grid = await self._grid(record, recipe)
            excerpt = await self._excerpt(call, record, recipe, grid)
            report.facts["selected"] = grid and grid.selected
        except OSError as error:
            if call.tool.read_only:
                raise
            excerpt, report.end = Excerpt(""), report.start
            report.facts["hint"] = f"The output cannot be read now ({error.strerror}). Use terminal_read."
        facts = {"terminal": record.name, "state": status.state, "exit_code": status.exit_code}
        facts |= {**report.facts, "cursor": report.end, "omitted": excerpt.omitted}
        facts["resync"] = facts.get("resync") or excerpt.incomplete or None
        facts["held"] = status.held or None
        # A keeper of release 0.1.0 names nobody, and keeps no record in which to find an id.
        if (job := status.job) and job.by:
            answering = isinstance(call.args, SendInput) and status.state == "waiting_input"
            if (job.end is None and not answering) or (excerpt.omitted and report.start == job.start):
                facts["id"] = record.command_id(job.number)
        hint = advice(call.caller.address(record.name), status, call.timeout_s) or facts.pop("hint", None)
        facts["hint"] = hint or (
            "It shows no prompt, but takes keys." if status.listening and not status.inside else None
        )
        await self._remember(call, report)
        failpoint("terminals.read")
        return Result(facts, excerpt.text, recipe, unstored=("selected",))

    async def recall(self, call: Call[Reported], result: Result) -> str:
        """The body of a stored result. Output may echo what was typed, so only the journal holds it."""
        if not (recipe := result.recipe) or not (record := self._registry.get(recipe["id"])):
            return ""
        grid = await self._grid(record, recipe)
        grid = grid if grid and grid.cursor == recipe["stretch"][1] else None
        result.facts["selected"] = grid and grid.selected
        return (await self._excerpt(call, record, recipe, grid)).text

    async def _grid(self, record: TerminalRecord, recipe: dict[str, Any]) -> Grid | None:
        with contextlib.suppress(HiveError, *FAULTS):  # The journal gives nearly the same text.
            return await self._keepers.grid(record) if "screen" in recipe else None
        return None

    async def _excerpt(
        self, call: Call[Reported], record: TerminalRecord, recipe: dict[str, Any], grid: Grid | None
    ) -> Excerpt:
        transcript, (start, end) = await self._transcript(call, record, *recipe["size"]), recipe["stretch"]
        args = call.args
        max_chars = DEFAULT_MAX_CHARS if isinstance(args, OpenTerminal) else args.max_chars
        if isinstance(args, ReadOutput) and args.grep is not None:
            pattern = Pattern(args.grep, "grep")
            return await asyncio.to_thread(grep, transcript, start, end, pattern, max_chars)
        if grid is None:
            start = min(start, recipe.get("screen", start))
            return await _text(transcript, recipe.get("context", start), start, end, max_chars)
        screen, omitted = clip(
            trim(grid.lines), max_chars, lambda *_: "[omitted: terminal_screen has it all]"
        )
        if start >= recipe["screen"] or (room := max_chars - len(screen) - 1) <= 0:
            return Excerpt(screen, omitted)
        excerpt = await _text(transcript, start, start, recipe["screen"], room)
        excerpt.text = f"{excerpt.text.rstrip()}\n{screen}".lstrip("\n")
        return excerpt

    async def _remember(self, call: Call[Reported], report: Report) -> None:
        record, status, reader = report.record, report.status, call.caller.id
        finished = status.job.number if status.job and status.job.end is not None else 0
        position = Position() if report.aside else Position(report.end, finished)
        store_position = self.positions.advance(record, reader, position, status)
        if watch := report.watch:

            def transaction(db: sqlite3.Connection) -> None:
                store_position(db)
                self._watches.add(db, record, reader, call.ticket, *watch)

            await self._context.store.write_eventually(transaction)
            with contextlib.suppress(*FAULTS):  # The next sweep resumes it.
                self._watches.resume()
        else:
            call.bookkeeping = store_position
            if report.may_be_watched and (finished or status.state == "lost"):
                await self._watches.seen(record, reader, finished or None)
        await self._watches.shown(record, reader, status)


def _recipe(call: Call[Reported], report: Report) -> dict[str, Any]:
    """How to make the body. `screen` is where a full-screen program that is still open began to draw."""
    status, start, end, args = report.status, report.start, report.end, call.args
    recipe: dict[str, Any] = {"id": report.record.id, "size": [status.cols, status.rows]}
    context = 0 if status.job is None else start if status.job.start is None else status.job.start
    is_read = isinstance(args, ReadOutput)
    exact = isinstance(args, ReadOutput) and (args.grep is not None or args.end is not None)
    for first, *last in [] if exact else drawn_stretches(status):
        if last and first < start:  # What a program drew before it closed is gone from the screen too.
            start, context = max(start, min(last[0], end)), last[0]
        elif not last and (start < end or not is_read):
            recipe["screen"] = first
    return recipe | {"stretch": [start, end], "context": start if exact else context}


async def _text(transcript: Transcript, context: int, start: int, end: int, max_chars: int) -> Excerpt:
    if (change := transcript.change(context, start, end)) is not None and len(change) <= max_chars:
        return Excerpt(change)
    if end - start <= _INLINE_MAX_BYTES:
        return transcript.excerpt(start, end, max_chars)
    return await asyncio.to_thread(transcript.excerpt, start, end, max_chars)
