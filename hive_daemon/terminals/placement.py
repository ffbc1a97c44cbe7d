"""Decides, once for all attempts at a call, which terminal it goes to, and opens that terminal if it is new.

The choice is recorded under the call's key before anything happens, and the chosen keeper applies or
refuses the call for good. Only after a refusal is another terminal chosen, as a new step. So every attempt
walks the same path, and at most one terminal ever says yes.

On a full disk a choice is only in memory and can die with its process. An attempt that finds none
therefore asks the keepers that could have been chosen whether one of them has the call already.
"""

import asyncio
import math
import sqlite3
import time
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass, replace

from hive_common.project import project_root
from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError, OutcomeUnknown
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.tool import Arguments
from hive_daemon.keeper.disk.folder import EndedTerminal
from hive_daemon.terminals import settings
from hive_daemon.terminals.defaults import DefaultShells
from hive_daemon.terminals.keepers import before_delivery
from hive_daemon.terminals.launching import Opening, check_folder, check_launch, launch_folder
from hive_daemon.terminals.opening import Opener, Origin
from hive_daemon.terminals.part import Part, Shared
from hive_daemon.terminals.registry import TerminalRecord, check_name, printable
from hive_daemon.terminals.tools import OnTerminal, OpenTerminal, ReadOutput, RunCommand, StartCommand

_Choice = tuple[str, float, bool, bool]
"""A `Place` as it is stored, with the terminal's id for its record."""

_RESEND_MARGIN_S = 5


@dataclass(slots=True)
class Place:
    record: TerminalRecord
    issued_at: float
    """When the first attempt made this choice."""
    opened: bool
    """The terminal was opened for this call."""
    replaced: bool
    """It took over the name of one that had ended."""
    origin: Origin | None = None
    """Set if it was opened."""

    @property
    def hint(self) -> str | None:
        return self.origin.hint if self.origin else None


