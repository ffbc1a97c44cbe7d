"""The way from a terminal's record to its keeper, or to what the keeper left behind.

A keeper is alive if its socket accepts a connection. No pid from disk is ever probed or signalled, so a
reused pid cannot be mistaken for a terminal.
"""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from typing import TypeVar, cast, get_args

from hive_common.home import private_dir
from hive_daemon.base.call import Call
from hive_daemon.base.errors import Code, HiveError, NotApplied, OutcomeUnknown
from hive_daemon.base.tool import Arguments
from hive_daemon.keeper import system
from hive_daemon.keeper.client import KeeperClient, KeeperGone
from hive_daemon.keeper.disk.folder import EndedTerminal, claim, has_started
from hive_daemon.keeper.protocol import Grid, Launch, Receipt, Status, Variables, Wait
from hive_daemon.keeper.wire import Refusal
from hive_daemon.store.faults import FAULTS, before_effect
from hive_daemon.terminals.registry import Registry, TerminalRecord

T = TypeVar("T")

_START_PATIENCE_S = 30
_POLL_S = 0.01
_RECONNECTS = 5
_END_POLLS = 100


class KeeperRefused(HiveError):
    """The keeper itself said no, and will say so to every attempt at this call."""


@contextlib.contextmanager
def before_delivery() -> Iterator[None]:
    """`before_effect` for code that also questions keepers: a question left open has changed nothing."""
    try:
        with before_effect():
            yield
    except OutcomeUnknown as error:
        raise NotApplied(error.code, error.message) from error


def is_person(call: Call[Arguments]) -> bool:
    return call.caller.hello.transport in ("cli", "web")


class Keepers:
    def __init__(self, registry: Registry, emulator: str) -> None:
        self._registry = registry
        self.spawner = system.create_spawner(emulator)
        self._clients: dict[str, KeeperClient] = {}

    async def start(self, record: TerminalRecord, launch: Launch) -> None:
        """Give a new terminal its keeper. Any number of attempts may do this at once."""
        try:
            if has_started(record.folder):
                return
            private_dir(private_dir(self._registry.root), record.id)
            self._registry.save(record)
            await self.spawner.spawn(launch)
        except OSError as error:
            message = f"Cannot start a terminal in {self._registry.root}: {error.strerror}. Check that disk."
            raise HiveError("internal", message) from error
        except Refusal as refusal:
            if refusal.code != "exists":
                raise _failure(refusal) from None

    def is_starting(self, record: TerminalRecord) -> bool:
        if record.id in self._clients or record.ended_at is not None or has_started(record.folder):
            return False
        if abs(time.time() - record.created_at) < _START_PATIENCE_S:
            return True
        # Whoever was opening it has died or is frozen. Taking the claim keeps a late keeper out.
        with contextlib.suppress(OSError):
            claim(record.folder)
        return False

    async def is_alive(self, record: TerminalRecord) -> bool:
        """Answered without waking or waiting for the keeper."""
        return self.is_starting(record) or await self.use(record, _connected, lambda _: False)

    async def note_ends(self, records: Iterable[TerminalRecord]) -> None:
        """Set `ended_at` for those that have ended unnoticed."""
        for record in records:
            if record.ended_at is None and not (
                (client := self._clients.get(record.id)) and client.connected
            ):
                with contextlib.suppress(HiveError):
                    await self.is_alive(record)

    async def use(
        self,
        record: TerminalRecord,
        alive: Callable[[KeeperClient], Awaitable[T]],
        ended: Callable[[EndedTerminal], T],
    ) -> T:
        """`alive(client)`, which must be safe to repeat; or `ended(terminal)` if the keeper is gone."""
        try:
            for _ in range(_RECONNECTS):
                if not (client := await self._connect(record)):
                    await self._registry.note_end(record)
                    return ended(EndedTerminal.load(record.folder))
                with contextlib.suppress(KeeperGone):
                    return await alive(client)
        except Refusal as refusal:
            raise _failure(refusal) from None
        raise OutcomeUnknown("unreachable", f"The keeper of {record.name!r} keeps dropping connections.")

    async def wait(self, record: TerminalRecord, wait: Wait) -> Status:
        return await self.use(record, lambda client: client.wait(wait), lambda terminal: terminal.status)

    async def status(self, record: TerminalRecord) -> Status:
        return await self.wait(record, Wait(timeout_s=0))

    async def grid(self, record: TerminalRecord) -> Grid | None:
        """None for a terminal that was lost, since its screen died with its keeper."""
        return await self.use(record, KeeperClient.screen, lambda terminal: terminal.grid)

    async def variables(self, record: TerminalRecord) -> Variables | None:
        """None if the shell has ended, or its keeper is too old to know them."""
        with contextlib.suppress(KeeperRefused):
            return await self.use(record, KeeperClient.variables, lambda _: None)
        return None

    async def receipt(self, record: TerminalRecord, ticket: str) -> Receipt | None:
        return await self.use(
            record,
            lambda client: client.receipt(ticket),
            lambda terminal: (terminal.receipts or {}).get(ticket),
        )

    async def end(self, record: TerminalRecord, *, person: bool, if_idle_s: float | None = None) -> Status:
        """Returns once the keeper has gone. Raises `busy` if the shell has not been idle for `if_idle_s`."""

        async def end(client: KeeperClient) -> Status:
            await client.end(person=person, if_idle_s=if_idle_s)
            return EndedTerminal.load(record.folder).status

        status = await self.use(record, end, lambda terminal: terminal.status)
        await self._registry.note_end(record)
        self._disconnect(record.id)
        if self._registry.lags:
            # Until the end is in the database, other processes go by whether the keeper still listens.
            with contextlib.suppress(Refusal):
                for _ in range(_END_POLLS):
                    if not await self._connect(record):
                        break
                    self._disconnect(record.id)
                    await asyncio.sleep(_POLL_S)
        return status

    async def retire(self, record: TerminalRecord, if_idle_s: float) -> None:
        """End a shell and take it off the list. One that is in use, or cannot be reached, stays."""
        with contextlib.suppress(HiveError, *FAULTS):
            await self.end(record, person=False, if_idle_s=if_idle_s)
            await self._registry.close(record)

    def prune(self) -> None:
        self._clients = {name: client for name, client in self._clients.items() if client.connected}

    async def close(self) -> None:
        for terminal_id in list(self._clients):
            self._disconnect(terminal_id)
        await self.spawner.close()

    def _disconnect(self, terminal_id: str) -> None:
        if client := self._clients.pop(terminal_id, None):
            client.close()

    async def _connect(self, record: TerminalRecord) -> KeeperClient | None:
        if (client := self._clients.get(record.id)) and client.connected:
            return client
        while self.is_starting(record) and self._registry.get(record.id):
            await asyncio.sleep(_POLL_S)
        try:
            client = await KeeperClient.connect(record.folder)
        except KeeperGone:
            self._clients.pop(record.id, None)
            return None
        if (other := self._clients.get(record.id)) and other.connected:
            client.close()
            return other
        self._clients[record.id] = client
        return client


async def _connected(_: KeeperClient) -> bool:
    return True


def _failure(refusal: Refusal) -> HiveError:
    code = cast(Code, refusal.code) if refusal.code in get_args(Code) else "conflict"
    return (OutcomeUnknown if refusal.applied == "unknown" else KeeperRefused)(code, refusal.message)
