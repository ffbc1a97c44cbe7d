"""The terminal tools, put together. Each is served by the method of its name, here or in a part."""

import asyncio
import contextlib
import sqlite3
from collections.abc import Callable, Sequence
from typing import Any

from hive_daemon.base.briefing import Section
from hive_daemon.base.call import Call, Handler
from hive_daemon.base.caller import Caller
from hive_daemon.base.errors import HiveError
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.needs import Need
from hive_daemon.base.results import Result
from hive_daemon.capability import Capability, Context
from hive_daemon.keeper.disk.folder import EndedTerminal
from hive_daemon.keeper.protocol import ResizeOp, SignalOp, Status, Wait
from hive_daemon.store.faults import FAULTS, before_effect
from hive_daemon.terminals.commands import Commands, no_integration, with_hints
from hive_daemon.terminals.defaults import DefaultShells
from hive_daemon.terminals.gists import add_gists
from hive_daemon.terminals.history import History
from hive_daemon.terminals.housekeeping import Housekeeping
from hive_daemon.terminals.index import CommandIndex
from hive_daemon.terminals.io import TerminalIO, has_ended
from hive_daemon.terminals.keepers import Keepers, before_delivery, is_person
from hive_daemon.terminals.listing import Listing
from hive_daemon.terminals.opening import Opener
from hive_daemon.terminals.overview import Overview
from hive_daemon.terminals.pages import Pages
from hive_daemon.terminals.part import Shared
from hive_daemon.terminals.patterns import optional_pattern
from hive_daemon.terminals.placement import Placement
from hive_daemon.terminals.registry import Registry, TerminalRecord, check_name
from hive_daemon.terminals.reports import Reported, Reports
from hive_daemon.terminals.schema import MIGRATIONS, ORIGIN_MIGRATIONS
from hive_daemon.terminals.service import Service
from hive_daemon.terminals.services import Services
from hive_daemon.terminals.settings import EMULATOR, SETTINGS
from hive_daemon.terminals.tools import (
    TOOLS,
    CloseTerminal,
    OnTerminal,
    OpenTerminal,
    ReadOutput,
    RenameTerminal,
    ResizeTerminal,
    TagTerminal,
)
from hive_daemon.terminals.watches import Watches

_WARM_UP_DELAY_S = 0.05
_FIRST_PROMPT_S = 1.0
_TAGS_MAX = 32
_AFTER_REBOOT = "After a reboot it gets the variables of a login only: neither yours nor `env`."


