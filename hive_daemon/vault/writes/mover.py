"""Moves a note and rewrites the links to it, once and wholly.

The move is put on record first, and from then on any core carries it through before it serves another
vault call. Its parts are ordinary writes with keys of their own: the copy, the deletion, and one for
each note that links to it.
"""

import asyncio
import contextlib
import json
import shutil
import sqlite3
import time
from dataclasses import asdict, dataclass
from typing import Any

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError, NotApplied, OutcomeUnknown
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.tool import Arguments
from hive_daemon.capability import Context
from hive_daemon.store.faults import FAULTS
from hive_daemon.vault.location import VaultLocation
from hive_daemon.vault.notes.edits import Edit, Note
from hive_daemon.vault.notes.folder import refusal_of
from hive_daemon.vault.search.indexer import Indexer
from hive_daemon.vault.search.links import around
from hive_daemon.vault.trackers import copy_use
from hive_daemon.vault.writes.relink import Relinker
from hive_daemon.vault.writes.writer import Editor, Writer

_STEP = "move"
_INDEX_PATIENCE_S = 30


@dataclass(frozen=True, slots=True)
class Move:
    key: str
    author: str
    old: str
    new: str
    sources: list[str]
    namesakes: dict[str, list[str]]


class Mover:
    def __init__(self, context: Context, location: VaultLocation, writer: Writer, indexer: Indexer) -> None:
        self._once, self._store = context.once, context.store
        self._location, self._writer, self._indexer = location, writer, indexer
        self._turn = asyncio.Lock()

    def begun(self, call: Call[Arguments]) -> Move | None:
        """By an earlier attempt at this call."""
        plan = self._once.taken(call.key, _STEP)
        return Move(**plan) if plan else None

    async def begin(self, call: Call[Arguments], old: str, new: str) -> Move:
        self._indexer.rescan()
        await self._indexer.catch_up(_INDEX_PATIENCE_S)
        if progress := self._indexer.progress:
            raise NotApplied("busy", f"The index is being built ({progress}), so links could be missed.")
        sources, namesakes = await self._indexer.query(around, old, new)
        plan = asdict(Move(call.key, call.caller.name, old, new, sources, namesakes))

        def record(db: sqlite3.Connection) -> dict[str, Any]:
            row = (call.key, self._location.name, old, new, time.time(), json.dumps(plan))
            db.execute("REPLACE INTO vault_moves VALUES (?, ?, ?, ?, ?, ?)", row)
            return plan

        return Move(**await self._once.step(call.key, _STEP, record, durable=True))

    async def finish(self, move: Move) -> dict[str, Any]:
        """The facts of the move, which may be those of a refusal."""
        try:
            async with self._turn:
                facts = await self._carry_out(move)
        except (HiveError, *FAULTS) as fault:
            message = (
                f"The move of {move.old} was interrupted, as the disk or hive's database failed. "
                "hive finishes it once that has passed; vault_health names it until then."
            )
            raise OutcomeUnknown("internal", message) from fault
        ending = "DELETE FROM vault_moves" if "error" in facts else "UPDATE vault_moves SET plan = NULL"
        await self._store.write_eventually(
            lambda db: db.execute(f"{ending} WHERE key = ?", (move.key,)).rowcount
        )
        return facts

    async def recover(self) -> None:
        """Finish any move that was left half done, or wait for one that is under way."""
        with contextlib.suppress(OutcomeUnknown, *FAULTS):
            for move in self.unfinished():
                await self.finish(move)

    def unfinished(self) -> list[Move]:
        select = "SELECT plan FROM vault_moves WHERE vault = ? AND plan IS NOT NULL"
        return [Move(**json.loads(row["plan"])) for row in self._store.query(select, (self._location.name,))]

    async def _carry_out(self, move: Move) -> dict[str, Any]:
        root = self._location.folder.root
        relinker = Relinker(root, move.old, move.new, move.namesakes)

        def copy(target: Note) -> Edit:
            source = self._location.note(move.old)
            if source.data is None and target.data is not None:  # The record of this part has expired.
                return Edit("move", target.data, {"source": None, "links": 0})
            data, links = relinker.rewrite(source)
            if target.data not in (None, data):
                raise taken(move.new)
            return Edit("move", data, {"source": source.revision, "links": links})

        def relink(note: Note) -> Edit:
            data, links = relinker.rewrite(note) if note.data else (note.data, 0)
            return Edit("relink", data, {"links": links})

        copied = await self._write(move, "copy", move.new, copy)
        if "error" in copied:
            return copied
        failpoint("vault.copied")
        with contextlib.suppress(OSError):
            await asyncio.to_thread(shutil.copymode, root / move.old, root / move.new)
        await self._store.write_eventually(lambda db: copy_use(db, self._location.name, move.old, move.new))
        deleted = await self._write(move, "delete", move.old, _deletion(copied["source"]))
        if "error" in deleted:
            await self._write(move, "undo", move.new, _deletion(copied["revision"]))
            return deleted
        links, missed = copied["links"], []
        for number, source in enumerate(move.sources):
            failpoint("vault.relinking")
            facts = await self._write(move, str(number), source, relink)
            links += facts.get("links", 0)
            missed += [f"{source}: {facts['message']}"] if "error" in facts else []
        warning = f"Links were not updated in {' '.join(missed[:10])}" if missed else None
        return {"revision": copied["revision"], "links_updated": links, "warning": warning}

    async def _write(self, move: Move, part: str, path: str, editor: Editor) -> dict[str, Any]:
        """What the file system will go on refusing is put on record as a refusal, so that the move ends."""
        key = f"{move.key}/{part}"
        try:
            return await self._writer.write(key, move.author, path, editor)
        except OSError as error:
            if not (refusal := refusal_of(error)):
                raise
        return await self._once.step(
            key, Writer.STEP, lambda _: {"error": refusal.code, "message": refusal.message}
        )


def taken(path: str) -> HiveError:
    return HiveError("exists", f"{path} already exists. Choose another name, or delete that note first.")


def _deletion(revision: str | None) -> Editor:
    def delete(note: Note) -> Edit:
        if note.data is not None and note.revision != revision:
            raise HiveError(
                "conflict", f"{note.path} was changed during the move, so it stays. Move it again."
            )
        return Edit("delete", None)

    return delete
