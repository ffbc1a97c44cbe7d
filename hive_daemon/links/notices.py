"""Notices for a caller on another node, such as that its command has ended.

They wait on the node where they arose until the caller's node fetches them with a survey, so they also
reach the dialler of a one-way link. `expected.py` is that node's half.
"""

import json
import sqlite3
from dataclasses import asdict
from typing import TYPE_CHECKING

from hive_daemon.base.notices import CommandAsks, CommandEnded, MessageReturned, Notice, ServiceEnded
from hive_daemon.links.network import Network
from hive_daemon.links.settings import NOTICES_KEPT
from hive_daemon.store.database import Store

if TYPE_CHECKING:
    from hive_daemon.links.protocol import LinkNotice

_KINDS = {
    CommandEnded: "command",
    CommandAsks: "question",
    ServiceEnded: "service",
    MessageReturned: "message",
}


class WaitingNotices:
    def __init__(self, store: Store, network: Network) -> None:
        self._store, self._network = store, network

    async def leave(self, owner: str, notice: Notice) -> None:
        label, _, name = owner.partition(":")
        if not (row := self._store.one("SELECT node FROM links WHERE name = ?", (label,))):
            return
        node, about = row["node"], asdict(notice) | {"kind": _KINDS.get(type(notice))}
        key, sender = about.pop("key"), about.pop("sender")

        def transaction(db: sqlite3.Connection) -> None:
            if db.execute(
                "INSERT OR IGNORE INTO link_notices (key, node, owner, sender, text) VALUES (?, ?, ?, ?, ?)",
                (key, node, name, sender, str(notice)),
            ).rowcount:
                db.execute("INSERT INTO link_notice_data VALUES (?, ?)", (key, json.dumps(about)))
            db.execute(
                """DELETE FROM link_notices WHERE id IN (
                       SELECT id FROM link_notices WHERE node = ? ORDER BY id DESC LIMIT -1 OFFSET ?
                   )""",
                (node, NOTICES_KEPT),
            )

        await self._store.write(transaction)
        self._announce(node)

    async def withdraw(self, key: str) -> None:
        """A withdrawal is the notice again, with a new id and no text."""

        def transaction(db: sqlite3.Connection) -> None:
            if row := self._store.one("SELECT * FROM link_notices WHERE key = ? AND text NOT NULL", (key,)):
                values = (key, row["node"], row["owner"], row["sender"])
                db.execute("REPLACE INTO link_notices (key, node, owner, sender) VALUES (?, ?, ?, ?)", values)
                self._announce(row["node"])

        await self._store.write_eventually(transaction)

    def waiting_for(self, node: str, after: int) -> "list[LinkNotice]":
        rows = self._store.query(
            """SELECT id, key, owner, sender, text, coalesce(about, 'null')
               FROM link_notices LEFT JOIN link_notice_data USING (key)
               WHERE node = ? AND id > ? ORDER BY id""",
            (node, after),
        )
        return [
            {"id": n, "key": key, "owner": owner, "sender": sender, "text": text, "about": json.loads(about)}
            for n, key, owner, sender, text, about in rows
        ]

    def _announce(self, node: str) -> None:
        for link in self._network.links.values():
            if link.record.node == node and link.wire:
                link.wire.hint("news")
