"""A note's earlier versions: those in git, on any ref, and those that still wait for it."""

import asyncio
import re
import time
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from hive_daemon.base.errors import HiveError
from hive_daemon.vault.changes import OUTSIDER, Changes, Version
from hive_daemon.vault.history.commits import REFS
from hive_daemon.vault.history.committer import Committer
from hive_daemon.vault.history.git import GitError, Repository, literal
from hive_daemon.vault.notes.folder import MAX_NOTE_BYTES, revision_of, too_large

NO_GIT = "git is not installed, so the vault keeps no history. Install git and run `hive restart`."
_MAX_VERSIONS = 20_000
_CONVERTED_VERSIONS = 20
_RECORD = re.compile(r"\x01(\d+) ([^\0\n]*)\0\n?:+(?:\d+ )+(?:\w+ )+(\w+) [A-Z]+\0")


@dataclass(frozen=True, slots=True)
class Listed:
    name: str
    """Empty for a deletion."""
    at: int
    author: str

    def line(self) -> str:
        when = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(self.at))
        return f"{self.name[:12] or 'deleted'}\t{when}\t{self.author}"


class History:
    def __init__(self, changes: Changes, committer: Committer) -> None:
        self._changes = changes
        self._committer = committer

    async def versions(self, path: str) -> list[Listed]:
        """Newest first."""
        # The queue is read before git, so a version on its way from one to the other is not missed.
        waiting = self._changes.waiting(path)
        return await asyncio.to_thread(self._versions, path, waiting)

    async def content(self, path: str, name: str) -> bytes:
        if not self._committer.installed:
            raise HiveError("not_found", NO_GIT)
        waiting = self._changes.waiting(path)
        data = await asyncio.to_thread(self._content, path, name, waiting) if len(name) >= 7 else None
        if data is None:
            raise HiveError(
                "not_found", f"{path} has no version {name[:40]!r}. vault_history lists its versions."
            )
        if len(data) > MAX_NOTE_BYTES:
            raise too_large(f"That version of {path}")
        return data

    def _versions(self, path: str, waiting: Iterator[Version]) -> list[Listed]:
        try:
            repository = self._committer.repository()
            listed = _committed(repository, path) if repository else []
        except GitError as error:
            raise _unreadable(error) from None
        for version in waiting:
            name = "" if version.data is None else revision_of(version.data)
            if version.author != OUTSIDER or not (listed and listed[0].name.startswith(name)):
                listed.insert(0, Listed(name, int(version.at), version.author))
        # A rebase leaves two commits of one change.
        return list({entry.line(): entry for entry in listed}.values())

    def _content(self, path: str, name: str, waiting: Iterator[Version]) -> bytes | None:
        for version in waiting:
            if version.data is not None and revision_of(version.data).startswith(name):
                return version.data
        try:
            repository = self._committer.repository()
            blobs = [entry.name for entry in _committed(repository, path)] if repository else []
            return _stored(repository, path, blobs, name) if repository else None
        except GitError as error:
            raise _unreadable(error) from None


def _stored(repository: Repository, path: str, blobs: list[str], name: str) -> bytes | None:
    def checked_out(blob: str) -> bytes:
        return repository.run("cat-file", "--filters", f"--path={repository.prefix}{path}", blob)

    if blob := next((blob for blob in blobs if blob.startswith(name)), None):
        return checked_out(blob)
    # Where git converts a note as it commits, the name given out before the commit is not a blob's.
    for data in map(checked_out, filter(None, blobs[:_CONVERTED_VERSIONS])):
        for form in (data, data.replace(b"\n", b"\r\n")):
            if revision_of(form).startswith(name):
                return form
    return None


def _committed(repository: Repository, path: str) -> list[Listed]:
    spellings = {path, unicodedata.normalize("NFC", path), unicodedata.normalize("NFD", path)}
    log = repository.run(
        *("log", "-z", "--raw", "-c", "--no-abbrev", "--no-renames", "--no-color", "--format=%x01%at %an"),
        *("--full-history", "--author-date-order", f"--max-count={_MAX_VERSIONS}"),
        *("--ignore-missing", "HEAD", "--branches", f"--glob={REFS}", "--"),
        *(literal(repository.prefix + spelling) for spelling in spellings),
    )
    records = _RECORD.findall(log.decode(errors="replace"))
    return [Listed(blob if blob.strip("0") else "", int(at), author) for at, author, blob in records]


def _unreadable(error: GitError) -> HiveError:
    return HiveError("conflict", f"The history cannot be read: {error}. Repair the repository and try again.")