class Terminals(Capability):
    name = "terminals"
    tools = TOOLS
    settings = SETTINGS
    schemas = (("terminals", MIGRATIONS), ("terminal_origins", ORIGIN_MIGRATIONS))

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._registry = registry = Registry(context.home, context.store)
        self._keepers = keepers = Keepers(registry, context.settings[EMULATOR])
        shared, index = Shared(context, registry, keepers), CommandIndex()
        opener, defaults = Opener(shared), DefaultShells(shared)
        self._placement = Placement(shared, opener, defaults)
        self._watches = Watches(shared)
        self._reports = Reports(shared, self._watches)
        self._io = TerminalIO(shared, self._placement, self._reports)
        self._services = Services(shared, opener)
        self._history = History(shared, index, self._reports)
        self._overview = Overview(shared, index, self._watches)
        self._housekeeping = Housekeeping(shared, self._watches, self._services, index)
        commands = Commands(shared, self._placement, defaults, self._reports)
        parts = (commands, self._io, self._history, Listing(shared), Pages(shared), self)
        self._handlers: dict[str, Handler] = {
            tool.name: getattr(part, tool.name)
            for part in parts
            for tool in TOOLS
            if hasattr(part, tool.name)
        }

    def handler(self, tool: str) -> Handler:
        return self._handlers[tool]

    async def start(self) -> None:
        await self._housekeeping.adopt()
        self.context.tasks.spawn(self._housekeeping.run())
        if self.context.mode == "daemon":
            self.context.tasks.spawn(self._warm_up())

    async def stop(self) -> None:
        await self._keepers.close()

    def status(self) -> dict[str, Any]:
        return {"open": self._registry.count_alive(), "disk_bytes": self._housekeeping.disk_bytes}

    async def brief(self, caller: Caller, project: str) -> Sequence[Section]:
        return await self._overview.brief(caller, project)

    async def needs(self) -> Sequence[Need]:
        return await self._overview.needs()

    async def recall(self, call: Call[Reported], result: Result) -> str:
        return await self._reports.recall(call, result)

    async def annotate(self, call: Call[Any], result: Result) -> None:
        if call.tool.name == "peer_inbox" and (messages := result.facts.get("messages")):
            result.facts["messages"] = messages = [dict(message) for message in messages]
            await add_gists(self.context, call.caller, messages, call.arguments["max_chars"])

    async def terminal_read(self, call: Call[ReadOutput]) -> Result:
        if call.args.id is not None:
            return await self._history.read(call, call.args.id)
        return await self._io.read(call)

    async def terminal_open(self, call: Call[OpenTerminal]) -> Result:
        until = optional_pattern(call.args.until, "until")
        place = await self._placement.new(call)
        record, status = place.record, Status("running")
        self._services.tend(record)
        with contextlib.suppress(HiveError, *FAULTS):  # It is open, whatever else can be learnt of it.
            status = await self._keepers.status(record)
            if status.starting:
                status = await self._keepers.wait(record, Wait(_FIRST_PROMPT_S, prompt=True))
        result = Result({"terminal": record.name, "pid": status.pid, "cursor": 0})
        if until:
            result = await self._io.read_opened(call, record, status, until)
        unmarked = no_integration(status) if status.shell and not status.integrated else None
        forgets = _AFTER_REBOOT if call.args.restart == "always" else None
        return with_hints(result, unmarked, forgets, place.hint)

    async def terminal_resize(self, call: Call[ResizeTerminal]) -> Result:
        place, cols, rows = await self._placement.existing(call), call.args.cols, call.args.rows
        op = ResizeOp(cols, rows, is_person(call), call.ticket, place.issued_at)

        def ended(terminal: EndedTerminal) -> None:
            if not (receipt := (terminal.receipts or {}).get(call.ticket)) or receipt.refusal:
                raise has_ended(place.record, terminal.status)

        await self._keepers.use(place.record, lambda client: client.request(op), ended)
        return Result({"cols": cols, "rows": rows})

    async def terminal_close(self, call: Call[CloseTerminal]) -> Result:
        place, person = await self._placement.existing(call), is_person(call)
        record, signal = place.record, call.args.signal
        if signal is not None:
            op = SignalOp(call.ticket, place.issued_at, signal, person)
            await self._keepers.use(record, lambda client: client.request(op), lambda _: None)
            failpoint("terminals.signalled")
            return Result({"terminal": record.name, "signal": signal})
        status = await self._keepers.end(record, person=person)
        Service.discard(record)
        failpoint("terminals.closed")
        await self._watches.seen(record, call.caller.id, None)
        await self._registry.close(record)
        return Result({"terminal": record.name, "state": status.state, "exit_code": status.exit_code})

    async def terminal_rename(self, call: Call[RenameTerminal]) -> Result:
        name = check_name(call.args.name)
        with before_delivery():
            if holder := self._registry.named(name):
                await self._keepers.is_alive(holder)

        def rename(db: sqlite3.Connection, record: TerminalRecord) -> None:
            if name != record.name:
                self._registry.vacate(db, name)
            record.name, record.pooled = name, False

        return await self._edit(call, rename)

    async def terminal_tag(self, call: Call[TagTerminal]) -> Result:
        def tag(_: sqlite3.Connection, record: TerminalRecord) -> None:
            tags = {*record.tags, *call.args.add} - set(call.args.remove)
            if len(tags) > _TAGS_MAX:
                raise HiveError("too_large", f"A terminal has at most {_TAGS_MAX} tags. Remove some.")
            record.tags = sorted(check_name(tag, "tag") for tag in tags)

        return await self._edit(call, tag)

    async def _edit(
        self, call: Call[OnTerminal], change: Callable[[sqlite3.Connection, TerminalRecord], None]
    ) -> Result:
        def transaction(db: sqlite3.Connection) -> dict[str, Any]:
            record = self._registry.find(call.args.terminal, call.caller)
            change(db, record)
            self._registry.update(db, record)
            return {"terminal": record.name, "tags": record.tags}

        with before_effect():
            return Result(await self.context.once.step(call.key, "edit", transaction))

    async def _warm_up(self) -> None:
        await asyncio.sleep(_WARM_UP_DELAY_S)  # Readiness comes first.
        await self._keepers.spawner.warm_up()
