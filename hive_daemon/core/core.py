"""The core: (tool, arguments, caller, idempotency key) -> result."""

import asyncio
import contextlib
import os
import sys
import time
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from hive_common import __version__
from hive_common.protocol import PROTOCOL_VERSION
from hive_daemon.base.call import Call, Elicit
from hive_daemon.base.caller import Caller
from hive_daemon.base.clock import Clock
from hive_daemon.base.errors import HiveError
from hive_daemon.base.needs import Need
from hive_daemon.base.results import Result
from hive_daemon.base.settings import Settings
from hive_daemon.base.tasks import Tasks
from hive_daemon.capability import Capability, Connection, Context, Mode, Router
from hive_daemon.control.capability import Control
from hive_daemon.core.catalog import CAPABILITIES, DISABLED_GROUPS
from hive_daemon.core.tools import CoreTools
from hive_daemon.core.upkeep import run_upkeep, save_usage
from hive_daemon.links.capability import Links
from hive_daemon.links.settings import VAULT_NODE
from hive_daemon.peers.capability import Peers
from hive_daemon.store import once, usage
from hive_daemon.store.database import Store
from hive_daemon.store.faults import explain
from hive_daemon.store.locks import Locks
from hive_daemon.telemetry.blackbox import artifacts, collect_crashes
from hive_daemon.telemetry.recorder import Span, Telemetry
from hive_daemon.telemetry.redaction import Public, argument_shapes

C = TypeVar("C", bound=Capability)

_PROGRESS_PERIOD_S = 1.0
_DRAIN_S = 10
_DESCRIPTORS = 1024


@dataclass(frozen=True, slots=True)
class Request:
    tool: str
    arguments: Mapping[str, Any] = field(repr=False)
    caller: Caller
    key: str | None = field(default=None, repr=False)
    waited_s: float = 0
    """More than 0 for a call that its client has sent before."""
    progress: Callable[[str], None] | None = None
    """Told each second what a long call is doing."""
    key_is_chosen: bool = False
    """The caller chose the key, and may use it again after it has expired. A random one never is."""
    meta: Mapping[str, Any] = field(default_factory=dict, repr=False)
    elicit: Elicit | None = None


class Core:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.sessions: set[Connection] = set()
        self.in_flight: dict[asyncio.Task[Result], Request] = {}
        self.extra_status: dict[str, Any] = {}
        """What the host knows and the core does not: the daemon's port, or why a shim fell back."""
        self._started = time.time()
        disabled = context.settings[DISABLED_GROUPS]
        self.capabilities = [kind(context) for kind in CAPABILITIES if kind.name not in disabled]
        context.router = Router(vault_is_elsewhere=bool(context.settings[VAULT_NODE]))
        context.ask, context.needs = self.ask, self.needs
        for capability in self.capabilities:
            if isinstance(capability, Peers):
                context.directory = capability.directory
            elif isinstance(capability, Links):
                context.router = capability
            elif isinstance(capability, Control):
                context.guard = capability.guard
        owners = [*self.capabilities, CoreTools(context, self.capabilities, self.status)]
        self._tools = {tool.name: tool for owner in owners for tool in owner.tools}
        self._owners = {tool.name: owner for owner in owners for tool in owner.tools}
        gauge = context.telemetry.metrics.gauge
        gauge("clients", "Open sessions.", lambda: len(self.sessions))
        gauge("calls_in_flight", "Calls under way.", lambda: len(self.in_flight))
        gauge("stalled_seconds", "Time this host was starved or asleep.", lambda: context.clock.stalled_s)

    def capability(self, kind: type[C]) -> C:
        for capability in self.capabilities:
            if isinstance(capability, kind):
                return capability
        raise _turned_off(kind.name)

    async def call(self, request: Request) -> Result:
        """Never raises: a failure is a result."""
        task = self.submit(request)
        try:
            return await asyncio.shield(task)
        finally:
            self.abandon(task)

    async def ask(self, tool: str, arguments: Mapping[str, Any], caller: Caller) -> Result:
        return await self._outcome(Request(tool, arguments, caller))

    async def needs(self) -> list[Need]:
        return [need for capability in self.capabilities for need in await capability.needs()]

    def submit(self, request: Request) -> asyncio.Task[Result]:
        task = asyncio.create_task(self._answer(request))
        self.in_flight[task] = request
        task.add_done_callback(self.in_flight.pop)
        return task

    def abandon(self, task: asyncio.Task[Result]) -> None:
        """Nobody wants this result any more. A wait ends; any other call is left to finish."""
        request = self.in_flight.get(task)
        if request and (tool := self._tools.get(request.tool)) and tool.waits:
            task.cancel()

    def status(self) -> dict[str, Any]:
        context = self.context
        status: dict[str, Any] = {
            "mode": context.mode,
            "version": __version__,
            "hive_protocol_version": PROTOCOL_VERSION,
            "pid": os.getpid(),
            "started": round(self._started, 3),
            "uptime_s": round(time.time() - self._started),
            "stalled_s": round(context.clock.stalled_s, 1),
            "clients": len(self.sessions),
            "in_flight": len(self.in_flight),
            **context.telemetry.metrics.summary(),
            **{each.name: figures for each in self.capabilities if (figures := each.status()) is not None},
            **self.extra_status,
        }
        if crashes := artifacts(context.home):
            status["last_crash"] = str(crashes[-1])
        if faults := context.telemetry.log.recent_faults():
            status["faults_in_last_hour"] = faults
        warnings = list(context.settings.warnings)
        if context.store.set_aside:
            warnings.append(f"The database was damaged, and was set aside as {context.store.set_aside}.")
        if context.store.deferred:
            warnings.append("hive.db cannot be written, so some records wait in memory. Is its disk full?")
        return status | ({"warnings": warnings} if warnings else {})

    async def drain(self) -> None:
        for task in list(self.in_flight):
            self.abandon(task)
        if self.in_flight:
            await asyncio.wait(list(self.in_flight), timeout=_DRAIN_S)

    async def _answer(self, request: Request) -> Result:
        with self._observe(request) as span:
            result = await self._outcome(request)
            span.outcome = result.facts.get("error", "ok")
        if self.context.mode == "fallback":
            result.facts["mode"] = "fallback"
        return result

    async def _outcome(self, request: Request) -> Result:
        try:
            return await self._dispatch(request)
        except Exception as error:
            return Result.failure(explain(error, self.context.telemetry.log))

    def _observe(self, request: Request) -> contextlib.AbstractContextManager[Span]:
        tool, hello = self._tools.get(request.tool), request.caller.hello
        if tool and not tool.keyed and (hello.transport == "web" or hello.client == "hook"):
            return contextlib.nullcontext(Span())  # Polling and hooks would drown the agents' calls.
        shapes = argument_shapes(request.arguments, [param.name for param in tool.params] if tool else ())
        return self.context.telemetry.request(
            tool.name if tool else "unknown", request.caller.session_id, shapes
        )

    async def _dispatch(self, request: Request) -> Result:
        if request.tool not in self._tools:
            raise _unknown_tool(request.tool)
        tool, owner = self._tools[request.tool], self._owners[request.tool]
        try:
            if request.caller.hello.transport == "link" and not (tool.linkable or tool.in_vault):
                raise HiveError("invalid", f"A link may not call {tool.name}.")
            arguments = tool.validate(request.arguments)
        except HiveError as refusal:
            refusal.facts["applied"] = "no" if tool.keyed else None
            raise
        chosen = arguments.get("idempotency_key")
        key = chosen or request.key
        key_id = once.key_id(key) if key and tool.keyed else os.urandom(16).hex()
        call: Call[Any] = Call(
            tool, arguments, request.caller, key_id, request.waited_s > 0, request.waited_s
        )

        call.meta, call.elicit = request.meta, request.elicit

        async def handler(call: Call[Any]) -> Result:
            await self.context.guard.admit(call)
            return await (self.context.router.handler_for(call) or owner.handler(tool.name))(call)

        reporter = request.progress and asyncio.create_task(_report(call, request.progress))
        try:
            reusable = bool(chosen) or request.key_is_chosen
            result = await self.context.once.run(call, key or None, handler, owner.recall, reusable=reusable)
        finally:
            if reporter:
                reporter.cancel()
        for capability in self.capabilities:
            try:
                await capability.annotate(call, result)
            except Exception as error:  # The call itself is done, and its caller must hear so.
                self.context.telemetry.log.event("annotation_failed", error=error)
        return result


