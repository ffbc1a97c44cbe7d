"""Messages to peers on other nodes: stored first, then forwarded one at a time, in order."""

import asyncio
import contextlib
import json
import sqlite3

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.results import Result
from hive_daemon.capability import Context
from hive_daemon.links.channel import Message
from hive_daemon.links.link import Link
from hive_daemon.links.names import from_node
from hive_daemon.links.settings import LETTER_MAX_BYTES, MAX_QUEUED_LETTERS, TIMEOUT_S

_RETRY_S = 2
_QUOTED_CHARS = 2000


class Outbox:
    def __init__(self, context: Context) -> None:
        self._context, self._store = context, context.store
        self._senders: dict[str, asyncio.Event] = {}
        """By key, the calls that still wait to hear what became of their message."""

    def queued(self, link: Link) -> int:
        return int(self._store.query("SELECT count(*) FROM link_letters WHERE link = ?", (link.name,))[0][0])

    async def send(self, link: Link, call: Call, request: Message) -> Result | None:
        """The far node's answer, or None if the message is still waiting."""
        if len(call["text"].encode()) > LETTER_MAX_BYTES:
            raise HiveError(
                "too_large", f"A message is at most {LETTER_MAX_BYTES} bytes (64 KiB). Shorten it."
            )

        def transaction(db: sqlite3.Connection) -> None:
            if self.queued(link) >= MAX_QUEUED_LETTERS:
                raise HiveError(
                    "busy",
                    f"{MAX_QUEUED_LETTERS} messages already wait for the link to {link.name}, so this one "
                    "was not taken. See `hive link ls`.",
                )
            db.execute(
                "INSERT INTO link_letters (link, request) VALUES (?, ?)", (link.name, json.dumps(request))
            )

        keys = self._context.keys
        settled = self._senders[call.key] = asyncio.Event()
        try:
            await keys.once(call.key, "queued", transaction)
            link.mail.set()
            link.wanted.set()
            if link.state == "up" and not keys.taken(_delivery(call.key), "answer"):
                await self._context.clock.wait(settled, self._context.settings[TIMEOUT_S])
        finally:
            del self._senders[call.key]
        answer = keys.taken(_delivery(call.key), "answer")
        return Result.parse(answer) if answer else None

    async def deliver(self, link: Link) -> None:
        """Runs for as long as the link exists."""
        oldest = "SELECT id, request FROM link_letters WHERE link = ? ORDER BY id LIMIT 1"
        while True:
            await link.mail.wait()
            link.mail.clear()
            while (wire := link.wire) and (row := self._store.one(oldest, (link.name,))):
                request = json.loads(row["request"])
                # Whatever fails here, the message stays stored and is tried again.
                with contextlib.suppress(ConnectionError, HiveError, sqlite3.Error):
                    async with wire.channel(reuse=True) as channel:
                        result = from_node(link.name, Result.parse((await channel.ask(request))["text"]))
                    failpoint("links.delivered")
                    if result.facts.get("error") not in ("internal", "unreachable"):
                        await self._settle(link, row["id"], request, result)
                        continue
                await self._context.clock.wait(link.mail, _RETRY_S)
                link.mail.clear()

    async def return_all(self, link: Link) -> None:
        for row in self._store.query("SELECT request FROM link_letters WHERE link = ?", (link.name,)):
            await self._return(link, json.loads(row["request"]), "The link was removed.")

    async def _settle(self, link: Link, letter_id: int, request: Message, result: Result) -> None:
        def transaction(db: sqlite3.Connection) -> str:
            db.execute("DELETE FROM link_letters WHERE id = ?", (letter_id,))
            return result.text()

        key = request["key"]
        if result.is_error and key not in self._senders:
            await self._return(link, request, result.facts["message"])
        await self._context.keys.once(_delivery(key), "answer", transaction)
        if sender := self._senders.get(key):
            sender.set()

    async def _return(self, link: Link, request: Message, reason: str) -> None:
        to, text = request["arguments"]["to"], request["arguments"]["text"]
        notice = (
            f"Your message to {link.name}:{to} was not delivered. {reason} It began: {text[:_QUOTED_CHARS]}"
        )
        await self._context.directory.notify(request["caller"]["id"], "hive", notice, request["key"])


def _delivery(key: str) -> str:
    """Delivery has a key of its own, because it may come long after the call was answered with `queued`."""
    return f"{key}/delivery"
