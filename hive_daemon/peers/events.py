"""Joins and leaves: one short log that all agents read, each from its own position.

An event takes its id from the same sequence as messages, but no room in any inbox.
"""

import sqlite3
import time

from hive_daemon.peers.lease import Event

EVENTS_KEPT = 128


def record(db: sqlite3.Connection, event: Event, name: str, text: str, peer_id: str | None = None) -> None:
    db.execute(
        "INSERT INTO messages (kind, sender_id, sender, text, at) VALUES (?, ?, ?, ?, ?)",
        (event, peer_id, name, text, time.time()),
    )
    db.execute(
        """DELETE FROM messages WHERE id IN (
               SELECT id FROM messages WHERE kind != 'message' ORDER BY id DESC LIMIT -1 OFFSET ?
           )""",
        (EVENTS_KEPT,),
    )


def record_remote(db: sqlite3.Connection, event: Event, name: str) -> None:
    """Record what another node reports, unless it repeats what is known."""
    if event == "peer_joined":
        change, text = "INSERT OR IGNORE INTO remote_presence VALUES (?)", "joined"
    else:
        change, text = "DELETE FROM remote_presence WHERE name = ?", "left"
    if db.execute(change, (name,)).rowcount:
        record(db, event, name, text)


def latest_id(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT coalesce(max(id), 0) FROM messages").fetchone()[0])


def skip_past(db: sqlite3.Connection, reader_id: str) -> None:
    """Spare a newcomer the events from before its time."""
    latest = latest_id(db)
    db.execute("UPDATE peers SET events_from = ?, events_read = ? WHERE id = ?", (latest, latest, reader_id))


def select(db: sqlite3.Connection, reader_id: str, after: int | None) -> list[sqlite3.Row]:
    """The events about others that an agent has not read or, with `after`, all that follow that id."""
    start = "events_read" if after is None else "max(:after, events_from)"
    return db.execute(
        f"""SELECT * FROM messages WHERE kind != 'message' AND sender_id IS NOT :reader
            AND id > (SELECT {start} FROM peers WHERE id = :reader AND state NOT NULL) ORDER BY id""",
        {"reader": reader_id, "after": after},
    ).fetchall()


def mark_read(db: sqlite3.Connection, reader_id: str, last_id: int) -> None:
    db.execute("UPDATE peers SET events_read = max(events_read, ?) WHERE id = ?", (last_id, reader_id))
