"""Takes waiting versions to git in the background, and knows why when it cannot."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable

from hive_daemon.base.errors import HiveError, LockTimeout, NotApplied
from hive_daemon.capability import Context
from hive_daemon.store.faults import FAULTS
from hive_daemon.vault.changes import NEWS_S, OUTSIDER, Changes
from hive_daemon.vault.history.commits import Batch
from hive_daemon.vault.history.git import GitError, Repository, run_git
from hive_daemon.vault.location import VaultLocation
from hive_daemon.vault.settings import COMMIT_DELAY_S

MAX_BACKLOG_BYTES = 256 * 2**20
_RETRY_S = 3
_LOCK_TIMEOUT_S = 2
_BATCHES_PER_GC = 100


class Committer:
    def __init__(self, context: Context, location: VaultLocation, changes: Changes) -> None:
        self._context = context
        self._location = location
        self._changes = changes
        self._wanted = asyncio.Event()
        self._flushing = asyncio.Lock()
        self._batches = 0
        self._backlog_bytes = 0
        self.obstacle: str | None = None
        """Why the last attempt to commit failed."""

    def wake(self) -> None:
        self._wanted.set()

    def check_backlog(self) -> None:
        if self._backlog_bytes > MAX_BACKLOG_BYTES:
            raise NotApplied(
                "busy",
                f"{MAX_BACKLOG_BYTES // 2**20} MiB of changes wait for git: {self.obstacle}. "
                "Writes go on once that is resolved.",
            )

    async def run(self, recover: Callable[[], Awaitable[None]]) -> None:
        """Also picks up what other cores left behind, after `recover` has settled their last write."""
        with contextlib.suppress(OSError):
            if self._lacks_repository():
                await self.flush()
        while True:
            await self._context.clock.sleep(self._context.settings[COMMIT_DELAY_S])
            self._wanted.clear()
            await recover()
            await self.flush()
            if self._batches >= _BATCHES_PER_GC:
                self._batches = 0
                with contextlib.suppress(GitError):
                    await asyncio.to_thread(run_git, self._location.folder.root, "gc", "--auto", "--quiet")
            await self._context.clock.wait(self._wanted, _RETRY_S)

    async def flush(self) -> None:
        """Commit what is waiting now. A failure leaves it waiting, and is kept in `obstacle`."""
        async with self._flushing:
            try:
                count = self._changes.count()
                if self._location.has_git and (count or self._lacks_repository()):
                    lock = self._location.state / "git.lock"
                    async with self._context.locks.file("vault_git", lock, _LOCK_TIMEOUT_S):
                        await self._commit(count)
                self.obstacle, self._backlog_bytes = None, 0
            except (GitError, HiveError, *FAULTS) as error:
                if not self.obstacle:
                    self._context.telemetry.log.event("vault_commit_delayed", error=error)
                self.obstacle = str(error).rstrip(".")
                with contextlib.suppress(*FAULTS):
                    self._backlog_bytes = self._changes.stored_bytes()

    async def notice_branch(self, repository: Repository) -> str:
        """The current branch, after putting any switch on record."""
        branch = await asyncio.to_thread(repository.branch)
        select = "SELECT branch FROM vault_branch WHERE vault = ?"
        known = self._context.store.one(select, (self._location.name,))
        previous = known["branch"] if known else None
        if branch != previous:
            row = (self._location.name, branch, previous, time.time())
            replace = "REPLACE INTO vault_branch VALUES (?, ?, ?, ?)"
            await self._context.store.write_eventually(lambda db: db.execute(replace, row).rowcount)
            if previous:
                self._context.telemetry.log.event("vault_branch_switched")
        return branch

    def switched_from(self) -> str | None:
        """The branch that the vault was on before a recent switch."""
        select = "SELECT previous FROM vault_branch WHERE vault = ? AND at > ?"
        row = self._context.store.one(select, (self._location.name, time.time() - NEWS_S))
        return row["previous"] if row else None

    def _lacks_repository(self) -> bool:
        """The vault in the home is a repository from its first use; a user's folder from its first write."""
        return not self._location.name and not (self._location.folder.root / ".git").exists()

    async def _commit(self, count: int) -> None:
        if not (repository := await asyncio.to_thread(self._location.repository)):
            await asyncio.to_thread(run_git, self._location.folder.root, "init", "--quiet")
            repository = await asyncio.to_thread(Repository, self._location.folder.root)
        while count > 0 and (versions := self._changes.batch()):
            await self._wait_for_user(repository)
            batch = await asyncio.to_thread(Batch, repository, self._location.folder, versions)
            await self.notice_branch(repository)
            # Asked after the notes were read, so that it knows of every write that they show.
            sequels = {path: self._changes.sequel(v) for path, v in {v.path: v for v in versions}.items()}
            done, undone = await asyncio.to_thread(batch.commit, sequels)
            await self._changes.drop(versions[:done], undone)
            count -= sum(version.author != OUTSIDER for version in versions[:done])
            self._batches += 1

    async def _wait_for_user(self, repository: Repository) -> None:
        lock = repository.git_dir / "index.lock"
        try:
            await self._context.locks.acquire("git_index", lambda: not lock.exists(), _LOCK_TIMEOUT_S)
        except LockTimeout:
            raise GitError(f"{lock} exists. If no git command is running, remove it") from None
