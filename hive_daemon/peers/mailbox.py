"""Messages and their deliveries. A method that takes `db` runs inside its caller's transaction."""

import asyncio
import sqlite3
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from hive_daemon.base.call import Call
from hive_daemon.peers.settings import INBOX_MAX_BYTES, MESSAGE_MAX_BYTES
from hive_daemon.peers.tools import PeerInbox, PeerMessages
from hive_daemon.store.database import Store

READ_KEPT = 2000
NOTICES_KEPT = 200
NOTICE_KEYS_KEPT = 10_000
_PREVIEW_CHARS = 2000
_DELIVERED = "deliveries JOIN messages ON id = message"


class Message(NamedTuple):
    sender_id: str | None
    """None for a notice, which is a message from hive itself."""
    sender: str
    addressee: str
    text: str
    priority: str = "next"
    reply_to: int | None = None

    @property
    def size_bytes(self) -> int:
        return len(self.text.encode())


class Mailbox:
    def __init__(self, store: Store, max_messages: int) -> None:
        self._store = store
        self._max_messages = max_messages
        self.readers: dict[asyncio.Event, Call[PeerInbox]] = {}
        """The calls that wait for mail in this core, by the event that makes each look again."""

    def waiting(self) -> set[str]:
        return {call.caller.id for call in self.readers.values()}

    def unread(self, peer_id: str) -> int:
        count = "SELECT count(*) FROM deliveries WHERE recipient = ? AND unread = 1"
        return int(self._store.query(count, (peer_id,))[0][0])

    def newest_unread(self, peer_id: str) -> int:
        newest = "SELECT coalesce(max(message), 0) FROM deliveries WHERE recipient = ? AND unread = 1"
        return int(self._store.query(newest, (peer_id,))[0][0])

    def urgent(self, peer_id: str, after: int) -> list[sqlite3.Row]:
        """The `id` and `sender_id` of the unread messages that are a reason to wake their recipient."""
        condition = "recipient = ? AND message > ? AND unread = 1 AND priority != 'low'"
        return self._store.query(
            f"SELECT id, sender_id FROM {_DELIVERED} WHERE {condition} ORDER BY id", (peer_id, after)
        )

    def newest_for(self, peer_id: str, limit: int) -> list[dict[str, Any]]:
        """A peer's latest unread messages, newest first and shortened."""
        condition = "recipient = ? AND unread = 1 ORDER BY message DESC LIMIT ?"
        rows = self._store.query(f"SELECT messages.* FROM {_DELIVERED} WHERE {condition}", (peer_id, limit))
        return [_shortened(row, _PREVIEW_CHARS) for row in rows]

    def has_room(self, peer_id: str, message: Message) -> bool:
        count, size_bytes = self._store.query(
            "SELECT count(*), total(bytes) FROM deliveries WHERE recipient = ? AND unread = 1 AND NOT notice",
            (peer_id,),
        )[0]
        return bool(count < self._max_messages and size_bytes + message.size_bytes <= INBOX_MAX_BYTES)

    def was_issued(self, message_id: int) -> bool:
        issued = "SELECT 1 FROM sqlite_sequence WHERE name = 'messages' AND seq >= ?"
        return self._store.one(issued, (message_id,)) is not None

    def sender_of(self, message_id: int, name: str) -> str | None:
        """The id of a message's sender, if it was sent under this name."""
        select = "SELECT sender_id FROM messages WHERE id = ? AND sender = ? COLLATE NOCASE"
        row = self._store.one(select, (message_id, name))
        return row[0] if row else None

    def put(self, db: sqlite3.Connection, message: Message, recipient_ids: Sequence[str]) -> int:
        message_id = db.execute(
            """INSERT INTO messages (kind, sender_id, sender, addressee, text, priority, reply_to, at)
               VALUES ('message', :sender_id, :sender, :addressee, :text, :priority, :reply_to, :at)""",
            message._asdict() | {"at": time.time()},
        ).lastrowid
        assert message_id is not None
        details = (message_id, message.size_bytes, message.sender_id is None, message.priority == "now")
        db.executemany(
            "INSERT INTO deliveries (recipient, message, bytes, notice, push) VALUES (?, ?, ?, ?, ?)",
            [(recipient_id, *details) for recipient_id in recipient_ids],
        )
        return message_id

    def put_notice(self, db: sqlite3.Connection, message: Message, recipient_id: str, key: str) -> None:
        """Nobody could be told that a notice was refused, so the oldest one makes way instead."""
        if db.execute("SELECT 1 FROM notices WHERE key = ?", (key,)).fetchone():
            return
        db.execute("INSERT INTO notices VALUES (?, ?)", (self.put(db, message, [recipient_id]), key))
        db.execute(
            """DELETE FROM notices
               WHERE message <= (SELECT message FROM notices ORDER BY message DESC LIMIT 1 OFFSET ?)""",
            (NOTICE_KEYS_KEPT,),
        )
        _keep_newest(db, recipient_id, "unread = 1 AND notice", NOTICES_KEPT)

    def select(self, db: sqlite3.Connection, peer_id: str, wanted: PeerInbox) -> sqlite3.Cursor:
        """A peer's unread messages or, with `after`, all that follow that id; oldest first."""
        unread = "AND unread = 1" if wanted.after is None else ""
        return db.execute(
            f"""SELECT messages.* FROM {_DELIVERED} WHERE recipient = :peer AND message > :after {unread}
                AND (:asked IS NULL OR reply_to = :asked) ORDER BY message""",
            {"peer": peer_id, "after": wanted.after or 0, "asked": wanted.reply_to},
        )

    def mark_read(self, db: sqlite3.Connection, peer_id: str, message_ids: Sequence[int]) -> None:
        db.executemany(
            "UPDATE deliveries SET unread = 0, push = 0 WHERE recipient = ? AND message = ? AND unread = 1",
            [(peer_id, message_id) for message_id in message_ids],
        )
        _keep_newest(db, peer_id, "unread = 0", READ_KEPT)

    def owed_pushes(self) -> set[str]:
        """The peers with a `now` message that was neither pushed nor read."""
        return {row[0] for row in self._store.query("SELECT recipient FROM deliveries WHERE push")}

    def take_pushes(self, db: sqlite3.Connection, peer_id: str) -> list[dict[str, Any]]:
        rows = db.execute(
            f"SELECT id, sender, text FROM {_DELIVERED} WHERE recipient = ? AND push ORDER BY id", (peer_id,)
        ).fetchall()
        db.execute("UPDATE deliveries SET push = 0 WHERE recipient = ? AND push", (peer_id,))
        return [_shortened(row, _PREVIEW_CHARS) for row in rows]

    def overview(self, wanted: PeerMessages) -> list[dict[str, Any]]:
        """The latest messages between all peers, shortened and oldest first; or one of them, whole."""
        clause = "AND id = ?" if wanted.id else "ORDER BY id DESC LIMIT ?"
        rows = self._store.query(
            f"""SELECT id, sender AS "from", addressee AS "to", text, priority, reply_to, at,
                    EXISTS (SELECT 1 FROM deliveries WHERE message = id AND unread = 1) AS unread
                FROM messages WHERE kind = 'message' {clause}""",
            (wanted.id or wanted.limit,),
        )
        max_chars = MESSAGE_MAX_BYTES if wanted.id else _PREVIEW_CHARS
        return [_shortened(row, max_chars) | {"unread": bool(row["unread"])} for row in reversed(rows)]


