"""This node's links, and the rules for who may use which."""

from __future__ import annotations

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from hive_daemon.base.call import Call
from hive_daemon.base.caller import Caller, Hello
from hive_daemon.base.errors import HiveError, NotApplied, OutcomeUnknown
from hive_daemon.base.frames import Frames
from hive_daemon.base.results import Result
from hive_daemon.capability import Context
from hive_daemon.links import names
from hive_daemon.links.records import Records
from hive_daemon.links.settings import MAX_HOPS, NODE_NAME, RELAY

if TYPE_CHECKING:
    from hive_daemon.links.channel import LinkChannel
    from hive_daemon.links.link import Event, Link
    from hive_daemon.links.protocol import ForwardRequest, StreamRequest

_EVENTS: dict[Event, str] = {
    "reconnects": "Times a link came back.",
    "grace_entries": "Times a link dropped.",
    "timeouts": "Remote calls that got no answer in time.",
}

Via = tuple[str, ...]
"""The ids of the nodes that a request has already left."""

Onward = Callable[[str], AbstractAsyncContextManager[Frames]]


class Host(NamedTuple):
    """What the daemon does for other nodes. It lies above this package, so the server hands it down."""

    call: Callable[[str, dict[str, Any], Caller, str, float], Awaitable[Result]]
    """Takes the tool, its arguments, the caller, the key and the seconds already waited."""
    view: Callable[[Frames, Onward], Awaitable[None]]
    lease_ttl_s: float


class Network:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.records = Records(context.store)
        self.node = self.records.node
        self.name = names.own_name(context.settings[NODE_NAME])
        self.nobody = Caller("", "", Hello("web", via=(self.node,)))
        """Asks for this node's own lists: `via` keeps the rows of other nodes out."""
        self.links: dict[str, Link] = {}
        counter = context.telemetry.metrics.counter
        self.totals = {event: counter(f"link_{event}", description) for event, description in _EVENTS.items()}

    def relays_to(self, link: Link) -> bool:
        return link.record.outbound and not {"*", link.name}.isdisjoint(self._context.settings[RELAY])

    def label(self, link: Link) -> str:
        """The name under which callers from a link appear: if possible, one by which they can be answered."""
        usable = (o for o in (link, *self.links.values()) if o.record.outbound)
        return next((other for other in usable if other.record.node == link.record.node), link).name

    def find(self, name: str, via: Via) -> Link:
        """The link on which a request may go on."""
        if self._context.mode == "fallback":
            raise NotApplied(
                "unreachable",
                "Other nodes are reached through the daemon, and this client is in fallback. "
                "worker_status says why; `hive restart` starts the daemon.",
            )
        link = self.links.get(name)
        if via and not (link and self.relays_to(link)):
            raise HiveError(
                "not_found",
                f"{self.name} does not relay to {name[:60]!r}. It needs a link of that name, listed in its "
                "`link_relay` setting.",
            )
        if link is None:
            known = ", ".join(n for n, other in self.links.items() if other.record.outbound) or "none"
            raise HiveError(
                "not_found", f"There is no node {name[:60]!r}. Linked: {known}. `hive link add` adds one."
            )
        if not link.record.outbound:
            raise HiveError(
                "not_found",
                f"{name} has linked to this node one way, so it cannot be used from here. Its user can add "
                "the link again with --both-ways.",
            )
        if link.record.node in via:
            raise HiveError("invalid", f"This address leads back to {name}. Leave the detour out.")
        if len(via) >= MAX_HOPS:
            raise HiveError("invalid", f"An address may cross at most {MAX_HOPS} links. Add a direct link.")
        return link

    @asynccontextmanager
    async def tunnel(
        self, name: str, via: Via, request: StreamRequest | ForwardRequest
    ) -> AsyncIterator[LinkChannel]:
        """A channel to a node on which `request` has been made, and which is the request's from then on."""
        wire = await self.find(name, via).connected(call=False)
        async with wire.channel() as channel:
            request["via"] = [*via, self.node]
            await channel.write(request)
            yield channel

    def stream(self, name: str, via: Via = ()) -> AbstractAsyncContextManager[Frames]:
        return self.tunnel(name, via, {"op": "stream"})


def unanswered(error: HiveError, call: Call[Any], *, sent: bool) -> HiveError:
    """The error for a call that has no result from its node. `sent`: some attempt may have reached it."""
    unsure = sent and call.tool.keyed
    facts = {"maybe_applied": unsure} if error.code == "unreachable" else {}
    return (OutcomeUnknown if unsure else NotApplied)(error.code, error.message, **facts)
