"""What a capability gives the core, what it gets from it, and how capabilities meet each other."""

import hashlib
import sqlite3
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Literal, Protocol, cast

from hive_daemon.base.briefing import Section
from hive_daemon.base.call import Call, Handler
from hive_daemon.base.caller import Caller, Hello
from hive_daemon.base.clock import Clock
from hive_daemon.base.errors import HiveError
from hive_daemon.base.frames import Frames
from hive_daemon.base.needs import Need
from hive_daemon.base.notices import Notice
from hive_daemon.base.results import Result
from hive_daemon.base.settings import Setting, Settings
from hive_daemon.base.tasks import Tasks
from hive_daemon.base.tool import Tool
from hive_daemon.keeper.disk.journal import Journal
from hive_daemon.keeper.protocol import Launch
from hive_daemon.store.database import Store
from hive_daemon.store.locks import Locks
from hive_daemon.store.migrations import Migration
from hive_daemon.store.once import Once
from hive_daemon.telemetry.recorder import Telemetry

Mode = Literal["daemon", "fallback"]

_NO_LINKS = "Links are turned off. Remove `links` from the `disabled_groups` setting."


class Connection(Protocol):
    """A client's open session."""

    def push(self, text: str, meta: Mapping[str, str]) -> None:
        """Offer text to the client's editor, without acknowledgement."""

    def close(self, reason: str) -> None:
        """Drop the transport. The client reconnects, unless the reason is `replaced`."""


class Directory:
    """Identity, presence and mail. The peers capability provides them.

    This one is for a hive without it: it knows a caller by its name, client and folder, and keeps no mail.
    """

    async def arrive(self, hello: Hello, connection: Connection | None) -> Caller:
        """Identify a new session or, with no connection, a single HTTP request."""
        identity = ascii((hello.name, hello.client, hello.cwd)).encode()
        name = hello.name or hello.client or hello.transport
        return Caller(hashlib.sha256(identity).hexdigest()[:16], name, hello)

    async def identify(self, caller: Caller, editor_id: str | None) -> Caller:
        """Whose call this is, where several conversations share a session and the editor names each."""
        return replace(caller, id=f"{caller.id}-{editor_id}") if editor_id else caller

    async def heartbeat(self, caller: Caller, connection: Connection) -> None: ...

    async def depart(self, caller: Caller, connection: Connection, *, clean: bool) -> None:
        """A session ended: with a goodbye if `clean`, else by the loss of its transport."""

    def is_present(self, caller_id: str) -> bool:
        return True  # Without leases nobody is known to be gone.

    def name_of(self, caller_id: str) -> str | None:
        return None

    def issue_id(self, db: sqlite3.Connection) -> int:
        """Within a transaction, take the next message id for a message that leaves this node."""
        raise HiveError("not_found", "Peers are turned off.")

    async def notify(self, caller_id: str, notice: Notice) -> None:
        """Leave a message from hive itself, once for each key."""

    async def retract(self, key: str) -> None:
        """Withdraw such a message if it is still unread."""

    async def record_remote_presence(self, event: Literal["peer_joined", "peer_left"], name: str) -> None:
        """Tell local peers that one on another node came or went. A repeat is dropped."""


class Router:
    """The way to other nodes. This one is for a hive without links; the links capability is the other."""

    def __init__(self, *, vault_is_elsewhere: bool) -> None:
        self._vault_is_elsewhere = vault_is_elsewhere

    def handler_for(self, call: Call[Any]) -> Handler | None:
        """The handler that takes this call elsewhere, or None if the call is local."""
        if call.arguments.get("node") or (call.tool.in_vault and self._vault_is_elsewhere):
            raise HiveError("unreachable", _NO_LINKS)
        return None

    def stream(self, node: str) -> AbstractAsyncContextManager[Frames]:
        """A connection to the `/stream` route of a node."""
        raise HiveError("unreachable", _NO_LINKS)

    async def forward_notice(self, owner: str, notice: Notice) -> None:
        """Carry a `Directory.notify` to the node of the caller named `NODE:NAME`."""

    async def withdraw_notice(self, key: str) -> None: ...