@contextlib.asynccontextmanager
async def open_core(home: Path, mode: Mode, settings: Settings) -> AsyncIterator[Core]:
    """Every start is a recovery."""
    _prepare_process()
    clock = Clock()
    collect_crashes(home)
    telemetry = Telemetry(home, mode)
    locks = Locks(home, clock, telemetry)
    tasks = Tasks(lambda error: telemetry.log.event("task_failed", error=error))
    async with contextlib.AsyncExitStack() as stack:
        stack.callback(telemetry.blackbox.close)
        stack.callback(telemetry.log.flush)
        store = Store(home / "hive.db", locks, telemetry.log)
        schemas = {"keys": once.MIGRATIONS, "usage": usage.MIGRATIONS}
        await store.open(schemas | dict(pair for kind in CAPABILITIES for pair in kind.schemas))
        stack.callback(store.close)
        stack.push_async_callback(tasks.cancel)
        context = Context(
            home, mode, settings, clock, telemetry, store, locks, once.Once(store, telemetry), tasks
        )
        core = Core(context)
        tasks.spawn(clock.run())
        tasks.spawn(store.catch_up())
        tasks.spawn(run_upkeep(context))
        for capability in core.capabilities:
            await capability.start()
            stack.push_async_callback(capability.stop)
        telemetry.log.event("started", mode=Public(mode), version=Public(__version__))
        yield core
        await core.drain()
        with contextlib.suppress(Exception):  # History is informational, and the disk may be full.
            await save_usage(context)
        telemetry.log.event("stopped")


def _prepare_process() -> None:
    if sys.platform == "win32":  # git and ssh need variables that an editor may not pass on.
        from hive_common.windows import user_environment

        os.environ.update(user_environment() | dict(os.environ))
    else:  # A core holds a socket for each terminal and each client, and macOS starts a process with 256.
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < _DESCRIPTORS:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (min(hard, _DESCRIPTORS) if hard > 0 else _DESCRIPTORS, hard)
            )


async def _report(call: Call[Any], progress: Callable[[str], None]) -> None:
    while True:
        await asyncio.sleep(_PROGRESS_PERIOD_S)
        progress(call.activity)


def _unknown_tool(name: str) -> HiveError:
    for kind in CAPABILITIES:
        if any(tool.name == name for tool in kind.tools):
            return _turned_off(kind.name)
    return HiveError("not_found", f"There is no tool {name[:60]!r}. `tools/list` names those that exist.")


def _turned_off(group: str) -> HiveError:
    return HiveError(
        "not_found",
        f"The {group} tools are turned off. Remove `{group}` from the `disabled_groups` setting "
        "and run `hive restart`.",
    )
