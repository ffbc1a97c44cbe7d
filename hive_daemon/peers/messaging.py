"""Sends and reads mail, and wakes the readers that wait for it."""

import asyncio
import contextlib
import itertools
import sqlite3
from collections.abc import Container
from typing import Any

from hive_daemon.base.call import Call
from hive_daemon.base.caller import Caller
from hive_daemon.base.errors import HiveError
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.notices import Notice
from hive_daemon.capability import Context
from hive_daemon.peers import doorbell, events, pages
from hive_daemon.peers.mailbox import Mailbox, Message
from hive_daemon.peers.names import EVERYONE, USER
from hive_daemon.peers.pushes import Pusher
from hive_daemon.peers.roster import Peer, Roster
from hive_daemon.peers.settings import NAME_MAX_CHARS
from hive_daemon.peers.tools import PeerInbox, PeerSend
from hive_daemon.peers.waking import Waker
from hive_daemon.store.faults import before_effect
from hive_daemon.telemetry.metrics import total

_NAMES_IN_ERROR = 50


class _NoMailYet(Exception):
    """Rolls a read back, so that its key stays free for the read that ends the wait."""


class MessageService:
    def __init__(
        self, context: Context, roster: Roster, mailbox: Mailbox, pusher: Pusher, waker: Waker
    ) -> None:
        self.waker = waker
        self._context, self._roster, self._mailbox, self._pusher = context, roster, mailbox, pusher
        self._sent = context.telemetry.metrics.counter("peer_messages", "Messages accepted.", ("priority",))

    async def run(self) -> None:
        """Mail that another core stores may be for anyone."""
        await doorbell.watch(self._context, lambda: self._wake(self._mailbox.waiting(), push=True))

    async def send(self, call: Call[PeerSend]) -> dict[str, Any]:
        """Store a message, once for the call's key, and return the facts for its sender."""
        with before_effect():
            facts, recipient_ids = await self._context.once.step(
                call.key, "send", lambda db: self._put(db, call)
            )
        failpoint("peers.sent")
        self._wake(recipient_ids, push=call.args.priority == "now")
        doorbell.ring(self._context)
        return facts

    async def read(self, call: Call[PeerInbox]) -> pages.InboxPage:
        """Take a page of the caller's inbox, waiting for a message if the call allows it.

        Even an empty page is stored under the key. Otherwise an attempt that froze while it waited
        could thaw after its retry had answered, and take mail that nobody would ever see.
        """
        clock = self._context.clock
        deadline = clock.now() + call.timeout_s
        call.activity = "waiting for a message"
        arrived = asyncio.Event()
        self._mailbox.readers[arrived] = call
        try:
            while True:
                arrived.clear()
                with contextlib.suppress(_NoMailYet), before_effect():
                    page = await self._context.once.step(
                        call.key, "read", lambda db: self._take(db, call, may_wait=clock.now() < deadline)
                    )
                    failpoint("peers.read")
                    return page
                await clock.wait(arrived, deadline - clock.now())
        finally:
            del self._mailbox.readers[arrived]

    async def notify(self, peer_id: str, notice: Notice) -> None:
        def transaction(db: sqlite3.Connection) -> None:
            if peer := self._roster.get(peer_id):
                message = Message(None, notice.sender, peer.name, str(notice))
                self._mailbox.put_notice(db, message, peer_id, notice.key)

        await self._context.store.write(transaction)
        self._wake([peer_id], push=False)
        doorbell.ring(self._context)

    def status(self) -> dict[str, Any]:
        return {"messages": total(self._sent), "waiting": len(self._mailbox.waiting())}

    def _put(self, db: sqlite3.Connection, call: Call[PeerSend]) -> tuple[dict[str, Any], list[str]]:
        caller, reply_to = call.caller, call.args.reply_to
        self._check_id(reply_to, "peer_inbox")
        addressed = self._answered(call) or self._addressed(call.args.to, caller)
        broadcast = call.args.to == EVERYONE
        sender = self._roster.name_of(caller.id) or caller.name
        addressee = EVERYONE if broadcast else addressed[0].name
        message = Message(caller.id, sender, addressee, call.args.text, call.args.priority, reply_to)
        accepted = [peer.id for peer in addressed if self._mailbox.has_room(peer.id, message)]
        refused = [peer.name for peer in addressed if peer.id not in accepted]
        if not accepted:
            raise HiveError(
                "busy",
                f"The inbox of {_listed(refused)} is full, so nothing was sent. Send again once it is read.",
            )
        message_id = self._mailbox.put(db, message, accepted)
        facts: dict[str, Any] = {"id": message_id, "present": addressed[0].present}
        self._sent.labels(message.priority).inc()
        if broadcast:
            woken = [p.name for p in addressed if p.id in accepted and self._outlook(p, message)["wakes"]]
            facts |= {
                "recipients": len(accepted),
                "full": refused or None,
                "wakes": bool(woken),
                "woken": woken or None,
            }
        elif addressed[0].lease:
            facts |= self._outlook(addressed[0], message)
        return facts, accepted

    def _outlook(self, recipient: Peer, message: Message) -> dict[str, Any]:
        """Whether a message rouses its recipient, and if not, when it is found."""
        obstacle = self.waker.obstacle(recipient, by_agent=message.sender_id != USER)
        awaited = {c.args.reply_to for c in self._mailbox.readers.values() if c.caller.id == recipient.id}
        if awaited & {None, message.reply_to}:  # It ends a `peer_inbox` that is waiting.
            obstacle = None
        elif message.priority == "low" and not obstacle:
            obstacle = "`low` wakes nobody, so it finds this in its next turn."
        return {"state": recipient.state, "wakes": obstacle is None, "hint": obstacle}

    def _check_id(self, message_id: int | None, source: str) -> None:
        if message_id and not self._mailbox.was_issued(message_id):
            raise HiveError("not_found", f"There is no message {message_id}. Use an `id` from {source}.")

    def _addressed(self, to: str, sender: Caller) -> list[Peer]:
        if peer := self._roster.addressed(to):
            return [peer]
        others = [peer for peer in self._roster.present() if peer.id != sender.id]
        if to != EVERYONE:
            here = _listed([*(sender.address(peer.name) for peer in others), sender.address(USER)])
            raise HiveError("not_found", f"No peer is called {to[:NAME_MAX_CHARS]!r}. Here now: {here}.")
        if not others:
            raise HiveError(
                "not_found",
                "No other agent is here, so nothing was sent. Mail to a name waits for its owner.",
            )
        return others

    def _answered(self, call: Call[PeerSend]) -> list[Peer]:
        """The sender of the message that a call answers by its `from`, whatever its name is now."""
        if not call.args.reply_to:
            return []
        peer_id = self._mailbox.sender_of(call.args.reply_to, call.args.to)
        peer = self._roster.get(peer_id) if peer_id else None
        return [peer] if peer and peer.transport != "link" else []

    def _take(self, db: sqlite3.Connection, call: Call[PeerInbox], *, may_wait: bool) -> pages.InboxPage:
        peer_id, after = call.caller.id, call.args.after
        self._check_id(call.args.reply_to, "peer_send")
        with contextlib.closing(self._mailbox.select(db, peer_id, call.args)) as rows:
            first = rows.fetchone()
            if may_wait and first is None:
                raise _NoMailYet
            messages = itertools.chain([first] if first else [], rows)
            news = [] if call.args.reply_to else events.select(db, peer_id, after)
            page = pages.fill(messages, news, call.args.max_chars, gapless=after is not None)
        if ids := [entry["id"] for entry in page["messages"] if entry["kind"] == "message"]:
            self._mailbox.mark_read(db, peer_id, ids)
        if ids := [entry["id"] for entry in page["messages"] if entry["kind"] != "message"]:
            events.mark_read(db, peer_id, ids[-1])
        return page

    def _wake(self, peer_ids: Container[str], *, push: bool) -> None:
        """This follows the effect, so it must not touch the store."""
        for arrived, call in self._mailbox.readers.items():
            if call.caller.id in peer_ids:
                arrived.set()
        self.waker.due.set()
        if push:
            self._pusher.due.set()


def _listed(names: list[str]) -> str:
    rest = len(names) - _NAMES_IN_ERROR
    return ", ".join(names[:_NAMES_IN_ERROR]) + (f" and {rest} more" if rest > 0 else "")
