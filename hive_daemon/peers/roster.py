"""The table of peers. A method that takes `db` runs inside its caller's transaction."""

import sqlite3
import time
from typing import Any, NamedTuple, Self

from hive_daemon.peers.conversation import Conversation
from hive_daemon.peers.editors import resume_command
from hive_daemon.peers.lease import Lease
from hive_daemon.peers.names import EVERYONE
from hive_daemon.peers.processes import Process
from hive_daemon.peers.settings import NAME_MAX_CHARS
from hive_daemon.store.database import Store

ABSENT_KEPT_S = 7 * 24 * 3600
_PRESENT = "state NOT IN ('expired', 'left')"


class Peer(NamedTuple):
    id: str
    name: str
    transport: str
    client: str
    cwd: str | None
    summary: str | None
    asked_name: str | None
    instance: str | None
    process: Process
    epoch: int
    lease: Lease | None
    """None for the user and for callers on other nodes, whose presence is not decided here."""
    seen_at: float
    conversation: Conversation

    @classmethod
    def from_row(cls, row: sqlite3.Row) -> Self:
        parts = {
            "process": Process(row["pid"], row["started"], row["parent_pid"]),
            "lease": Lease(row["state"], row["version"]) if row["state"] else None,
            "conversation": Conversation.from_row(row),
        }
        return cls._make(parts[name] if name in parts else row[name] for name in cls._fields)

    @property
    def present(self) -> bool:
        return self.lease is None or self.lease.present

    @property
    def is_host(self) -> bool:
        return self.conversation.host == self.id

    @property
    def state(self) -> str | None:
        return self.conversation.activity if self.present and self.conversation.is_open else None

    def listing(self, *, detailed: bool) -> dict[str, Any]:
        facts: dict[str, Any] = {
            "name": self.name,
            "client": self.client,
            "cwd": self.cwd or "",
            "summary": self.summary or "",
        }
        talk = self.conversation
        known = {"state": self.state, "terminal": talk.terminal}
        known["resume"] = resume_command(talk.editor, talk.editor_id) if detailed else None
        facts |= {name: value for name, value in known.items() if value}
        if detailed:
            facts |= {"transport": self.transport, "present": self.present}
        if detailed and self.lease:
            facts |= {"lease": self.lease.state, "seen_at": int(self.seen_at)}
        return facts


class Roster:
    def __init__(self, store: Store) -> None:
        self._store = store

    def get(self, peer_id: str) -> Peer | None:
        return next(iter(self._select("id = ?", peer_id)), None)

    def named(self, name: str) -> Peer | None:
        return next(iter(self._select("name = ? AND transport != 'link'", name)), None)

    def is_taken(self, name: str) -> bool:
        return bool(self._store.one("SELECT 1 FROM peers WHERE name = ? AND transport != 'link'", (name,)))

    def name_of(self, peer_id: str) -> str | None:
        row = self._store.one("SELECT name FROM peers WHERE id = ?", (peer_id,))
        return row["name"] if row else None

    def of_instance(self, instance: str) -> Peer | None:
        return max(self._select("instance = ?", instance), key=lambda peer: peer.seen_at, default=None)

    def local(self) -> list[Peer]:
        return self._select("transport != 'link'")

    def present(self) -> list[Peer]:
        """The agents of this node that hold a lease."""
        return self._select(_PRESENT)

    def hosts(self) -> list[Peer]:
        return self._select("host = id")

    def guests_of(self, host_id: str) -> list[Peer]:
        return self._select("host = ? AND host != id", host_id)

    def in_conversation(self) -> list[Peer]:
        return self._select("editor_id NOT NULL AND activity IS NOT 'closed'")

    def of_conversation(self, editor: str, editor_id: str) -> Peer | None:
        return next(iter(self._select("editor = ? AND editor_id = ?", editor, editor_id)), None)

    def addressed(self, name: str) -> Peer | None:
        """The peer of this name, or else the agent that runs in the terminal of this name."""
        peer = self.named(name)
        if peer and peer.present:
            return peer
        inside = self._select(f"terminal = ? AND {_PRESENT} AND activity IS NOT 'closed'", name)
        return max(inside, key=lambda each: each.conversation.since, default=peer)

    def leases(self) -> dict[str, Lease]:
        rows = self._store.query(f"SELECT id, state, version FROM peers WHERE {_PRESENT}")
        return {peer_id: Lease(state, version) for peer_id, state, version in rows}

    def started_as(self, asked_name: str | None, client: str, cwd: str | None) -> list[Peer]:
        """The agents that a client with this name, or else of this kind and folder, may once have been."""
        if asked_name:
            return self._select("state NOT NULL AND (name = ? OR asked_name = ?)", asked_name, asked_name)
        return self._select("state NOT NULL AND asked_name IS NULL AND client = ? AND cwd IS ?", client, cwd)

    def free_name(self, wanted: str) -> str:
        name, number = wanted, 1
        while self.is_taken(name):
            number += 1
            name = wanted[: NAME_MAX_CHARS - len(f"-{number}")] + f"-{number}"
        return name

    def add(self, db: sqlite3.Connection, peer_id: str, **columns: Any) -> Peer:
        marks = ", ?" * len(columns)
        db.execute(
            f"INSERT INTO peers (id, {', '.join(columns)}) VALUES (?{marks})", (peer_id, *columns.values())
        )
        return self._select("id = ?", peer_id)[0]

    def update(self, db: sqlite3.Connection, peer_id: str, **columns: Any) -> Peer:
        assignments = ", ".join(f"{column} = ?" for column in columns)
        db.execute(f"UPDATE peers SET {assignments} WHERE id = ?", (*columns.values(), peer_id))
        return self._select("id = ?", peer_id)[0]

    def forget_absent(self, db: sqlite3.Connection) -> None:
        """Delete peers that have been away for long, unless a message to them by name is still unread."""
        db.execute(
            f"""DELETE FROM peers WHERE seen_at < ? AND (transport = 'link' OR NOT {_PRESENT})
                AND NOT EXISTS (
                    SELECT 1 FROM deliveries JOIN messages ON messages.id = message
                    WHERE recipient = peers.id AND unread = 1 AND NOT notice AND addressee != ?
                )""",
            (time.time() - ABSENT_KEPT_S, EVERYONE),
        )

    def _select(self, condition: str, *parameters: Any) -> list[Peer]:
        joined = "peers LEFT JOIN conversations ON peer = id"
        rows = self._store.query(f"SELECT * FROM {joined} WHERE {condition} ORDER BY name", parameters)
        return [Peer.from_row(row) for row in rows]
