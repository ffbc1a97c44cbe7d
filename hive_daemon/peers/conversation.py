"""What is known of an agent's conversation in its editor. Most of it comes from the editor's hooks."""

import sqlite3
from typing import Any, Literal, NamedTuple, Self

from hive_daemon.peers.processes import Process

Activity = Literal["working", "idle", "blocked", "closed"]


class Conversation(NamedTuple):
    host: str | None = None
    """The peer whose shim serves it, while that runs. Where several share a shim, the others are guests."""
    editor: str | None = None
    editor_id: str | None = None
    """The editor's own id for it."""
    terminal: str | None = None
    window_pid: int | None = None
    window_started: float | None = None
    activity: Activity | None = None
    """None until a hook has said."""
    since: float = 0
    briefed: bool = False
    prompted: bool = False
    """It has had a turn, and so may have left a command running."""
    pointed_to: int = 0
    """The latest message that was pointed out within a turn."""
    reminded_of: int = 0
    """The latest message for which a turn was prolonged or started."""
    wakes_after: int = 0
    """Mail up to this id is older than the conversation, or than the user's interrupting it."""
    waiter: int | None = None
    """The process that stands by to wake it."""
    woken_by: int | None = None
    """The waiter that is owed a nudge. It may have to ask again, after a crash."""
    wake_ups: int = 0
    """How often other agents have woken it since the user last spoke to it."""

    @classmethod
    def from_row(cls, row: sqlite3.Row) -> Self:
        return cls() if row["peer"] is None else cls(*(row[column] for column in cls._fields))

    @property
    def window(self) -> Process:
        """The process that shows it to the user."""
        return Process(self.window_pid, self.window_started)

    @property
    def is_open(self) -> bool:
        return self.editor_id is not None and self.activity != "closed"


def save(db: sqlite3.Connection, peer_id: str, **columns: Any) -> None:
    db.execute("INSERT OR IGNORE INTO conversations (peer) VALUES (?)", (peer_id,))
    assignments = ", ".join(f"{column} = ?" for column in columns)
    db.execute(f"UPDATE conversations SET {assignments} WHERE peer = ?", (*columns.values(), peer_id))


def unhost(db: sqlite3.Connection, host_id: str) -> None:
    """A shim has ended, and so has all that it served."""
    ended = "host = NULL, activity = 'closed', waiter = NULL, woken_by = NULL"
    db.execute(f"UPDATE conversations SET {ended} WHERE host = ?", (host_id,))