class Guard:
    """The user's limits on agents. This one has none; the control capability provides the other.

    A terminal is given by its folder. A refusal is the error `denied`.
    """

    async def admit(self, call: Call[Any]) -> None:
        """Before any handler, local or routed. It may wait for the user's approval."""

    async def open(self, call: Call[Any], cwd: str) -> None:
        """Before a call opens a terminal. It may wait for the user's approval."""

    async def enter(self, call: Call[Any], terminal: Path) -> None:
        """Once a call has chosen a terminal that it did not open. It may wait for the user's approval."""

    def suits(self, call: Call[Any], terminal: Path) -> bool:
        """Whether a terminal has just the rights that a new one would get."""
        return True

    async def confine(self, launch: Launch, call: Call[Any] | None, former: Path | None = None) -> Launch:
        """What to start in place of `launch`. One that brings back a `former` terminal gets its limits."""
        return launch

    async def journal(self, caller: Caller | None, terminal: Path) -> Journal:
        """A terminal's output as a caller may see it; with None, as any agent may."""
        return Journal(terminal)

    def mask(self, text: str) -> str:
        """For text that reaches an agent in another way than as a tool's result."""
        return text


@dataclass(slots=True)
class Context:
    home: Path
    mode: Mode
    settings: Settings
    clock: Clock
    telemetry: Telemetry
    store: Store
    locks: Locks
    once: Once
    tasks: Tasks
    """Background work: logged if it fails, cancelled when the core stops."""
    # The core sets the rest once all capabilities are made, so a constructor must not keep them.
    directory: Directory = field(default_factory=Directory)
    router: Router = field(init=False)
    guard: Guard = field(default_factory=Guard)
    ask: Callable[[str, Mapping[str, Any], Caller], Awaitable[Result]] = field(init=False)
    """Call any tool on a caller's behalf, with no key and unlogged. A failure is a result."""
    needs: Callable[[], Awaitable[list[Need]]] = field(init=False)
    """The `needs` of all capabilities."""


class Capability:
    """A group of tools. The tool `x` is served by the method `async def x(self, call: Call[X]) -> Result`.

    The database is open and migrated before the constructor runs.
    """

    name: ClassVar[str]
    tools: ClassVar[Sequence[Tool]] = ()
    settings: ClassVar[Sequence[Setting[Any]]] = ()
    schemas: ClassVar[Sequence[tuple[str, Sequence[Migration]]]] = ()
    """Its components of the database, each with its migrations."""

    def __init__(self, context: Context) -> None:
        self.context = context

    def handler(self, tool: str) -> Handler:
        """For a capability to override if its parts have those methods."""
        return cast(Handler, getattr(self, tool))

    async def start(self) -> None:
        """Recover from whatever came before. Readiness waits for this, so spawn anything slow."""

    async def stop(self) -> None:
        """Release resources. A crash skips this, so nothing may depend on it."""

    def status(self) -> dict[str, Any] | None:
        """Cheap figures for `/status`, shown under this capability's name. None while it is off."""
        return None

    async def brief(self, caller: Caller, project: str) -> Sequence[Section]:
        """Its part of the briefing of an agent that starts in a project. It must change nothing.

        `project` is empty for a caller that has no folder.
        """
        return ()

    async def needs(self) -> Sequence[Need]:
        """What waits for the user now. Asked every few seconds while anyone could be told."""
        return ()

    async def recall(self, call: Call[Any], result: Result) -> str:
        """Rebuild the body of a stored result from its recipe."""
        return result.body

    async def annotate(self, call: Call[Any], result: Result) -> None:
        """Add to the result of any capability's tool, after it was recorded."""