def withdraw_notice(db: sqlite3.Connection, key: str) -> None:
    notice = "SELECT message FROM notices WHERE key = ?"
    db.execute(f"DELETE FROM deliveries WHERE unread = 1 AND message IN ({notice})", (key,))


def issue_id(db: sqlite3.Connection) -> int:
    """Use up an id. The sequence remembers a row that is deleted."""
    insert = "INSERT INTO messages (kind, sender, at, text) VALUES ('message', '', 0, '')"
    message_id = db.execute(insert).lastrowid
    assert message_id is not None
    db.execute("DELETE FROM messages WHERE id = ?", (message_id,))
    return message_id


def _shortened(row: sqlite3.Row, max_chars: int) -> dict[str, Any]:
    # Not done in SQL, whose text functions stop at a NUL.
    return dict(row) | {"text": row["text"][:max_chars], "cut": len(row["text"]) > max_chars}


def _keep_newest(db: sqlite3.Connection, peer_id: str, condition: str, count: int) -> None:
    db.execute(
        f"""DELETE FROM deliveries WHERE recipient = :peer AND {condition} AND message <= (
                SELECT message FROM deliveries WHERE recipient = :peer AND {condition}
                ORDER BY message DESC LIMIT 1 OFFSET :count
            )""",
        {"peer": peer_id, "count": count},
    )
