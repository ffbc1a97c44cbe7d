"""What is wrong in the vault: facts that count each kind of problem, and a line for each case."""

import asyncio
import contextlib
import re
import sqlite3
from itertools import filterfalse
from typing import Any

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result
from hive_daemon.vault.base import VaultBase, clipped
from hive_daemon.vault.history.git import GitError
from hive_daemon.vault.history.versions import NO_GIT
from hive_daemon.vault.notes.folder import Folder, is_hidden, is_usable, revision_of
from hive_daemon.vault.search.links import broken_links
from hive_daemon.vault.tools import CheckHealth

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


class HealthTool(VaultBase):
    async def vault_health(self, call: Call[CheckHealth]) -> Result:
        write_facts, write_lines = await self._check_writes()
        git_facts, git_lines = await self._check_git(stuck=bool(write_facts))
        facts, lines = await self._check_notes()
        text = "\n".join(write_lines + git_lines + lines)
        return clipped(facts | git_facts | write_facts, text, call.args.max_chars)

    async def _check_writes(self) -> Report:
        await self._writer.recover()
        if path := self._writer.stuck():
            cause = self._writer.obstacle or "the disk or hive's database does not answer"
            line = f"a write to {path} is stuck, and later writes wait for it: {cause}."
        elif move := next(iter(self._mover.unfinished()), None):
            path, line = move.old, f"the move of {move.old} to {move.new} is half done, as the disk fails."
        else:
            return {}, []
        return {"stuck_write": path}, [f"{line} hive keeps trying."]

    async def _check_git(self, *, stuck: bool) -> Report:
        if not self._location.has_git:
            return {"git": "missing"}, [NO_GIT]
        await self._committer.flush()
        obstacle = self._committer.obstacle
        facts: dict[str, Any] = {"git": "waiting" if obstacle or stuck else "ok"}
        facts["pending"] = self._changes.count() + stuck
        lines = [f"commits are waiting: {obstacle}."] if obstacle else []
        try:
            repository = await asyncio.to_thread(self._location.repository)
            if not repository:
                lines.append("no git repository yet: the first write creates one.")
                return facts | {"git": "none"}, lines
            facts["branch"] = await self._committer.notice_branch(repository)
            changed = filterfalse(is_hidden, await asyncio.to_thread(repository.uncommitted))
            paths = await asyncio.to_thread(list, filterfalse(self._location.exclusion.covers, changed))
        except GitError as error:
            return facts | {"git": "failing"}, lines or [f"{error}."]
        if previous := self._committer.switched_from():
            facts["switched_from"] = previous
            lines.append(
                f"the branch was switched from {previous} to {facts['branch']}: new commits go there, "
                "and vault_history still has the notes written before."
            )
        facts["repository"] = str(repository.top) if repository.prefix else None
        undone = await asyncio.to_thread(_still_undone, self._folder, self._changes.undone())
        uncommitted = [f"uncommitted: {path if is_usable(path) else ascii(path)}" for path in paths]
        facts |= {"undone": len(undone) or None, "uncommitted": len(uncommitted)}
        return facts, lines + undone + uncommitted

    async def _check_notes(self) -> Report:
        indexer, location = self._indexer, self._location
        indexer.rescan()
        await indexer.catch_up(_PATIENCE_S)
        cases = await indexer.query(_problems)
        for path in await asyncio.to_thread(sorted, (path for path, _ in location.searched_files())):
            if not is_usable(path):
                cases["not_indexed"].append(f"{path!a}: its name is not plain UTF-8 text; rename it")
            elif _CONFLICT_COPY.search(path):
                advice = "Merge it into its note, and delete it"
                cases["conflicts"].append(f"{path}: a sync program's copy. {advice}")
        broken = await indexer.query(broken_links, self._folder.root)
        cases["broken_links"] = [f"{path} -> {to}" for path, to in broken]
        facts = {"notes": indexer.notes, "index": "building" if indexer.progress else "ready"}
        facts |= {"indexing": indexer.progress, **{kind: len(cases[kind]) for kind in _PROBLEMS}}
        lines = [f"{label}: {case}" for kind, label in _PROBLEMS.items() for case in cases[kind]]
        if count := len(cases["code_page"]):
            read_as = f"read as {location.code_page} (`vault_encoding`)"
            lines.append(f"notes that are not Unicode: {count}, {read_as}")
        return facts, lines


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
