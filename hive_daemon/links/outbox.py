"""Messages to peers on other nodes: stored first, then forwarded one at a time, in order.

A message has an id on each node that it passes, so a sender gets one at once, and every id that an agent
sees is its own node's. The receiving node remembers the pair, by which `reply_to` is translated.

A message leaves the queue in the same transaction that records its fate: the answer for a sender who still
waits, or else, if it failed, a row in `link_returns`, from which it goes back to the sender's inbox.
"""

import asyncio
import json
import sqlite3
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from hive_daemon.base.call import Call
from hive_daemon.base.errors import Code, HiveError
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.notices import MessageReturned
from hive_daemon.base.race import race
from hive_daemon.base.results import Result
from hive_daemon.capability import Context
from hive_daemon.links.calls import result_from
from hive_daemon.links.channel import expect
from hive_daemon.links.expected import REFUSED, UNCONFIRMED, UNSENT
from hive_daemon.links.link import Link
from hive_daemon.links.protocol import LinkCall, LinkResult
from hive_daemon.links.records import Records
from hive_daemon.links.settings import (
    ADDRESS_MAX_CHARS,
    MAX_QUEUED_MESSAGES,
    MESSAGE_MAX_BYTES,
    QUOTED_CHARS,
    TIMEOUT_S,
)
from hive_daemon.links.wire import Wire
from hive_daemon.store.faults import before_effect

_RETRY_S = 2
_QUEUED = "SELECT id, request FROM link_letters WHERE link = ? ORDER BY id"


