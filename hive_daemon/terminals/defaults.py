"""An agent's default shell, which behaves as one though it may be several.

The oldest of an agent's unnamed shells is the first, and gets every command for which it is free. While it
is busy, a second shell stands in for it, and starts as a copy: in its folder, with its exported variables.
What changes in the second lasts until the first has gone on to another command, and is never copied back.
"""

from collections.abc import Collection
from dataclasses import replace

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.tool import Arguments
from hive_daemon.keeper.protocol import Variables
from hive_daemon.terminals.part import Part
from hive_daemon.terminals.registry import TerminalRecord
from hive_daemon.terminals.tools import RunCommand

_RETIRED_IDLE_S = 1.0


class DefaultShells(Part):
    def of(self, call: Call[Arguments], *, ended_too: bool = False) -> list[TerminalRecord]:
        pool = self._registry.pool(call.caller.id, ended_too=ended_too)
        return [record for record in pool if self._context.guard.suits(call, record.folder)]

    def only(self, call: Call[Arguments]) -> TerminalRecord:
        """For a call that names no terminal, and would mislead if it went to the wrong one."""
        if len(shells := self.of(call)) == 1:
            return shells[0]
        names = ", ".join(call.caller.address(record.name) for record in shells)
        have = f"You have several shells: {names}" if shells else "You have no shell of your own"
        raise HiveError("invalid", f"{have}. Give `terminal`, or a command's `id`.")

    async def first(self, call: Call[Arguments]) -> TerminalRecord | None:
        for record in self.of(call):
            if not record.stands_in_for and await self._keepers.is_alive(record):
                return record
        return None

    async def nested(self, call: Call[Arguments]) -> TerminalRecord | None:
        """The shell that `inside` is meant for: `ssh` may have been started in a second one."""
        statuses = [(record, await self._keepers.status(record)) for record in self.of(call)]
        likely = [r for r, s in statuses if not s.ended and (s.inside or s.state == "waiting_input")]
        if len(likely) > 1:
            names = ", ".join(call.caller.address(record.name) for record in likely)
            raise HiveError(
                "ambiguous", f"A nested shell may be in front in each of {names}. Give `terminal`."
            )
        return likely[0] if likely else await self.first(call)

    async def second(
        self, call: Call[Arguments], first: TerminalRecord, refused: Collection[str]
    ) -> tuple[TerminalRecord | None, str]:
        """A second shell that has not fallen behind the first, if any, and what one would stand in for."""
        job = (await self._keepers.status(first)).job
        command_id = first.command_id(job.number if job else 0)
        for record in self.of(call):
            if record.id in refused or not record.stands_in_for or not await self._keepers.is_alive(record):
                continue
            if record.stands_in_for == command_id:
                return record, command_id
            if await self._alike(first, record):
                await self._registry.amend(record, lambda now: replace(now, stands_in_for=command_id))
                return record, command_id
            self._context.tasks.spawn(self._keepers.retire(record, _RETIRED_IDLE_S))
        return None, command_id

    async def in_second(self, call: Call[RunCommand], record: TerminalRecord) -> str | None:
        if not record.stands_in_for or call.args.terminal:
            return None
        first = self._registry.of_command(record.stands_in_for)[0]
        name, status = call.caller.address(first.name), await self._keepers.status(first)
        nested = " A nested shell is in front there, which `inside: true` reaches." if status.inside else ""
        return f"{name} was busy, so this is a second shell; calls go back to {name} once it is idle.{nested}"

    async def back_from_second(
        self, call: Call[Arguments], record: TerminalRecord, number: int
    ) -> str | None:
        for other in self._registry.pool(call.caller.id):
            if other.stands_in_for == record.command_id(number - 1) and not await self._alike(record, other):
                name = call.caller.address(other.name)
                return f"Back in your first shell, which has no cd or export that was made in {name}."
        return None

    async def _alike(self, one: TerminalRecord, other: TerminalRecord) -> bool:
        states = [await self._keepers.variables(record) for record in (one, other)]
        return None not in states and _shared(states[0]) == _shared(states[1])


def _shared(state: Variables | None) -> Variables | None:
    return state and replace(state, env=state.env | {"HIVE_TERMINAL": ""})
