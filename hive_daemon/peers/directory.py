"""The `Directory` that the core and the other capabilities see: sessions, identities and notices."""

import asyncio
import sqlite3
import time
from dataclasses import replace
from typing import Any

from hive_daemon.base.caller import Caller, Hello
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.notices import Notice
from hive_daemon.capability import Connection, Context, Directory
from hive_daemon.peers import conversation, events, identity, tokens
from hive_daemon.peers.conversations import Conversations
from hive_daemon.peers.editors import editor_of
from hive_daemon.peers.identity import Outcome, instance_of, remote_id
from hive_daemon.peers.lease import Event, Signal
from hive_daemon.peers.mailbox import issue_id, withdraw_notice
from hive_daemon.peers.messaging import MessageService
from hive_daemon.peers.names import USER
from hive_daemon.peers.presence import Presence
from hive_daemon.peers.pushes import Pusher
from hive_daemon.peers.roster import Peer, Roster
from hive_daemon.store.faults import FAULTS, before_effect
from hive_daemon.store.locks import TIMEOUT_S
from hive_daemon.telemetry.metrics import total

_REMOTE_REFRESH_S = 3600
_ARRIVAL_WAIT_S = 2


class PeerDirectory(Directory):
    def __init__(
        self,
        context: Context,
        roster: Roster,
        presence: Presence,
        messages: MessageService,
        pusher: Pusher,
        conversations: Conversations,
    ) -> None:
        self._context, self._roster, self._presence, self._messages = context, roster, presence, messages
        self._pusher, self._conversations = pusher, conversations
        self._sessions: dict[Connection, Peer] = {}
        """Each session's peer as it was at the hello. The user's and a replaced transport have none."""
        self._unregistered: dict[int, Connection] = {}
        """The sessions whose hello is not stored yet, by the `id()` of their `Caller`."""
        self._registering = asyncio.Lock()
        metrics = context.telemetry.metrics
        self._hellos = metrics.counter("peer_hellos", "Hellos by the identity they led to.", ("outcome",))
        self._resumes = metrics.counter("peer_resumes", "Times a session resumed its identity.")

    async def arrive(self, hello: Hello, connection: Connection | None) -> Caller:
        """A fault of the store turns nobody away: terminals must stay usable, not least to free the disk."""
        timing = self._presence.timing
        caller = Caller(USER, USER, hello)
        caller.welcome = {"heartbeat_s": timing.heartbeat_s, "silence_s": timing.silence_s}
        try:
            await self._register(caller, connection, _ARRIVAL_WAIT_S)
        except FAULTS as fault:
            self._context.telemetry.log.event("registration_delayed", error=fault)
            caller.id, caller.name = identity.guess(self._roster, hello)
            if hello.transport == "link":  # It may never call again, and a notice must still find it.
                self._context.store.defer(
                    lambda db: identity.attach_remote(db, self._roster, caller.id, hello)
                )
            elif connection:
                self._unregistered[id(caller)] = connection
        return caller

    async def identify(self, caller: Caller, editor_id: str | None) -> Caller:
        try:
            if editor_id and (host := self._roster.get(caller.id)) and host.is_host:
                peer = await self._conversations.open(host, editor_of(host.client) or "codex", editor_id)
                caller = caller if peer.id == caller.id else replace(caller, id=peer.id, name=peer.name)
            await self._conversations.note_call(caller.id)
        except FAULTS as fault:  # As in `arrive`; but it must not use another conversation's shell or inbox.
            self._context.telemetry.log.event("registration_delayed", error=fault)
            if editor_id:
                return replace(caller, id=instance_of(Hello("stdio", instance=editor_id))[:16])
        return caller

    async def ensure_registered(self, caller: Caller) -> None:
        """Finish an arrival that the store refused. Until then the caller may have no inbox."""
        with before_effect():
            if id(caller) in self._unregistered:
                async with self._registering:
                    if connection := self._unregistered.get(id(caller)):
                        await self._register(caller, connection)
                        del self._unregistered[id(caller)]
            elif caller.hello.transport == "http" and not self._roster.get(caller.id):
                await self._register(caller, None)

    async def heartbeat(self, caller: Caller, connection: Connection) -> None:
        def transaction(db: sqlite3.Connection) -> None:
            # Looked up under the write lock: the session may have ended while this waited for it.
            if not (attached := self._sessions.get(connection)):
                return
            if peer := self._still_held(attached):
                caller.name = self._apply(db, peer, "renew").name
            else:
                connection.close("replaced")

        self._presence.watch.excuse(caller.id)  # At once, since the renewal may wait for the database.
        await self.ensure_registered(caller)
        if connection in self._sessions:
            await self._context.store.write(transaction)

    async def depart(self, caller: Caller, connection: Connection, *, clean: bool) -> None:
        if id(caller) in self._unregistered:
            async with self._registering:
                self._unregistered.pop(id(caller), None)
        if not (attached := self._sessions.pop(connection, None)):
            return

        def transaction(db: sqlite3.Connection) -> None:
            peer = self._still_held(attached)
            # The loss of a transport means nothing once the shim has a newer one, to another core.
            if peer and (clean or peer.epoch == attached.epoch):
                self._apply(db, peer, "goodbye" if clean else "drop")
            if peer and clean:
                conversation.unhost(db, peer.id)

        del self._pusher.editors[attached.id]
        await self._context.store.write_eventually(transaction)
        self._messages.waker.due.set()

    def is_present(self, caller_id: str) -> bool:
        peer = self._roster.get(caller_id)
        return peer is not None and peer.present

    def name_of(self, caller_id: str) -> str | None:
        return self._roster.name_of(caller_id)

    def issue_id(self, db: sqlite3.Connection) -> int:
        return issue_id(db)

    async def notify(self, caller_id: str, notice: Notice) -> None:
        peer = self._roster.get(caller_id)
        if peer and peer.transport == "link":
            await self._context.router.forward_notice(peer.name, notice)
        else:
            await self._messages.notify(caller_id, notice)

    async def retract(self, key: str) -> None:
        await self._context.store.write_eventually(lambda db: withdraw_notice(db, key))
        await self._context.router.withdraw_notice(key)

    async def record_remote_presence(self, event: Event, name: str) -> None:
        await self._context.store.write_eventually(lambda db: events.record_remote(db, event, name))

    def status(self) -> dict[str, Any]:
        return {"resumes": total(self._resumes), "rejected_tokens": total(self._hellos, outcome="rejected")}

    async def _register(
        self, caller: Caller, connection: Connection | None, wait_s: float = TIMEOUT_S
    ) -> None:
        hello = caller.hello
        if hello.transport in ("cli", "web"):
            return
        if hello.transport == "link":
            peer = await self._arrive_remote(hello, wait_s)
        elif connection is None:
            peer = await self._arrive_for_request(hello, wait_s)
        else:
            peer, caller.welcome["resume"] = await self._arrive_for_session(hello, connection, wait_s)
        caller.id, caller.name = peer.id, peer.name

    async def _arrive_for_session(
        self, hello: Hello, connection: Connection, wait_s: float
    ) -> tuple[Peer, str]:
        def transaction(db: sqlite3.Connection) -> tuple[Peer, Outcome, str]:
            peer, outcome = identity.attach(db, self._roster, hello)
            return self._apply(db, peer, "renew"), outcome, tokens.issue(db, peer)

        peer, outcome, token = await self._context.store.write(transaction, timeout_s=wait_s)
        failpoint("peers.attached")
        self._hellos.labels(outcome).inc()
        if outcome == "resumed":
            self._resumes.inc()
        if old := self._pusher.editors.get(peer.id):
            # `replaced` makes a shim give up its identity, which it must not lose to itself.
            old.close("reattached" if self._sessions.pop(old).instance == peer.instance else "replaced")
        self._sessions[connection], self._pusher.editors[peer.id] = peer, connection
        self._pusher.due.set()
        return peer, token

    async def _arrive_for_request(self, hello: Hello, wait_s: float) -> Peer:
        peer = self._roster.of_instance(instance_of(hello))
        if peer and peer.present and abs(time.time() - peer.seen_at) < self._presence.timing.heartbeat_s:
            return peer
        return await self._context.store.write(
            lambda db: self._presence.apply(db, identity.attach(db, self._roster, hello)[0], "request"),
            timeout_s=wait_s,
        )

    async def _arrive_remote(self, hello: Hello, wait_s: float) -> Peer:
        peer_id = remote_id(hello)
        peer = self._roster.get(peer_id)
        if peer and peer.name == hello.name and time.time() - peer.seen_at < _REMOTE_REFRESH_S:
            return peer
        return await self._context.store.write(
            lambda db: identity.attach_remote(db, self._roster, peer_id, hello), timeout_s=wait_s
        )

    def _still_held(self, attached: Peer) -> Peer | None:
        """The peer as it is now. None if another process has taken it over, by way of another core."""
        peer = self._roster.get(attached.id)
        return peer if peer and peer.instance == attached.instance else None

    def _apply(self, db: sqlite3.Connection, peer: Peer, signal: Signal) -> Peer:
        # A daemon that thaws reads hellos and pings from shims that have exited since.
        if not peer.present and peer.process.condition() == "dead":
            return peer
        for guest in self._roster.guests_of(peer.id):
            if guest.conversation.is_open:
                self._presence.apply(db, guest, signal)
        if not peer.present and peer.is_host and peer.conversation.activity == "closed":
            return peer  # Its shim lives on for the guests.
        return self._presence.apply(db, peer, signal)
