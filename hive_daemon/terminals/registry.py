"""Which terminals exist, and what they are called.

The table is an index. Each terminal's folder holds a copy of its row, from which a new database is filled.
Methods that take `db` are parts of a transaction.
"""

import contextlib
import functools
import itertools
import json
import os
import re
import sqlite3
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from hive_daemon.base.caller import Caller
from hive_daemon.base.errors import HiveError
from hive_daemon.keeper.disk.folder import has_started, read_document, write_document
from hive_daemon.keeper.wire import Refusal
from hive_daemon.store.database import Store

RECORD_FILE = "record.json"
_NAME = re.compile(r"\w[\w.@+=,/ -]{0,63}(?<! )")
_ID = re.compile(r"[0-9a-f]{12}")
COMMAND_ID = re.compile(r"([0-9a-f]{8})-([0-9]{1,15})")
_SAVED = ("name", "owner", "owner_name", "pooled", "tags", "created_at", "closed")
_ORIGIN = ("project", "stands_in_for")
_COLUMNS = ", ".join(_SAVED)
_TAG_CHARS = 8


@dataclass(slots=True)
class TerminalRecord:
    folder: Path
    name: str = ""
    owner: str | None = None
    owner_name: str = ""
    pooled: bool = False
    """An unnamed shell: its owner's commands may land in it, and it is closed when its owner has gone."""
    tags: list[str] = field(default_factory=list)
    created_at: float = field(default_factory=time.time)
    closed: bool = False
    ended_at: float | None = None
    """When it was found to have ended."""
    project: str | None = None
    """That of the caller who opened it."""
    stands_in_for: str | None = None
    """For a second shell: the id of the command that kept its owner's default shell busy."""
    id: str = field(init=False)

    def __post_init__(self) -> None:
        self.id = self.folder.name

    def command_id(self, number: int) -> str:
        """Unlike a name and a number, this never comes to mean another terminal's command."""
        return f"{self.id[:_TAG_CHARS]}-{number}"


def check_name(name: str, what: str = "terminal name") -> str:
    if not _NAME.fullmatch(name):
        raise HiveError(
            "invalid",
            f"{name[:80]!r} is not a usable {what}. Use up to 64 letters, digits, spaces and _.@+=,/- "
            "characters, starting with a letter or digit.",
        )
    return name


def printable(path: str) -> str:
    """A name that is not UTF-8 arrives with lone surrogates, which SQLite refuses."""
    return path.encode(errors="replace").decode()


