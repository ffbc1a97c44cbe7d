"""Gives a terminal that has been entered in the table its keeper."""

import asyncio
import shutil
import sys
from dataclasses import dataclass

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError, NotApplied
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.tool import Arguments
from hive_daemon.keeper.disk.folder import has_started
from hive_daemon.keeper.protocol import Launch
from hive_daemon.store.faults import before_effect
from hive_daemon.terminals import settings
from hive_daemon.terminals.environment import Environments
from hive_daemon.terminals.launching import Opening, is_folder, launch_folder
from hive_daemon.terminals.part import Part, Shared
from hive_daemon.terminals.registry import TerminalRecord
from hive_daemon.terminals.service import Service
from hive_daemon.terminals.tools import OpenTerminal, RunCommand


@dataclass(slots=True)
class Origin:
    """Where a new terminal starts."""

    cwd: str
    exports: dict[str, str] | None = None
    hint: str | None = None


class Opener(Part):
    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._environments = Environments(self._context.home)

    async def origin(self, call: Call[Opening], record: TerminalRecord, *, replaced: bool = False) -> Origin:
        """A shell takes up where the one that it replaces or stands in for left off.

        `replaced` says that an earlier attempt at this call has closed that one, by taking its name.
        """
        folder = launch_folder(call)

        def last_folder(cwd: str | None) -> str:
            return cwd if call.args.cwd is None and cwd and is_folder(cwd) else folder

        if record.stands_in_for:
            first = self._registry.of_command(record.stands_in_for)[0]
            if state := await self._keepers.variables(first):
                return Origin(last_folder(state.cwd), state.env, "It has the first's folder and exports.")
            cwd = (await self._keepers.status(first)).cwd
            return Origin(last_folder(cwd), hint="It lacks the first's variables.")
        if isinstance(call.args, OpenTerminal) and call.args.command:
            return Origin(folder)
        if former := self._former(call, record):
            status = await self._keepers.status(former)
            if (lost := status.state == "lost" and (replaced or not former.closed)) or record.pooled:
                cwd, fate = (last_folder(status.cwd), "was lost") if lost else (folder, "has ended")
                return Origin(
                    cwd,
                    hint=f"The earlier shell {fate}, and its variables are gone. This one began in {cwd}.",
                )
        return Origin(folder)

    async def open(self, call: Call[Opening], record: TerminalRecord, origin: Origin) -> None:
        hello, args = call.caller.hello, call.args if isinstance(call.args, OpenTerminal) else OpenTerminal()
        own = {"HIVE_TERMINAL": record.name, **(args.env or {})}
        env = self._environments.build(hello.env, origin.cwd, own)
        launch = self._launch(record, origin.cwd, env, bare=not hello.env)
        if origin.exports:
            launch.exports = origin.exports | own
            launch.env = launch.exports | {"PWD": origin.cwd}
        launch.command, launch.cols, launch.rows = args.command, args.cols, args.rows
        launch.umask, launch.by, launch.approved_by = hello.umask, call.caller.name, call.approved_by
        service = None
        if args.command and args.restart != "never":
            launch.restart = args.restart
            service = Service(
                args.command, origin.cwd, args.restart, call.ticket, args.cols, args.rows, hello.umask
            )
        await self._start(record, launch, call, service)

    async def revive(self, record: TerminalRecord, service: Service, former: TerminalRecord) -> None:
        """No variable of its caller's is on disk, so a service comes back as from a login."""
        env = self._environments.build(None, service.cwd, {"HIVE_TERMINAL": record.name})
        launch = self._launch(record, service.cwd, env, bare=True)
        launch.command, launch.cols, launch.rows = service.command, service.cols, service.rows
        launch.umask, launch.by, launch.restart = service.umask, record.owner_name, service.restart
        await self._start(record, launch, None, service, former)

    def _former(self, call: Call[Opening], record: TerminalRecord) -> TerminalRecord | None:
        """The ended shell that had this name, or that was the caller's default."""
        if not record.pooled:
            earlier = self._registry.holders(record.name)
        elif isinstance(call.args, RunCommand):
            earlier = [r for r in self._registry.pool(call.caller.id, ended_too=True) if not r.stands_in_for]
        else:
            return None
        former = next((r for r in reversed(earlier) if r.id != record.id), None)
        return former if former and former.ended_at else None

    def _launch(self, record: TerminalRecord, cwd: str, env: dict[str, str], *, bare: bool) -> Launch:
        configured = self._context.settings
        login = configured[settings.LOGIN_SHELL]
        return Launch(
            str(record.folder),
            cwd,
            env,
            emulator=configured[settings.EMULATOR],
            journal_max_bytes=configured[settings.JOURNAL_MAX_BYTES],
            login=login == "always" or (login == "auto" and (bare or sys.platform == "darwin")),
        )

    async def _start(
        self,
        record: TerminalRecord,
        launch: Launch,
        call: Call[Arguments] | None,
        service: Service | None,
        former: TerminalRecord | None = None,
    ) -> None:
        async def start() -> HiveError | None:
            try:
                confined = await self._context.guard.confine(launch, call, former.folder if former else None)
                if service and not has_started(record.folder):
                    with before_effect():
                        service.save(record)
                await self._keepers.start(record, confined)
            except HiveError as failure:
                return None if has_started(record.folder) else await self._give_up(record, launch, failure)
            return None

        # A cancelled call must not leave a name behind that has no keeper.
        if failure := await asyncio.shield(self._context.tasks.spawn(start())):
            raise failure
        failpoint("terminals.opened")

    async def _give_up(self, record: TerminalRecord, launch: Launch, failure: HiveError) -> HiveError:
        if failure.code == "unreachable":
            return failure
        shutil.rmtree(record.folder, ignore_errors=True)
        await self._registry.forget([record])
        # A keeper can fail just after it has started its program. Only a shell has done nothing by then.
        started = launch.command and not isinstance(failure, NotApplied)
        return failure if started else HiveError(failure.code, failure.message)
