"""The life of links in a daemon: made, connected, called and removed, from either end."""

import asyncio
import contextlib
import hashlib
import hmac
import itertools
import secrets
import sqlite3
from collections.abc import Mapping
from functools import partial
from typing import Any

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result
from hive_daemon.capability import Context
from hive_daemon.links import openssh
from hive_daemon.links.calls import RemoteCall, call_request
from hive_daemon.links.channel import LinkChannel
from hive_daemon.links.dial import enrol
from hive_daemon.links.dialler import keep_dialled
from hive_daemon.links.expected import ExpectedNotices
from hive_daemon.links.link import Link
from hive_daemon.links.names import RemoteRequest
from hive_daemon.links.network import Host, Network
from hive_daemon.links.outbox import LinkOutbox
from hive_daemon.links.protocol import PROTOCOLS, Invitation
from hive_daemon.links.records import LinkRecord, Route
from hive_daemon.links.service import LinkService
from hive_daemon.links.settings import MAX_LINKS, SSH_COMMAND
from hive_daemon.links.surveys import RemoteCatalog
from hive_daemon.links.wire import Wire
from hive_daemon.store.faults import before_effect

_INVITATION_S = 120
_REMOVAL_S = 5


class LinkManager:
    def __init__(self, context: Context, network: Network, host: Host) -> None:
        self._context, self._network, self._records = context, network, network.records
        self.outbox = LinkOutbox(context, self._records)
        self._expected = ExpectedNotices(context, self._records)
        self.catalog = RemoteCatalog(context, network, self._expected, host.lease_ttl_s)
        self.service = LinkService(context, network, host, self.catalog)
        self._tasks: dict[Link, list[asyncio.Task[None]]] = {}
        self._invitations: dict[str, LinkRecord] = {}
        self._adding: set[str] = set()
        for record in self._records.all():
            self._open(record)

    async def add(self, key: str, name: str, route: Route, *, both_ways: bool) -> str:
        """Returns the far node's name for this one. Neither node stores anything until they are connected."""
        openssh.check(route)
        if self._is_taken(name):
            raise HiveError(
                "exists", f"There is already a link {name!r}. Choose another name, or `hive link rm {name}`."
            )
        self._check_room()
        own = self._network
        link_id = hashlib.sha256(f"{own.node}/{name}".encode()).hexdigest()[:16]
        record = LinkRecord(name, link_id, "", secrets.token_urlsafe(32), both_ways, route)
        self._adding.add(name)
        try:
            invitation = Invitation(
                name=own.name, node=own.node, id=link_id, secret=record.secret, both_ways=both_ways
            )
            wire = await enrol(self._context, record, invitation)

            def save(db: sqlite3.Connection) -> str:
                self._records.insert(db, record)
                return wire.known_as

            try:
                await self._context.once.step(key, "added", save, durable=True)
            except BaseException:
                await _announce_removal(self._context, wire)
                wire.drop("the link was closed")
                raise
            self._open(record, wire)
        finally:
            self._adding.remove(name)
        return wire.known_as

    async def call(self, link: Link, call: Call[Any], remote: RemoteRequest) -> Result:
        request = call_request(call, remote, self._network.node)
        if call.tool.name != "peer_send":
            if "command" in remote.arguments:
                await self._expected.expect(link, call, remote.further_hops)
            return await RemoteCall(self._context, link, call, request, remote.further_hops).run()
        await self._expected.expect(link, call, remote.further_hops, call.args.text)
        result = await self.outbox.send(link, call, request)
        if result.facts.get("queued"):
            peers = self.catalog.peers(everyone=True)
            result.facts["present"] = any(p["name"] == call.args.to and p.get("present") for p in peers)
        return result

    async def remove(self, link: Link, key: str | None = None) -> bool:
        """Whether the other node has heard of it. It is told only of a call's removal, which has a `key`."""

        def delete(db: sqlite3.Connection) -> bool:
            self.outbox.return_all(db, link)
            self._records.delete(db, link.record)
            return True

        with before_effect():
            if key:
                await self._context.once.step(key, "removed", delete, durable=True)
            else:
                await self._context.store.write(delete, durable=True)
        if self._network.links.get(link.name) is link:
            del self._network.links[link.name]
        heard = bool(key and link.wire and await _announce_removal(self._context, link.wire))
        link.close()
        for task in self._tasks.pop(link, ()):
            task.cancel()
        await self.catalog.remove(link)
        if route := link.record.route:
            await self._sign_out(route)
        return heard

    def invite(self, record: LinkRecord) -> None:
        if record.node == self._network.node:
            raise HiveError(
                "invalid", "It is this same node, or has a copy of its home. Give another --remote-home."
            )
        self._check_room()
        self._invitations[record.id] = record
        asyncio.get_running_loop().call_later(_INVITATION_S, self._end_invitation, record)

    def admitted(self) -> list[LinkRecord]:
        """The links that another node may dial, invitations first."""
        stored = (link.record for link in self._network.links.values() if not link.record.route)
        return [*self._invitations.values(), *stored]

    def holder_of(self, secret: str) -> LinkRecord | None:
        presented = secret.encode(errors="replace")
        return next((r for r in self.admitted() if hmac.compare_digest(r.secret.encode(), presented)), None)

    async def accept(self, record: LinkRecord, query: Mapping[str, str], channel: LinkChannel) -> None:
        """Take a channel that the other node has opened, and return when it is of no more use."""
        role, wire_id, spoken = (query.get(name, "") for name in ("role", "wire", "protocols"))
        if not (shared := [number for number in PROTOCOLS if str(number) in spoken.split(",")]):
            # The command that greeted the dialler is of another version than this daemon.
            message = f"Its daemon speaks link protocol {list(PROTOCOLS)}. Run `hive restart` there."
            await channel.refuse(HiveError("invalid", message))
            return
        if role == "control" and self._end_invitation(record):
            await self._admit(record)
        link = self._network.links.get(record.name)
        if link is None or link.record is not record:
            return
        if role == "control":
            await channel.write({"op": "welcome", "name": self._network.label(link), "protocol": max(shared)})
            wire, serve = Wire(self._context, record, wire_id, channel), partial(self.service.serve, link)
            await link.carry(wire, serve, lambda: self._context.tasks.spawn(self.remove(link)))
        elif role in ("request", "offer") and link.wire and link.wire.id == wire_id:
            link.wire.adopt(role, channel)
            await channel.closed.wait()

    async def _admit(self, record: LinkRecord) -> None:
        for link in list(self._network.links.values()):
            # It was removed over there while this node could not be told.
            if link.record.id == record.id:
                await self.remove(link)
        wanted, numbers = record.name, itertools.count(2)
        while self._is_taken(record.name):
            record.name = f"{wanted}-{next(numbers)}"
        await self._context.store.write(lambda db: self._records.insert(db, record), durable=True)
        self._open(record)

    def _open(self, record: LinkRecord, wire: Wire | None = None) -> None:
        link = self._network.links[record.name] = Link(self._context, record, self._network.totals)
        loops = []
        if record.outbound:
            self.catalog.add(link)
            loops += [self.catalog.watch(link), self.outbox.deliver(link)]
        if record.route:
            loops.append(
                keep_dialled(self._context, self._records, link, partial(self.service.serve, link), wire)
            )
        self._tasks[link] = [self._context.tasks.spawn(loop) for loop in loops]

    async def _sign_out(self, route: Route) -> None:
        others = (link.record.route for link in self._network.links.values())
        if not any(other and other.destination == route.destination for other in others):
            with contextlib.suppress(HiveError, OSError):  # The link is gone, whatever becomes of this.
                client = openssh.OpenSsh(self._context.settings[SSH_COMMAND], route, self._context.home)
                await asyncio.to_thread(client.sign_out)

    def _end_invitation(self, invitation: LinkRecord) -> bool:
        if pending := self._invitations.get(invitation.id) is invitation:
            del self._invitations[invitation.id]
        return pending

    def _is_taken(self, name: str) -> bool:
        return name in self._network.links or name in self._adding

    def _check_room(self) -> None:
        if len(self._network.links) + len(self._invitations) >= MAX_LINKS:
            raise HiveError(
                "too_large", f"A node has at most {MAX_LINKS} links. Remove one with `hive link rm`."
            )


async def _announce_removal(context: Context, wire: Wire) -> bool:
    """The other node answers by dropping the wire."""
    wire.hint("removed")
    return await context.clock.wait(wire.lost, _REMOVAL_S)