class Placement(Part):
    def __init__(self, shared: Shared, opener: Opener, defaults: DefaultShells) -> None:
        super().__init__(shared)
        self._opener = opener
        self._defaults = defaults

    async def existing(self, call: Call[OnTerminal]) -> Place:
        """The terminal that had the name when the call was first made."""

        async def decide(step: str) -> Place:
            if isinstance(call.args, ReadOutput) and not call.args.terminal:
                return await self._choose(call, step, self._defaults.only(call))
            holder = self._registry.find(call.args.terminal, call.caller)
            if call.waited_s and holder.created_at > (sent_at := time.time() - call.waited_s):
                earlier = [r for r in self._registry.holders(holder.name) if r.created_at <= sent_at]
                holder = earlier[-1] if earlier else holder
            return await self._choose(call, step, holder)

        return await self._place(call, 0, decide)

    async def new(self, call: Call[OpenTerminal]) -> Place:
        check_launch(call)
        args = call.args

        async def decide(step: str) -> Place:
            if args.cwd is not None:
                check_folder(launch_folder(call))
            if args.name is not None and (holder := self._registry.named(check_name(args.name))):
                await self._keepers.is_alive(holder)
            return await self._create(call, step, self._draft(call, args.name))

        return await self._open(call, await self._place(call, 0, decide))

    async def shell(self, call: Call[RunCommand | StartCommand], refused: Collection[str]) -> Place:
        """A shell for a command, other than those that have refused it."""
        name, reuse = call.args.terminal, isinstance(call.args, RunCommand)
        inside = isinstance(call.args, RunCommand) and call.args.inside

        async def decide(step: str) -> Place:
            holder = None if name is None else self._registry.named(name)
            if call.retry or self._context.store.deferred:
                pool = self._registry.pool(call.caller.id, ended_too=True) if reuse and name is None else []
                pool.sort(key=lambda shell: -(shell.ended_at or math.inf))  # Certain answers come first.
                for candidate in [holder] if holder else pool:
                    if candidate.id not in refused and await self._may_have_run(call, candidate):
                        return await self._choose(call, step, candidate)
            if call.args.cwd is not None and not inside:
                check_folder(launch_folder(call))
            stands_in_for = None
            if name is None and reuse:
                holder = await (self._defaults.nested if inside else self._defaults.first)(call)
                if holder and holder.id in refused and not inside:
                    holder, stands_in_for = await self._defaults.second(call, holder, refused)
            # A keeper found dead after the choice may have run the command, so look before choosing.
            elif holder and (holder.ended_at or not await self._keepers.is_alive(holder)):
                holder = None
            if holder and holder.id not in refused:
                return await self._choose(call, step, holder)
            if inside:
                message = (
                    "`inside` needs an open terminal in which ssh, su or the like runs. Nothing was typed."
                )
                raise HiveError("not_found", message)
            record = replace(self._draft(call, name), stands_in_for=stands_in_for)
            return await self._create(call, step, record)

        place = await self._place(call, len(refused), decide)
        if not place.opened:
            return place
        with before_delivery():  # The effect of this call is its command, which a failed start has not run.
            return await self._open(call, place)

    async def _open(self, call: Call[Opening], place: Place) -> Place:
        with before_delivery():
            origin = place.origin or await self._opener.origin(call, place.record, replaced=place.replaced)
        await self._opener.open(call, place.record, origin)
        return replace(place, origin=origin)

    async def _place(
        self, call: Call[Arguments], number: int, decide: Callable[[str], Awaitable[Place]]
    ) -> Place:
        """Checks of the world belong in `decide`: after the choice, the call's own effect may fail them."""
        step = f"terminal{number}"
        with before_delivery():
            choice = self._context.once.taken(call.key, step)
            place = self._load(choice) if choice else await decide(step)
        failpoint("terminals.chosen")
        if not place.opened:
            await self._context.guard.enter(call, place.record.folder)
        return place

    def _load(self, choice: _Choice, known: TerminalRecord | None = None) -> Place:
        """`known` saves a query, which could fail and leave a new name with no keeper."""
        record = known if known and known.id == choice[0] else self._registry.get(choice[0])
        if record is None:
            raise OutcomeUnknown("not_found", "This call's terminal failed to start, or has been deleted.")
        return Place(record, *choice[1:])

    async def _may_have_run(self, call: Call[Arguments], record: TerminalRecord) -> bool:
        if record.ended_at and record.ended_at < time.time() - call.waited_s - _RESEND_MARGIN_S:
            return False  # It had ended before the call was made.
        if receipt := await self._keepers.receipt(record, call.ticket):
            return not receipt.refusal
        return (
            call.retry and record.ended_at is not None and EndedTerminal.load(record.folder).receipts is None
        )

    async def _choose(self, call: Call[Arguments], step: str, record: TerminalRecord) -> Place:
        choice = (record.id, time.time(), False, False)
        return self._load(await self._context.once.choose(call.key, step, choice), record)

    def _draft(self, call: Call[Opening], name: str | None) -> TerminalRecord:
        caller, args = call.caller, call.args
        return TerminalRecord(
            self._registry.new_folder(),
            "" if name is None else check_name(name),
            None if isinstance(args, StartCommand) else caller.id,
            caller.name,
            pooled=name is None and not (isinstance(args, OpenTerminal) and args.command),
            project=caller.hello.cwd and printable(project_root(caller.hello.cwd)),
        )

    async def _create(self, call: Call[Opening], step: str, record: TerminalRecord) -> Place:
        registry, limit = self._registry, self._context.settings[settings.TERMINALS_MAX]

        def create(db: sqlite3.Connection) -> _Choice:
            rivals = [holder] if (holder := registry.named(record.name)) else []
            if record.pooled and record.owner and not record.stands_in_for:
                rivals = [shell for shell in self._defaults.of(call) if not shell.stands_in_for]
            if rivals and rivals[0].ended_at is None and not isinstance(call.args, OpenTerminal):
                return rivals[0].id, time.time(), False, False  # Another call has just opened it.
            if registry.count_alive() >= limit:
                advice = "Close some, or raise `terminals_max`."
                raise HiveError("busy", f"{limit} terminals are open, which is the limit. {advice}")
            registry.insert(db, record)
            return record.id, time.time(), True, holder is not None and not holder.closed

        if registry.count_alive() >= limit:  # Some may have ended unnoticed.
            await asyncio.gather(*map(self._keepers.is_alive, registry.alive()))
        # Before the step: a fault between it and the start would leave a name with no keeper.
        origin = await self._opener.origin(call, record)
        await self._context.guard.open(call, origin.cwd)
        place = self._load(await self._context.once.step(call.key, step, create), record)
        return replace(place, origin=origin) if place.record is record else place
