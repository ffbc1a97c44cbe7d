"""What is wrong in the vault: facts that count each kind of problem, and a line for each case."""

import asyncio
import contextlib
import re
import sqlite3
from itertools import filterfalse
from typing import Any

from hive_daemon.base.errors import HiveError
from hive_daemon.vault.changes import Changes
from hive_daemon.vault.history.committer import Committer
from hive_daemon.vault.history.git import GitError
from hive_daemon.vault.history.versions import NO_GIT
from hive_daemon.vault.location import VaultLocation
from hive_daemon.vault.notes.folder import Folder, is_hidden, is_usable, revision_of
from hive_daemon.vault.search.indexer import Indexer
from hive_daemon.vault.search.links import broken_links
from hive_daemon.vault.writes.mover import Mover
from hive_daemon.vault.writes.writer import Writer

_PATIENCE_S = 10
_PROBLEMS = {
    "conflicts": "conflict",
    "misread": "misread",
    "bad_front_matter": "bad front matter",
    "not_indexed": "not indexed",
    "broken_links": "broken link",
}
"""The fact that counts each kind, and what its lines start with."""
# The names that Syncthing, Dropbox, Nextcloud, Obsidian Sync and Seafile give.
_CONFLICT_COPY = re.compile(
    r"\.sync-conflict-|\([^/()]*(?:conflicted copy|case conflict|SFConflict)", re.IGNORECASE
)

Report = tuple[dict[str, Any], list[str]]


async def check_notes(indexer: Indexer, location: VaultLocation) -> Report:
    indexer.rescan()
    await indexer.catch_up(_PATIENCE_S)
    cases = await indexer.query(_problems)
    for path in await asyncio.to_thread(sorted, (path for path, _ in location.searched_files())):
        if not is_usable(path):
            cases["not_indexed"].append(f"{path!a}: its name is not plain UTF-8 text; rename it")
        elif _CONFLICT_COPY.search(path):
            cases["conflicts"].append(f"{path}: a sync program's copy. Merge it into its note, and delete it")
    cases["broken_links"] = [
        f"{path} -> {to}" for path, to in await indexer.query(broken_links, location.folder.root)
    ]
    facts: dict[str, Any] = {"notes": indexer.notes, "index": "building" if indexer.progress else "ready"}
    facts |= {"indexing": indexer.progress, **{kind: len(cases[kind]) for kind in _PROBLEMS}}
    lines = [f"{label}: {case}" for kind, label in _PROBLEMS.items() for case in cases[kind]]
    if count := len(cases["code_page"]):
        lines.append(f"notes that are not Unicode: {count}, read as {location.code_page} (`vault_encoding`)")
    return facts, lines


async def check_writes(writer: Writer, mover: Mover) -> Report:
    await writer.recover()
    if path := writer.stuck():
        cause = writer.obstacle or "the disk or hive's database does not answer"
        line = f"a write to {path} is stuck, and later writes wait for it: {cause}. hive keeps trying."
        return {"stuck_write": path}, [line]
    if move := next(iter(mover.unfinished()), None):
        line = f"the move of {move.old} to {move.new} is half done, as the disk fails. hive keeps trying."
        return {"stuck_write": move.old}, [line]
    return {}, []


async def check_git(
    committer: Committer, changes: Changes, location: VaultLocation, *, stuck: bool
) -> Report:
    if not location.has_git:
        return {"git": "missing"}, [NO_GIT]
    await committer.flush()
    facts: dict[str, Any] = {"git": "waiting" if committer.obstacle or stuck else "ok"}
    facts["pending"] = changes.count() + stuck
    lines = [f"commits are waiting: {committer.obstacle}."] if committer.obstacle else []
    try:
        repository = await asyncio.to_thread(location.repository)
        if not repository:
            return facts | {"git": "none"}, [*lines, "no git repository yet: the first write creates one."]
        facts["branch"] = await committer.notice_branch(repository)
        changed = (path for path in await asyncio.to_thread(repository.uncommitted) if not is_hidden(path))
        uncommitted = await asyncio.to_thread(list, filterfalse(location.exclusion.covers, changed))
    except GitError as error:
        return facts | {"git": "failing"}, lines or [f"{error}."]
    if previous := committer.switched_from():
        facts["switched_from"] = previous
        lines.append(
            f"the branch was switched from {previous} to {facts['branch']}: new commits go there, "
            "and vault_history still has the notes written before."
        )
    facts["repository"] = str(repository.top) if repository.prefix else None
    undone = await asyncio.to_thread(_still_undone, location.folder, changes.undone())
    facts["undone"], lines = len(undone) or None, lines + undone
    facts["uncommitted"] = len(uncommitted)
    return facts, lines + [f"uncommitted: {path if is_usable(path) else ascii(path)}" for path in uncommitted]


def _still_undone(folder: Folder, rows: list[sqlite3.Row]) -> list[str]:
    lines = []
    for row in rows:
        with contextlib.suppress(HiveError, OSError):
            data = folder.read(path := row["path"])
            if data is None or not row["revision"]:
                is_back = data is None and not row["revision"]
            else:
                is_back = row["line"] in data if row["line"] else revision_of(data) == row["revision"]
            if not is_back:
                what = f"version {row['revision']}" if row["revision"] else "its deletion"
                lines.append(
                    f"undone: {path}: git or another program took back {what}, by {row['author']}, "
                    "before it was committed. vault_history has it."
                )
    return lines


def _problems(db: sqlite3.Connection) -> dict[str, list[str]]:
    select = "SELECT path || ': ' || value FROM labels JOIN files ON id = file WHERE kind = ? ORDER BY path"
    return {kind: [row[0] for row in db.execute(select, (kind,))] for kind in (*_PROBLEMS, "code_page")}