class Registry:
    def __init__(self, home: Path, store: Store) -> None:
        self.root = home / "terminals"
        self._store = store
        # Every call looks up records, and making a `Path` takes longer than the query does.
        self._folder = functools.lru_cache(maxsize=2048)(self.root.joinpath)

    @property
    def lags(self) -> bool:
        """Some of this process's writes have yet to reach the table."""
        return self._store.deferred > 0

    def find(self, name: str, caller: Caller) -> TerminalRecord:
        if record := self.named(name):
            return record
        names = [caller.address(record.name) for record in self.alive()]
        known = f"There are: {', '.join(names[-20:])}." if names else "None is open."
        opener = "`hive open`" if caller.hello.transport == "cli" else "terminal_open"
        raise HiveError("not_found", f"No terminal is called {name[:80]!r}. {known} {opener} starts one.")

    def named(self, name: str) -> TerminalRecord | None:
        return next(iter(self._select("WHERE name = ?", name)), None)

    def holders(self, name: str) -> list[TerminalRecord]:
        """All that have had a name, oldest first."""
        return self._select("WHERE name IN (?, ? || '~' || id) ORDER BY created_at", name, name)

    def of_command(self, command_id: str) -> tuple[TerminalRecord, int]:
        if (match := COMMAND_ID.fullmatch(command_id)) and (
            records := self._select("WHERE id BETWEEN ? AND ?", match[1], f"{match[1]}g")
        ):
            return records[0], int(match[2])
        raise HiveError(
            "not_found",
            f"No command here has the id {command_id[:40]!r}. terminal_history lists those that are kept. "
            "For one on a linked machine, give `terminal` too.",
        )

    def get(self, terminal_id: str) -> TerminalRecord | None:
        return next(iter(self._select("WHERE id = ?", terminal_id)), None)

    def alive(self) -> list[TerminalRecord]:
        """Those not yet known to have ended, oldest first."""
        return self._select("WHERE ended_at IS NULL ORDER BY number")

    def ended(self) -> list[TerminalRecord]:
        return self._select("WHERE ended_at IS NOT NULL ORDER BY ended_at")

    def left_open(self, count: int) -> list[TerminalRecord]:
        """The last few that ended by themselves, and that nobody has closed."""
        return self._select("WHERE ended_at IS NOT NULL AND NOT closed ORDER BY ended_at DESC LIMIT ?", count)

    def pool(self, owner: str, *, ended_too: bool = False) -> list[TerminalRecord]:
        """An owner's unnamed shells, oldest first."""
        alive = "" if ended_too else "AND ended_at IS NULL"
        return self._select(f"WHERE owner = ? AND pooled {alive} ORDER BY number", owner)

    def count_alive(self) -> int:
        return int(self._store.query("SELECT count(*) FROM terminals WHERE ended_at IS NULL")[0][0])

    def new_folder(self) -> Path:
        return self.root / os.urandom(6).hex()

    def insert(self, db: sqlite3.Connection, record: TerminalRecord) -> None:
        """Add a terminal. One without a name is given one."""
        if record.name:
            self.vacate(db, record.name)
        else:
            last = db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'terminals'").fetchone()
            names = (f"t{number}" for number in itertools.count(last[0] + 1 if last else 1))
            record.name = next(name for name in names if not self.named(name))
        values = (record.id, *_columns(record))
        db.execute(f"INSERT INTO terminals (id, {_COLUMNS}) VALUES (?{', ?' * len(_SAVED)})", values)
        self._set_origin(db, record)

    def update(self, db: sqlite3.Connection, record: TerminalRecord) -> None:
        assignments = ", ".join(f"{column} = ?" for column in _SAVED)
        db.execute(f"UPDATE terminals SET {assignments} WHERE id = ?", (*_columns(record), record.id))
        self._set_origin(db, record)
        with contextlib.suppress(OSError):
            self.save(record)

    def vacate(self, db: sqlite3.Connection, name: str) -> None:
        """Free a name that an ended terminal has. Its output stays readable as `NAME~ID`."""
        if holder := self.named(name):
            if holder.ended_at is None:
                raise HiveError(
                    "exists", f"A terminal called {name!r} is open. Use it, close it, or choose another name."
                )
            holder.name, holder.closed = f"{name}~{holder.id}", True
            self.update(db, holder)

    def save(self, record: TerminalRecord) -> None:
        write_document(
            record.folder / RECORD_FILE, {name: getattr(record, name) for name in _SAVED + _ORIGIN}
        )

    async def note_end(self, record: TerminalRecord) -> None:
        if record.ended_at is None:
            record.ended_at = time.time()
            update = "UPDATE terminals SET ended_at = ? WHERE id = ? AND ended_at IS NULL"
            await self._store.write_eventually(lambda db: db.execute(update, (record.ended_at, record.id)))

    async def close(self, record: TerminalRecord) -> None:
        """Take an ended terminal off the list."""
        await self.amend(record, lambda current: replace(current, closed=True))

    async def amend(self, record: TerminalRecord, change: Callable[[TerminalRecord], TerminalRecord]) -> None:
        def transaction(db: sqlite3.Connection) -> None:
            if current := self.get(record.id):
                self.update(db, change(current))

        await self._store.write_eventually(transaction)

    async def forget(self, records: list[TerminalRecord]) -> None:
        def transaction(db: sqlite3.Connection) -> None:
            ids = [(record.id,) for record in records]
            db.executemany("DELETE FROM terminals WHERE id = ?", ids)
            for table in ("terminal_readers", "terminal_watches", "terminal_origins"):
                db.executemany(f"DELETE FROM {table} WHERE terminal = ?", ids)

        if records:
            await self._store.write_eventually(transaction)

    async def adopt(self) -> int:
        """Index the folders that the table does not know, and return how many there were."""
        names = os.listdir(self.root) if self.root.is_dir() else []
        known = {row[0] for row in self._store.query("SELECT id FROM terminals")}
        folders = [self.root / name for name in names if name not in known and _ID.fullmatch(name)]
        records = [record for folder in folders if (record := _recover(folder))]

        def transaction(db: sqlite3.Connection) -> None:
            for record in sorted(records, key=lambda record: (record.closed, -record.created_at)):
                if not self.get(record.id):
                    if self.named(record.name):
                        record.name += f"~{record.id}"
                    self.insert(db, record)

        if records:
            await self._store.write(transaction)
        return len(records)

    def _set_origin(self, db: sqlite3.Connection, record: TerminalRecord) -> None:
        origin = (record.id, record.project, record.stands_in_for)
        db.execute("REPLACE INTO terminal_origins VALUES (?, ?, ?)", origin)

    def _select(self, clause: str, *parameters: str | int) -> list[TerminalRecord]:
        rows = self._store.query(
            f"SELECT id, {_COLUMNS}, ended_at, {', '.join(_ORIGIN)} "
            f"FROM terminals LEFT JOIN terminal_origins ON terminal = id {clause}",
            parameters,
        )
        return [
            TerminalRecord(
                self._folder(id_), name, owner, by, bool(pooled), _tags(tags), at, bool(closed), *rest
            )
            for id_, name, owner, by, pooled, tags, at, closed, *rest in rows
        ]


def _tags(stored: str) -> list[str]:
    return [] if stored == "[]" else list(json.loads(stored))


def _columns(record: TerminalRecord) -> list[object]:
    return [json.dumps(record.tags) if name == "tags" else getattr(record, name) for name in _SAVED]


def _recover(folder: Path) -> TerminalRecord | None:
    try:
        fields = read_document(folder / RECORD_FILE)
    except Refusal:
        return None  # A newer hive's terminal is left alone.
    if not has_started(folder):
        return None
    record = TerminalRecord(folder, f"found-{folder.name}")
    for name in _SAVED + _ORIGIN:
        default = getattr(record, name)
        if fields and isinstance(fields.get(name), str if default is None else type(default)):
            setattr(record, name, fields[name])
    return record
