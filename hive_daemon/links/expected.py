"""Takes the notices that a survey brings from another node.

A notice is taken only if its key belongs to a call that this node sent, and this node words it itself. So a
node that may not send messages cannot put its own words into an inbox.
"""

import re
import sqlite3
from dataclasses import replace
from typing import Any

from hive_daemon.base.call import Call
from hive_daemon.base.notices import CommandAsks, CommandEnded, MessageReturned, Notice, ServiceEnded
from hive_daemon.capability import Context
from hive_daemon.links import legacy
from hive_daemon.links.link import Link
from hive_daemon.links.protocol import AboutCommand, AboutMessage, LinkNotice
from hive_daemon.links.records import Records
from hive_daemon.links.settings import NOTICES_EXPECTED, QUOTED_CHARS
from hive_daemon.store.once import key_id

REFUSED = "was not delivered."
UNSENT = "still waited when the link was removed."
UNCONFIRMED = f"{UNSENT} It may have arrived all the same."

_RELAYS = r"(?:[\w.-]{1,40}:){0,3}"
_SENDER = re.compile(rf"{_RELAYS}hive")
_ADDRESS = re.compile(rf"{_RELAYS}[\w.@+=,/~* -]{{1,80}}")
_COMMAND_ID = re.compile(r"[0-9a-f]{8}-[0-9]{1,10}")
_OUTLINE = re.compile(r"[\w.~/+… &|;-]{0,81}")


class ExpectedNotices:
    def __init__(self, context: Context, records: Records) -> None:
        self._context, self._store, self._records = context, context.store, records

    async def expect(
        self, link: Link, call: Call[Any], further_hops: int, message: str | None = None
    ) -> None:
        """Allow notices about a call: of its command or, from a relay, of the return of its `message`."""
        keys = [key_id(call.ticket)]
        for _ in range(further_hops):  # Each node knows a call by the hash of the key that it was sent.
            keys.append(key_id(keys[-1]))
        keys = keys[-1:] if message is None else keys[:-1]

        def transaction(db: sqlite3.Connection) -> None:
            db.executemany(
                "REPLACE INTO link_expected SELECT name, ?, ?, ? FROM links WHERE name = ?",
                [(key, call.caller.id, message and message[:QUOTED_CHARS], link.name) for key in keys],
            )
            db.execute(
                "DELETE FROM link_expected WHERE rowid <= last_insert_rowid() - ?", (NOTICES_EXPECTED,)
            )

        if keys:
            await self._store.write_eventually(transaction)

    def taken_up_to(self, link: Link) -> int:
        return self._records.mark(link.name, "notice") or 0

    async def take(self, link: Link, notices: list[LinkNotice]) -> None:
        if not notices or self._store.deferred:  # What `expect` has deferred could not be looked up.
            return
        for notice in notices:
            await self._take(link, notice)
        await self._records.set_mark(link.name, "notice", notices[-1]["id"])

    async def _take(self, link: Link, sent: LinkNotice) -> None:
        directory, own_key = self._context.directory, sent["key"].rpartition("/")[2]
        key, call_key = f"{link.record.node}/{own_key}", own_key.partition(".")[0]
        if sent["text"] is None:
            await directory.retract(key)
            return
        expected = self._store.one(
            "SELECT caller, quote FROM link_expected WHERE link = ? AND key IN (?, ?) ORDER BY rowid DESC",
            (link.name, call_key, f"caller {sent['owner']}"),
        )
        about = sent.get("about") or legacy.notice_from(sent["text"])
        notice = _checked(link, about, expected["quote"], key) if expected and about else None
        if expected and notice and _SENDER.fullmatch(sent["sender"]):
            await directory.notify(
                expected["caller"], replace(notice, sender=f"{link.name}:{sent['sender']}")
            )
        else:
            self._context.telemetry.log.event("notice_refused")


def _checked(link: Link, about: AboutCommand | AboutMessage, quote: str | None, key: str) -> Notice | None:
    """With this node's names. `quote` is the start of the caller's message, or None after a command."""
    if about["kind"] != "message" and not quote and _ADDRESS.fullmatch(about["terminal"]):
        subject = f"{link.name}:{about['terminal']}", _if_it_fits(_OUTLINE, about["outline"])
        number, code = _if_it_fits(_COMMAND_ID, about.get("id", "")), about.get("exit_code")
        code = code if isinstance(code, int) else None
        if about["kind"] == "question":
            return CommandAsks(*subject, bool(about.get("password")), id=number, key=key)
        if about["kind"] == "service":
            return ServiceEnded(*subject, code, bool(about.get("again")), id=number, key=key)
        return CommandEnded(*subject, code, id=number, key=key) if about["kind"] == "command" else None
    if about["kind"] == "message" and quote is not None:
        if link.record.both_ways:  # It may send messages, so its own words may pass.
            return MessageReturned(f"{link.name}:{about['to']}", about["fate"], about["quote"], key=key)
        to = _if_it_fits(_ADDRESS, about["to"]) or "…"
        fate = about["fate"] if about["fate"] in (UNSENT, UNCONFIRMED) else REFUSED
        return MessageReturned(f"{link.name}:{to}", fate, quote, key=key)
    return None


def _if_it_fits(pattern: re.Pattern[str], text: str) -> str:
    return text if pattern.fullmatch(text) else ""
