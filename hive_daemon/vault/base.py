"""The vault's parts, joined once, and what all of its tools share."""

import asyncio
from collections.abc import Callable
from typing import Any

from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result, clip
from hive_daemon.capability import Context
from hive_daemon.store.faults import FAULTS
from hive_daemon.vault.changes import Changes
from hive_daemon.vault.history.committer import Committer
from hive_daemon.vault.history.versions import NoteHistory
from hive_daemon.vault.location import VaultLocation
from hive_daemon.vault.search.indexer import Indexer
from hive_daemon.vault.search.links import backlinks
from hive_daemon.vault.search.ranking import Frequencies
from hive_daemon.vault.trackers import Trackers
from hive_daemon.vault.writes.mover import Mover
from hive_daemon.vault.writes.writer import Writer

_MAX_BACKLINKS = 20
INDEX_PATIENCE_S = 1


class VaultBase:
    def __init__(self, context: Context) -> None:
        self.context = context
        self._location = location = VaultLocation(context.home, context.settings)
        self._folder = location.folder
        self._changes = Changes(context.store, location.name)
        self._trackers = Trackers(context.store, location.name)
        self._committer = Committer(context, location, self._changes)
        self._history = NoteHistory(context.store, location, self._changes)
        self._indexer = Indexer(context, location, self._changes)
        self._frequencies = Frequencies()
        self._writer = Writer(context, location, self._changes)
        self._mover = Mover(context, location, self._writer, self._indexer)

    async def _resolve(self, given: str) -> str:
        if self._folder.resolves_quickly(given):
            return self._folder.resolve_file(given)
        return await asyncio.to_thread(self._folder.resolve_file, given)

    async def _ask_index(self, job: Callable[..., list[str]], *arguments: object) -> list[str] | None:
        """For what only adds to an answer. None if the index cannot be read."""
        try:
            await self._indexer.catch_up(INDEX_PATIENCE_S)
            return await self._indexer.query(job, *arguments)
        except (HiveError, *FAULTS):
            return None

    async def _backlinks(self, path: str) -> dict[str, Any]:
        if (sources := await self._ask_index(backlinks, path)) is None:
            return {"indexing": self._indexer.progress, "hint": "No backlinks: the index cannot be read now."}
        return {
            "backlinks": sources[:_MAX_BACKLINKS] or None,
            "more_backlinks": len(sources[_MAX_BACKLINKS:]) or None,
            "indexing": self._indexer.progress,
        }


def clipped(facts: dict[str, Any], text: str, max_chars: int, advice: str = "raise max_chars") -> Result:
    def marker(start: int, end: int) -> str:
        return f"[characters {start}-{end} omitted: {advice.format(start=start)}]"

    body, omitted = clip(text, max_chars, marker)
    return Result({**facts, "omitted": omitted}, body)
