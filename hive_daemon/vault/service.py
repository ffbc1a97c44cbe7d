"""Opens the vault, serves each of its tools, and turns what goes wrong into the right kind of error."""

import asyncio
import contextlib
from typing import Any

from hive_daemon.base.call import Call, Handler
from hive_daemon.base.errors import HiveError, NotApplied, OutcomeUnknown
from hive_daemon.base.results import Result
from hive_daemon.capability import Context
from hive_daemon.store.faults import FAULTS, before_effect
from hive_daemon.vault.health import HealthTool
from hive_daemon.vault.history.git import GitError
from hive_daemon.vault.notes.folder import refusal_of
from hive_daemon.vault.read_tools import ReadTools
from hive_daemon.vault.write_tools import WriteTools

_LAST_COMMIT_S = 3


class VaultService(ReadTools, WriteTools, HealthTool):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._opened = False
        self._opening = asyncio.Lock()

    async def serve(self, call: Call[Any]) -> Result:
        """`Writer` raises no fault once a note has changed, so every fault comes before the effect."""
        if call.tool.name == "vault_briefing" and not self._folder.root.is_dir():
            return Result({"sections": []})  # A briefing does not create a vault that nobody has used.
        handler: Handler = getattr(self, call.tool.name)
        with before_effect():
            try:
                await self._open()
                await self._mover.recover()
                return await handler(call)
            except (NotApplied, OutcomeUnknown):
                raise
            except GitError as error:  # Of the tools, only those that read a note's history let it through.
                message = f"The history cannot be read: {error}. Repair the repository."
                raise NotApplied("conflict", message) from None
            except HiveError as error:
                refusal = error
            except OSError as error:
                if not (lasting := refusal_of(error)):
                    raise
                refusal = lasting
        # `Writer` returns the refusals that hold for every attempt. An earlier one may have passed this one.
        raise NotApplied(refusal.code, refusal.message, **refusal.facts) if call.retry else refusal

    async def warm_up(self) -> None:
        with contextlib.suppress(HiveError, *FAULTS):  # The first call tries again, and reports it.
            if self._folder.root.is_dir():
                await self._open()

    async def stop(self) -> None:
        if self._opened:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._committer.flush(), _LAST_COMMIT_S)
        await self._indexer.stop()

    def status(self) -> dict[str, Any]:
        stuck = self._writer.stuck()
        git = "waiting" if stuck or self._committer.obstacle else "ok"
        figures = {
            "folder": str(self._folder.root),
            "notes": self._indexer.notes,
            "indexing": self._indexer.progress,
            "pending_commits": self._changes.count(),
            "git": git if self._location.has_git else "missing",
            "switched_from": self._committer.switched_from(),
            "stuck_write": stuck,
        }
        return {name: value for name, value in figures.items() if value is not None}

    async def _open(self) -> None:
        self._location.prepare()
        async with self._opening:
            if not self._opened:
                self._location.check_settings()
                await asyncio.to_thread(self._location.try_git)
                self._opened = True
                self.context.tasks.spawn(self._committer.run(self._recover))
        if self.context.mode == "daemon":
            self._indexer.start()

    async def _recover(self) -> None:
        await self._writer.recover()
        await self._mover.recover()
