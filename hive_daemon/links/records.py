"""What hive.db keeps about links."""

import json
import sqlite3
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from hive_daemon.links.settings import MESSAGE_IDS_KEPT
from hive_daemon.store.database import Store

MIGRATIONS = [
    [
        "CREATE TABLE link_node (id TEXT NOT NULL)",
        "INSERT INTO link_node VALUES (lower(hex(randomblob(12))))",
        """CREATE TABLE links (
            name TEXT PRIMARY KEY, id TEXT NOT NULL UNIQUE, node TEXT NOT NULL, secret TEXT NOT NULL,
            both_ways INTEGER NOT NULL, route TEXT
        )""",
        """CREATE TABLE link_marks (
            link TEXT REFERENCES links ON DELETE CASCADE, name TEXT, value TEXT NOT NULL,
            PRIMARY KEY (link, name)
        ) WITHOUT ROWID""",
        """CREATE TABLE link_callers (
            link TEXT REFERENCES links ON DELETE CASCADE, name TEXT, caller TEXT NOT NULL, at REAL NOT NULL,
            PRIMARY KEY (link, name)
        ) WITHOUT ROWID""",
        """CREATE TABLE link_letters (
            id INTEGER PRIMARY KEY AUTOINCREMENT, link TEXT NOT NULL REFERENCES links ON DELETE CASCADE,
            request TEXT NOT NULL
        )""",
        "CREATE INDEX link_letters_in_order ON link_letters (link, id)",
        """CREATE TABLE link_notices (
            id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, node TEXT NOT NULL,
            owner TEXT NOT NULL, sender TEXT NOT NULL, text TEXT
        )""",
        """CREATE TABLE link_message_ids (
            here INTEGER PRIMARY KEY, node TEXT NOT NULL, there INTEGER NOT NULL
        )""",
        "CREATE INDEX link_message_ids_there ON link_message_ids (node, there)",
    ],
]

NOTICE_MIGRATIONS = [
    [
        """CREATE TABLE link_notice_data (
            key TEXT PRIMARY KEY REFERENCES link_notices (key) ON DELETE CASCADE, about TEXT NOT NULL
        ) WITHOUT ROWID""",
        """CREATE TABLE link_expected (
            link TEXT REFERENCES links ON DELETE CASCADE, key TEXT, caller TEXT NOT NULL, quote TEXT,
            UNIQUE (link, key)
        )""",
        # Release 0.1.0 remembered callers and not calls, and their commands may still be running.
        "INSERT INTO link_expected SELECT link, 'caller ' || name, caller, '' FROM link_callers",
        """CREATE TABLE link_returns (
            key TEXT PRIMARY KEY, caller TEXT NOT NULL, recipient TEXT NOT NULL, fate TEXT NOT NULL,
            quote TEXT NOT NULL
        )""",
    ]
]


@dataclass(slots=True)
class Route:
    """How to dial a node."""

    destination: str
    ssh_options: list[str]
    remote_hive: str
    remote_home: str | None
    agent: str | None = None
    """The SSH agent's socket, as a client last had it. A daemon's own environment often has none."""
    port: int | None = None
    """The far daemon's port, as of the last dial. Windows must know it before ssh starts."""


@dataclass(slots=True)
class LinkRecord:
    name: str
    id: str
    """The same at both ends, and again if the same node adds the same name anew."""
    node: str
    """The other node's id."""
    secret: str = field(repr=False)
    both_ways: bool
    route: Route | None = None
    """None if the other node dials."""
    prompts: bool = False
    """Not stored: the host let us in only through the user's own control master."""

    @classmethod
    def from_row(cls, row: sqlite3.Row) -> Self:
        route = Route(**json.loads(row["route"])) if row["route"] else None
        return cls(row["name"], row["id"], row["node"], row["secret"], bool(row["both_ways"]), route)

    @property
    def outbound(self) -> bool:
        """Whether this node may use the other."""
        return self.both_ways or self.route is not None

    @property
    def inbound(self) -> bool:
        """Whether the other node may use this one."""
        return self.both_ways or self.route is None


class Records:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.node: str = store.query("SELECT id FROM link_node")[0]["id"]

    def all(self) -> list[LinkRecord]:
        return [LinkRecord.from_row(row) for row in self._store.query("SELECT * FROM links ORDER BY name")]

    def in_use(self) -> bool:
        """Whether there is a link, or a message to return to its sender from one that was removed."""
        return bool(self._store.one("SELECT 1 FROM links UNION ALL SELECT 1 FROM link_returns"))

    def insert(self, db: sqlite3.Connection, record: LinkRecord) -> None:
        values = (record.name, record.id, record.node, record.secret, record.both_ways, _route(record))
        db.execute("INSERT INTO links VALUES (?, ?, ?, ?, ?, ?)", values)

    def delete(self, db: sqlite3.Connection, record: LinkRecord) -> None:
        db.execute("DELETE FROM links WHERE name = ?", (record.name,))
        db.execute("DELETE FROM link_notices WHERE node NOT IN (SELECT node FROM links)")

    async def save_route(self, record: LinkRecord) -> None:
        await self._keep("UPDATE links SET route = ? WHERE name = ?", (_route(record), record.name))

    def mark(self, link: str, name: str) -> Any:
        """A link's small memory of how far something has got, or None."""
        row = self._store.one("SELECT value FROM link_marks WHERE link = ? AND name = ?", (link, name))
        return json.loads(row["value"]) if row else None

    async def set_mark(self, link: str, name: str, value: object) -> None:
        await self._keep(
            "REPLACE INTO link_marks SELECT name, ?, ? FROM links WHERE name = ?",
            (name, json.dumps(value), link),
        )

    async def pair_ids(self, node: str, here: int, there: int) -> None:
        """Remember the id under which a message left another node, and the one that it got here."""

        def transaction(db: sqlite3.Connection) -> None:
            db.execute("REPLACE INTO link_message_ids VALUES (?, ?, ?)", (here, node, there))
            db.execute(
                """DELETE FROM link_message_ids
                   WHERE here <= (SELECT here FROM link_message_ids ORDER BY here DESC LIMIT 1 OFFSET ?)""",
                (MESSAGE_IDS_KEPT,),
            )

        await self._store.write_eventually(transaction)

    def id_there(self, node: str, here: int | None) -> int | None:
        row = self._store.one("SELECT there FROM link_message_ids WHERE node = ? AND here = ?", (node, here))
        return row[0] if row else None

    def id_here(self, node: str, there: int | None) -> int | None:
        row = self._store.one("SELECT here FROM link_message_ids WHERE node = ? AND there = ?", (node, there))
        return row[0] if row else None

    async def _keep(self, sql: str, parameters: tuple[object, ...]) -> None:
        await self._store.write_eventually(lambda db: db.execute(sql, parameters))


def _route(record: LinkRecord) -> str | None:
    return json.dumps(asdict(record.route)) if record.route else None
