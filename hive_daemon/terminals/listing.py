"""What terminals there are, and what is on their screens."""

import asyncio
from typing import Any

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result
from hive_daemon.keeper.disk.commands import TEXT_MAX_CHARS, last_command
from hive_daemon.keeper.disk.journal import Journal
from hive_daemon.keeper.protocol import Grid, Status
from hive_daemon.terminals.part import Part
from hive_daemon.terminals.registry import TerminalRecord
from hive_daemon.terminals.tools import ListLost, ListTerminals, ShowScreen
from hive_daemon.terminals.transcript import Transcript

_ENDED_SHOWN = 20
_ANSWER_S = 3.0
_SHUT_DOWN = (129, 143)
"""A shutdown may end a command a moment before it ends the keeper."""
_LAST_SCREEN_BYTES = 64 * 1024


class Listing(Part):
    async def terminal_list(self, call: Call[ListTerminals]) -> Result:
        ended = self._registry.ended() if call.args.all else self._registry.left_open(_ENDED_SHOWN)
        records = self._registry.alive() + ended
        records.sort(key=lambda record: record.created_at)
        return Result({"terminals": await asyncio.gather(*map(self._entry, records))})

    async def terminal_lost(self, call: Call[ListLost]) -> Result:
        await self._keepers.note_ends(self._registry.alive())
        rows = []
        for record in self._registry.left_open(-1):
            if (status := await self._keepers.status(record)).state == "lost":
                row: dict[str, Any] = {"terminal": record.name, "cwd": status.cwd, "tags": record.tags}
                if (last := last_command(record.folder)) and (
                    last.end is None or last.exit_code in _SHUT_DOWN
                ):
                    whole = len(last.text) < TEXT_MAX_CHARS
                    row |= {"command": last.text if whole else f"{last.text}\n…", "started": last.started}
                rows.append(row)
        return Result({"terminals": rows})

    async def terminal_screen(self, call: Call[ShowScreen]) -> Result:
        record = self._registry.find(call.args.terminal, call.caller)
        journal = await self._context.guard.journal(call.caller, record.folder)
        grid = await self._keepers.grid(record)
        state = None
        if grid is None:
            status = await self._keepers.status(record)
            grid, state = await asyncio.to_thread(_last_lines, journal, status), status.state
        facts = {"cols": grid.cols, "rows": grid.rows, "cursor": grid.cursor, "caret": grid.caret}
        return Result(
            {**facts, "alternate": grid.alternate, "selected": grid.selected, "state": state},
            "\n".join(grid.lines).rstrip("\n"),
        )

    async def _entry(self, record: TerminalRecord) -> dict[str, Any]:
        status, hint = Status("running"), None
        try:
            if not self._keepers.is_starting(record):
                async with self._context.clock.timeout(_ANSWER_S):
                    status = await self._keepers.status(record)
        except TimeoutError:
            hint = "Its keeper does not answer."
        except HiveError as error:
            hint = error.message
        entry = {
            "terminal": record.name,
            "state": status.state,
            "exit_code": status.exit_code,
            "command": status.command,
            "cwd": status.cwd,
            "owner": self._owner(record),
            "pid": None if status.ended else status.pid,
            "restart": status.restart,
            "tags": record.tags or None,
            "held": (status.held and not status.ended) or None,
            "hint": hint,
        }
        return {name: value for name, value in entry.items() if value is not None}


def _last_lines(journal: Journal, status: Status) -> Grid:
    """The nearest thing to the screen of a terminal whose emulator died with its keeper."""
    transcript = Transcript(journal, status.cols, status.rows)
    data = transcript.journal.read(max(status.end - _LAST_SCREEN_BYTES, 0), status.end).data
    lines = transcript.render(data).split("\n")[-status.rows :]
    return Grid(status.end, status.cols, status.rows, [line[: status.cols] for line in lines])