class LinkOutbox:
    def __init__(self, context: Context, records: Records) -> None:
        self._context, self._store, self._records = context, context.store, records
        self._senders: dict[str, asyncio.Future[str]] = {}
        """By ticket, the calls that still wait to hear what became of their message."""
        self._returned = asyncio.Event()
        context.tasks.spawn(self._keep_doing(self._hand_back, self._returned))

    def queued(self, link: Link) -> int:
        return int(self._store.query("SELECT count(*) FROM link_letters WHERE link = ?", (link.name,))[0][0])

    async def send(self, link: Link, call: Call[Any], request: LinkCall) -> Result:
        """The far node's answer or, if the message is still waiting, `queued`."""
        _check(call.args.to, call.args.text)
        once, clock = self._context.once, self._context.clock
        with before_effect():
            # On a repeat the message may be settled already.
            answer = once.taken(_delivery(call.ticket), "answer")
            message_id = await once.step(call.key, "queued", lambda db: self._put(db, link, request))
        link.mail.set()
        link.wanted.set()
        if not answer and (wire := link.wire) and link.state == "up":
            settled = self._senders[call.ticket] = asyncio.Future[str]()
            try:
                timeout_s = self._context.settings[TIMEOUT_S]
                await race(asyncio.wait([settled]), clock.sleep(timeout_s), wire.lost.wait())
            finally:
                del self._senders[call.ticket]
            answer = settled.result() if settled.done() else None
        if not answer:
            return Result({"id": message_id, "queued": True})
        result = Result.parse(answer)
        return result if result.is_error else Result(result.facts | {"id": message_id})

    async def deliver(self, link: Link) -> None:
        await self._keep_doing(partial(self._deliver_queued, link), link.mail)

    def return_all(self, db: sqlite3.Connection, link: Link) -> None:
        """Part of the transaction that deletes the link. Only the oldest message can have been sent."""
        for place, row in enumerate(self._store.query(_QUEUED, (link.name,))):
            self._return(db, link, json.loads(row["request"]), UNSENT if place else UNCONFIRMED)

    async def _keep_doing(self, work: Callable[[], Awaitable[None]], wanted: asyncio.Event) -> None:
        """Runs until it is cancelled."""
        while True:
            wanted.clear()
            try:
                await work()
                await wanted.wait()
            except Exception as error:  # A fault or a lost channel: the message stays stored.
                self._context.telemetry.log.event("delivery_failed", error=error)
                await self._context.clock.wait(wanted, _RETRY_S)

    async def _deliver_queued(self, link: Link) -> None:
        while (wire := link.wire) and (row := self._store.one(f"{_QUEUED} LIMIT 1", (link.name,))):
            request: LinkCall = json.loads(row["request"])
            result = await _hand_over(link, wire, request)
            text = await self._store.write(partial(self._settle, link, row["id"], request, result))
            if sender := self._senders.get(request["key"]):
                sender.set_result(text)

    async def _hand_back(self) -> None:
        for key, caller, *notice in self._store.query("SELECT * FROM link_returns"):
            await self._context.directory.notify(caller, MessageReturned(*notice, key=key))
            await self._store.execute("DELETE FROM link_returns WHERE key = ?", (key,))

    def _put(self, db: sqlite3.Connection, link: Link, request: LinkCall) -> int:
        if not self._store.one("SELECT 1 FROM links WHERE name = ?", (link.name,)):
            raise HiveError("not_found", f"The link to {link.name} was removed, so nothing was sent.")
        if self.queued(link) >= MAX_QUEUED_MESSAGES:
            raise HiveError(
                "busy",
                f"{MAX_QUEUED_MESSAGES} messages already wait for the link to {link.name}, so this one was "
                "not taken. See `hive link ls`.",
            )
        request["id"] = self._context.directory.issue_id(db)
        if answered := request["arguments"].pop("reply_to", None):
            if there := self._records.id_there(link.record.node, answered):
                request["arguments"]["reply_to"] = there
            else:  # Perhaps one that went the same way, which the far node can look up.
                request["follows"] = answered
        db.execute("INSERT INTO link_letters (link, request) VALUES (?, ?)", (link.name, json.dumps(request)))
        return request["id"]

    def _settle(
        self, link: Link, row_id: int, request: LinkCall, result: Result, db: sqlite3.Connection
    ) -> str:
        db.execute("DELETE FROM link_letters WHERE id = ?", (row_id,))
        if result.is_error and request["key"] not in self._senders:
            self._return(db, link, request, f"{REFUSED} {result.facts['message']}")
        return self._context.once.take(db, _delivery(request["key"]), "answer", lambda _: result.text())

    def _return(self, db: sqlite3.Connection, link: Link, request: LinkCall, fate: str) -> None:
        to, text = request["arguments"]["to"], request["arguments"]["text"]
        values = (request["key"], request["caller"]["id"], f"{link.name}:{to}", fate, text[:QUOTED_CHARS])
        db.execute("REPLACE INTO link_returns VALUES (?, ?, ?, ?, ?)", values)
        self._returned.set()


async def _hand_over(link: Link, wire: Wire, request: LinkCall) -> Result:
    """The far node's final answer. Raises if the message must be sent again."""
    async with wire.channel(reuse=True) as channel:
        await channel.write(request)
        answer = await channel.read()
    failpoint("links.delivered")
    if answer["op"] == "refused":  # With `busy`, release 0.1.0 says that its database is locked.
        code: Code = "internal" if answer["error"] == "busy" else answer["error"]
        result = Result.failure(HiveError(code, answer["message"]))
    else:
        result = result_from(link.name, request, expect(answer, LinkResult), keyed=True)
    if result.facts.get("error") in ("internal", "unreachable"):
        raise ConnectionError("the other node has not settled the message")
    return result


def _check(to: str, text: str) -> None:
    if not text.strip():
        raise HiveError("invalid", "The message is empty. Give some `text`.")
    if len(text.encode()) > MESSAGE_MAX_BYTES:
        raise HiveError("too_large", f"A message is at most {MESSAGE_MAX_BYTES} bytes (64 KiB). Shorten it.")
    if len(to) > ADDRESS_MAX_CHARS:
        raise HiveError("invalid", "No peer has so long a name. Use one from peer_list.")


def _delivery(ticket: str) -> str:
    """Delivery has a key of its own, because it may come long after the call was answered with `queued`."""
    return f"{ticket}/delivery"
