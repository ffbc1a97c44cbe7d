"""A note's earlier versions: those in git, on any ref, and those that still wait for it."""

import asyncio
import contextlib
import heapq
import re
import time
import unicodedata
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass
from itertools import dropwhile

from hive_daemon.base.errors import HiveError
from hive_daemon.store.database import Store
from hive_daemon.vault.changes import OUTSIDER, Changes, Version
from hive_daemon.vault.history.commits import ASIDE, REFS
from hive_daemon.vault.history.git import Repository, literal
from hive_daemon.vault.history.renames import former_name
from hive_daemon.vault.history.stream import EMAIL, MERGED, MOVED, TIME
from hive_daemon.vault.location import VaultLocation
from hive_daemon.vault.notes.folder import MAX_NOTE_BYTES, revision_of, too_large

NO_GIT = "git is not installed, so the vault keeps no history. Install git and run `hive restart`."
_MAX_VERSIONS = 20_000
_CONVERTED_VERSIONS = 20
_MAX_NAMES = 20
_SHORTEST_NAME = 7
_FORMAT = "%x01%H %at <%ae> %an%n%(trailers)"
_RECORD = re.compile(r"\x01(\w+) (\d+) <([^>]*)> ([^\0\n]*)\n([^\0]*)\0\n?:+(?:\d+ )+(?:\w+ )+(\w+) [A-Z]+\0")
_EXACT_TIME = re.compile(rf"^{TIME}: (\d+\.\d+)$", re.MULTILINE)


@dataclass(frozen=True, slots=True)
class Listed:
    name: str
    """Empty for a deletion."""
    at: float
    author: str
    path: str
    commit: str = ""
    """Empty while it waits for git."""
    by_agent: bool = False
    """Whether it was written through hive. A note that begins so had no earlier name."""

    def line(self, present_path: str) -> str:
        when = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(self.at))
        former = "" if self.path == present_path else f"\t{self.path}"
        return f"{self.name[:12] or 'deleted'}\t{when}\t{self.author}{former}"


class NoteHistory:
    """The queue is always read before git, so a version on its way from one to the other is not missed."""

    def __init__(self, store: Store, location: VaultLocation, changes: Changes) -> None:
        self._store, self._location, self._changes = store, location, changes

    async def lines(self, path: str) -> list[str]:
        """A line for each version, newest first."""
        lineage = [versions async for versions in self._lineage(path)]
        lines = [version.line(path) for version in heapq.merge(*lineage, key=lambda v: -int(v.at))]
        return list(dict.fromkeys(lines))  # A rebase leaves two commits of one change.

    async def content(self, path: str, name: str) -> bytes:
        if not self._location.has_git:
            raise HiveError("not_found", NO_GIT)
        if len(name) >= _SHORTEST_NAME:
            async for versions in self._lineage(path):
                if (data := await self._read(versions[0].path, name)) is not None:
                    if len(data) > MAX_NOTE_BYTES:
                        raise too_large(f"That version of {path}")
                    return data
        raise HiveError(
            "not_found", f"{path} has no version {name[:40]!r}. vault_history lists its versions."
        )

    async def _lineage(self, path: str) -> AsyncIterator[list[Listed]]:
        """The versions under each name that the note has had, from the present one backwards."""
        known, until = {path}, time.time()
        while len(known) <= _MAX_NAMES:
            versions = await asyncio.to_thread(_listed, self._location, path, self._changes.waiting(path))
            if len(known) > 1:  # What happened under a former name after the rename is another note's.
                before_rename = (version for version in versions if version.at < int(until) + 1)
                versions = list(dropwhile(lambda version: not version.name, before_rename))
                if not versions:
                    return
            first = versions[-1] if versions else None
            if first:
                yield versions
            select = "SELECT old, at FROM vault_moves WHERE vault = ? AND new = ? AND at < ? ORDER BY at DESC"
            moves = self._store.query(select, (self._changes.vault, path, until))
            if move := next((move for move in moves if move["old"] not in known), None):
                former, until = move
            elif former := None if moves else await self._former_path(path, first, known):
                until = first.at if first else until
            else:
                return
            known.add(path := former)

    async def _former_path(self, path: str, first: Listed | None, known: set[str]) -> str | None:
        if first and (first.by_agent or not first.name):
            return None
        waiting = {version.path: version.data for version in self._changes.batch()}
        data, commit = None, ""
        if first:
            data, commit = await self._read(path, first.name), first.commit
        else:
            with contextlib.suppress(HiveError):
                data = await asyncio.to_thread(self._location.folder.read, path)
        if not data:
            return None
        return await asyncio.to_thread(former_name, self._location, path, data, commit, waiting, known)

    async def _read(self, path: str, name: str) -> bytes | None:
        return await asyncio.to_thread(_content, self._location, path, name, self._changes.waiting(path))


def _listed(location: VaultLocation, path: str, waiting: Iterator[Version]) -> list[Listed]:
    listed = _committed(repository, path) if (repository := location.repository()) else []
    for version in waiting:
        name = "" if version.data is None else revision_of(version.data)
        by_agent = version.author != OUTSIDER
        if by_agent or not (listed and listed[0].name.startswith(name)):
            listed.insert(0, Listed(name, version.at, version.author, path, by_agent=by_agent))
    return listed


def _content(location: VaultLocation, path: str, name: str, waiting: Iterator[Version]) -> bytes | None:
    for version in waiting:
        if version.data is not None and revision_of(version.data).startswith(name):
            return version.data
    if not (repository := location.repository()):
        return None
    blobs = [entry.name for entry in _committed(repository, path)]

    if blob := next((blob for blob in blobs if blob.startswith(name)), None):
        return repository.checked_out(path, blob)
    # Where git converts a note as it commits, the name given out before the commit is not a blob's.
    for blob in filter(None, blobs[:_CONVERTED_VERSIONS]):
        data = repository.checked_out(path, blob)
        for form in (data, data.replace(b"\n", b"\r\n")):
            if revision_of(form).startswith(name):
                return form
    return None


def _committed(repository: Repository, path: str) -> list[Listed]:
    spellings = {path, unicodedata.normalize("NFC", path), unicodedata.normalize("NFD", path)}
    log = repository.run(
        *("log", "-z", "--raw", "-c", "--no-abbrev", "--no-renames", "--no-color"),
        f"--format={_FORMAT}",
        *("--full-history", "--author-date-order", f"--max-count={_MAX_VERSIONS}"),
        *("--ignore-missing", ASIDE, "HEAD", "--branches", f"--glob={REFS}", "--"),
        *(literal(repository.prefix + spelling) for spelling in spellings),
    )
    records = _RECORD.findall(log.decode(errors="replace"))
    times = {record[0]: found[1] for record in records if (found := _EXACT_TIME.search(record[4]))}
    # A merged text was never the note. It is left out where the text that was has been kept.
    kept_aside = any(MERGED in record[4] for record in records) and repository.commit_of(ASIDE)
    listed = [
        Listed(
            blob if blob.strip("0") else "",
            float(times.get(commit, at)),
            author,
            path,
            commit,
            by_agent=email == EMAIL and author != OUTSIDER and MOVED not in trailers,
        )
        for commit, at, email, author, trailers, blob in records
        if not (kept_aside and MERGED in trailers)
    ]
    # Within one second, git's order of commits on two refs is arbitrary.
    timed = iter(sorted((entry for entry in listed if entry.commit in times), key=lambda entry: -entry.at))
    return [next(timed) if entry.commit in times else entry for entry in listed]
