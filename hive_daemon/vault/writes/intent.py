"""The one write that is in flight, as a row that every core on the home can see.

    claimed --arm--> armed --settle--> settled

A claimed or settled intent may be replaced by the next claim at any time. An armed one may or may
not have reached the note, so it must be settled first, by its owner or by anybody else. Every step
checks the row's token, which is what stops an owner who was frozen and has been overtaken.
"""

import json
import sqlite3
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from hive_daemon.store.database import Store
from hive_daemon.vault.changes import log_change
from hive_daemon.vault.trackers import forget_use, record_use
from hive_daemon.vault.writes.staging import Stage


class Overtaken(Exception):
    """Another core or another program got in between. Nothing was changed, so start again."""


@dataclass(frozen=True, slots=True)
class Plan:
    """All that another core needs to settle an armed intent. Release 0.1.0 loads exactly these fields."""

    key: str
    vault: str
    path: str
    action: str
    author: str
    at: float
    old_revision: str | None
    """From `Stage.stamp`."""
    facts: dict[str, Any]

    @property
    def deletion(self) -> bool:
        return self.action == "delete"


def armed(store: Store) -> tuple[Stage, Plan] | None:
    row = store.one("SELECT * FROM vault_intent WHERE plan IS NOT NULL")
    return (_stage(row), Plan(**json.loads(row["plan"]))) if row else None


def check_claim(store: Store, stage: Stage) -> None:
    if not store.one("SELECT 1 FROM vault_intent WHERE token = ?", (stage.token,)):
        raise Overtaken


def claim(db: sqlite3.Connection, stage: Stage) -> Stage | None:
    """Take the row, and return the stage of its last owner."""
    row = db.execute("SELECT * FROM vault_intent").fetchone()
    if row and row["plan"]:
        raise Overtaken
    db.execute("REPLACE INTO vault_intent VALUES (1, ?, ?, NULL, NULL)", (stage.token, str(stage.file)))
    return _stage(row) if row else None


def arm(db: sqlite3.Connection, stage: Stage, plan: Plan, first_pending: int | None) -> None:
    update = "UPDATE vault_intent SET plan = ?, first_pending = ? WHERE token = ?"
    if not db.execute(update, (json.dumps(asdict(plan)), first_pending, stage.token)).rowcount:
        raise Overtaken


def settle(db: sqlite3.Connection, stage: Stage, plan: Plan, *, happened: bool | None) -> bool:
    """Disarm the intent and record what became of it. False if another has done so already.

    If nobody knows whether it happened, it is not logged, but its version is kept for the history.
    """
    select = "SELECT first_pending FROM vault_intent WHERE token = ? AND plan IS NOT NULL"
    row = db.execute(select, (stage.token,)).fetchone()
    if row is None:
        return False
    db.execute("UPDATE vault_intent SET plan = NULL, first_pending = NULL")
    if happened is False:
        db.execute("DELETE FROM vault_pending WHERE id >= ?", (row["first_pending"],))
    elif happened:
        log_change(db, plan.vault, plan.path, plan.action, plan.author, plan.at)
        if plan.deletion:
            forget_use(db, plan.vault, plan.path)
        else:
            record_use(db, plan.vault, plan.path, plan.at)
    return True


def _stage(row: sqlite3.Row) -> Stage:
    return Stage(Path(row["file"]), row["token"])
