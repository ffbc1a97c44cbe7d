"""Applies an edit to a note exactly once for each idempotency key, whoever dies or freezes meanwhile."""

import asyncio
import contextlib
import errno
import os
import sqlite3
import sys
import time
from collections.abc import AsyncIterator, Callable
from typing import Any

from hive_daemon.base.errors import HiveError, LockTimeout, NotApplied, OutcomeUnknown
from hive_daemon.base.failpoints import failpoint
from hive_daemon.base.results import Result
from hive_daemon.capability import Context
from hive_daemon.store.faults import FAULTS
from hive_daemon.store.locks import TIMEOUT_S
from hive_daemon.vault.changes import Changes
from hive_daemon.vault.location import VaultLocation
from hive_daemon.vault.notes.edits import Edit, Note
from hive_daemon.vault.notes.folder import MAX_NOTE_BYTES, revision_of, too_large
from hive_daemon.vault.writes import intent
from hive_daemon.vault.writes.intent import Overtaken, Plan
from hive_daemon.vault.writes.staging import Stage

Editor = Callable[[Note], Edit]
"""Runs in a thread, and again if the note changes before its result is in place."""

_ATTEMPTS = 12
_LOCK_TIMEOUT_S = 2
_STUCK_AFTER_S = 5


class Writer:
    STEP = "vault"

    def __init__(self, context: Context, location: VaultLocation, changes: Changes) -> None:
        self._context, self._store = context, context.store
        self._location, self._changes = location, changes
        self._queue = asyncio.Lock()
        self._running: tuple[str, float] | None = None
        """The path of the write that this core is making, and when it began."""
        self._unrecorded: Stage | None = None
        """A write whose outcome waits for the store. Its files are the evidence until then."""
        self.obstacle: str | None = None
        """Why `recover` last failed."""

    async def write(self, key: str, author: str, path: str, editor: Editor) -> dict[str, Any]:
        """The facts of the one attempt that counts, which may be those of a refusal.

        Raises one of `FAULTS` only if this attempt has not changed the note.
        """
        async with self._queue:
            self._running = path, self._context.clock.now()
            try:
                for attempt in range(_ATTEMPTS):
                    with contextlib.suppress(Overtaken):
                        async with self._write_lock():
                            return await self._attempt(key, author, path, editor)
                    await asyncio.sleep(0.001 * attempt**2)
            finally:
                self._running = None
        raise NotApplied("busy", f"Another program keeps changing or holding {path}.")

    async def recover(self) -> None:
        """Settle a write that was left armed, so that its version reaches git even if nobody retries."""
        if self._running:  # It settles what came before it.
            return
        try:
            if intent.armed(self._store):
                async with self._queue, self._write_lock():
                    await self._settle_armed(timeout_s=1)
            elif stage := self._unrecorded:
                self._unrecorded = None
                await asyncio.to_thread(stage.clear)
            self.obstacle = None
        except FAULTS as fault:
            self.obstacle = str(fault).rstrip(".")

    def stuck(self) -> str | None:
        """The path of a write that holds up all later ones."""
        if found := intent.armed(self._store):
            stage, plan = found
            is_unrecorded = self._unrecorded and self._unrecorded.token == stage.token
            if self.obstacle or is_unrecorded or time.time() - plan.at > _STUCK_AFTER_S:
                return plan.path
        if self._running and self._context.clock.now() - self._running[1] > _STUCK_AFTER_S:
            return self._running[0]
        return None

    @contextlib.asynccontextmanager
    async def _write_lock(self) -> AsyncIterator[None]:
        """It only spares writers from overtaking each other, so a write goes on if it cannot be had."""
        lock, stack = self._location.state / "write.lock", contextlib.AsyncExitStack()
        with contextlib.suppress(OSError):
            try:
                await stack.enter_async_context(self._context.locks.file("vault", lock, _LOCK_TIMEOUT_S))
            except LockTimeout:
                lock.unlink()
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                await stack.aclose()

    async def _attempt(self, key: str, author: str, path: str, editor: Editor) -> dict[str, Any]:
        stage = Stage(self._location.folder.root / path, os.urandom(8).hex())
        await self._settle_armed()
        previous = await self._store.write(lambda db: intent.claim(db, stage))
        self.obstacle = None
        if (facts := self._context.once.taken(key, self.STEP)) is not None:
            if previous:
                await asyncio.to_thread(previous.clear)
            return dict(facts)
        try:
            note, edit = await asyncio.to_thread(self._prepare, stage, path, editor, previous)
            facts = {"revision": None if edit.data is None else revision_of(edit.data), **edit.facts}
            if edit.data == note.data:
                return await self._conclude(key, stage, facts)
            vault, stamp = self._changes.vault, stage.stamp(note.revision)
            plan = Plan(key, vault, path, edit.action, author, time.time(), stamp, facts)
            failpoint("vault.staged")
            await self._store.write(lambda db: self._arm(db, stage, plan, note, edit), durable=True)
        except Exception as error:
            await asyncio.to_thread(stage.clear)
            if isinstance(error, HiveError):
                return await self._conclude(key, stage, Result.failure(error).facts)
            intent.check_claim(self._store, stage)
            raise
        failpoint("vault.armed")
        try:
            await asyncio.to_thread(self._apply, stage, plan, note)
        except (Overtaken, OSError):
            await self._settle_own(stage, plan, happened=False)
            raise
        failpoint("vault.applied")
        await self._settle_own(stage, plan, happened=True)
        return facts

    async def _conclude(self, key: str, stage: Stage, facts: dict[str, Any]) -> dict[str, Any]:
        """Record an outcome that changes nothing, so that no later attempt at this call changes anything."""

        def unless_overtaken(_: sqlite3.Connection) -> dict[str, Any]:
            # What an overtaken attempt saw, such as `exists`, may be the work of its own repeat.
            intent.check_claim(self._store, stage)
            return facts

        return await self._context.once.step(key, self.STEP, unless_overtaken)

    def _prepare(self, stage: Stage, path: str, editor: Editor, previous: Stage | None) -> tuple[Note, Edit]:
        if previous:
            previous.clear()
        note = self._location.note(path)
        edit = editor(note)
        if len(edit.data or b"") > MAX_NOTE_BYTES:
            raise too_large(path)
        if edit.data != note.data:
            if note.data is not None and not os.access(stage.file, os.W_OK):
                raise HiveError(
                    "invalid", f"{path} is read-only. Make it writable first, or use another note."
                )
            stage.prepare(edit.data)
        return note, edit

    def _arm(self, db: sqlite3.Connection, stage: Stage, plan: Plan, note: Note, edit: Edit) -> None:
        first = self._changes.queue(db, note, edit, plan.author, plan.at) if self._location.has_git else None
        intent.arm(db, stage, plan, first)

    def _apply(self, stage: Stage, plan: Plan, note: Note) -> None:
        """If this raises `Overtaken` or `OSError`, the note is unchanged."""
        try:
            # Editors take no lock, so look once more at the last moment.
            if self._location.folder.read(note.path) != note.data:
                raise Overtaken
        except HiveError:
            raise Overtaken from None
        try:
            stage.apply(deletion=plan.deletion)
        except OSError as error:
            # Windows refuses to replace a file for as long as any program has it open.
            held_open = sys.platform == "win32" and isinstance(error, PermissionError)
            if held_open or isinstance(error, FileNotFoundError):
                raise Overtaken from None
            if error.errno != errno.EIO:  # The one error after which POSIX lets a rename have happened.
                raise
            happened = None
            with contextlib.suppress(OSError):
                happened = stage.decide(plan.old_revision, deletion=plan.deletion)
            if happened is None:
                message = f"The disk failed while {note.path} was changed. vault_read shows what it holds."
                raise OutcomeUnknown("internal", message) from error
            if not happened:
                raise

    async def _settle_own(self, stage: Stage, plan: Plan, *, happened: bool) -> None:
        """Raises no fault. If this record is lost, whoever finds the armed intent makes it."""
        if not await self._store.write_eventually(lambda db: self._settle(db, stage, plan, happened)):
            self._unrecorded = stage
            return
        failpoint("vault.settled")
        if plan.deletion or not happened:
            await asyncio.to_thread(stage.clear)

    async def _settle_armed(self, timeout_s: float = TIMEOUT_S) -> None:
        """Ask the disk whether the armed write, if there is one, has happened, and put that on record."""
        if found := intent.armed(self._store):
            stage, plan = found
            happened = await asyncio.to_thread(stage.decide, plan.old_revision, deletion=plan.deletion)
            if not happened:
                failpoint("vault.cancelled")
            await self._store.write(lambda db: self._settle(db, stage, plan, happened), timeout_s=timeout_s)
            await asyncio.to_thread(stage.clear)

    def _settle(self, db: sqlite3.Connection, stage: Stage, plan: Plan, happened: bool | None) -> bool:
        """Returns True, which tells a transaction that ran from one that was deferred."""
        if intent.settle(db, stage, plan, happened=happened) and happened is not False:
            facts = plan.facts if happened else _unknown(plan.path)
            # A key that has its result takes no more steps and needs none, but the intent must be disarmed.
            with contextlib.suppress(HiveError):
                self._context.once.take(db, plan.key, self.STEP, lambda _: facts)
        return True


def _unknown(path: str) -> dict[str, Any]:
    """The answer to every later attempt, none of which may bring back a note that a person has deleted."""
    message = (
        f"hive was interrupted while it created {path}, and then found no such note. Someone may have "
        "deleted it, so it was not created again. If it is still wanted, see vault_history."
    )
    return Result.failure(OutcomeUnknown("internal", message, applied="unknown")).facts
