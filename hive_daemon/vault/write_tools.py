"""The tools that change notes, and those that tell of their history."""

import asyncio
import os
import posixpath
from dataclasses import replace

from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result
from hive_daemon.vault.base import VaultBase, clipped
from hive_daemon.vault.history.versions import NO_GIT
from hive_daemon.vault.notes import edits
from hive_daemon.vault.notes.edits import Edit, Note
from hive_daemon.vault.notes.folder import is_note
from hive_daemon.vault.tools import DeleteNote, ListChanges, ListVersions, MoveNote, PatchNote, WriteNote
from hive_daemon.vault.writes.mover import taken
from hive_daemon.vault.writes.warnings import warnings_for
from hive_daemon.vault.writes.writer import Editor


class WriteTools(VaultBase):
    _appended: tuple[str, str] | None = None

    async def vault_write(self, call: Call[WriteNote]) -> Result:
        args = call.args
        return await self._change(
            call, lambda note: edits.write(note, args.content, args.mode), args.revision
        )

    async def vault_patch(self, call: Call[PatchNote]) -> Result:
        args = call.args

        def editor(note: Note) -> Edit:
            return edits.patch(note, args.find, args.replace, every=args.all, heading=args.heading)

        return await self._change(call, editor, args.revision)

    async def vault_delete(self, call: Call[DeleteNote]) -> Result:
        linked = await self._backlinks(await self._resolve(call.args.path))
        return await self._change(call, lambda note: replace(edits.delete(note), facts=linked))

    async def vault_move(self, call: Call[MoveNote]) -> Result:
        if not (move := self._mover.begun(call)):
            self._committer.check_backlog()
            move = await self._mover.begin(call, *await asyncio.to_thread(self._ends_of_move, call.args))
        facts = await self._mover.finish(move)
        self._committer.wake()
        return Result(facts if move.new == call.args.to or "error" in facts else {**facts, "path": move.new})

    async def vault_history(self, call: Call[ListVersions]) -> Result:
        path = await self._resolve(call.args.path)
        if call.args.restore:
            data = await self._history.content(path, call.args.restore)
            return await self._change(call, lambda _: Edit("restore", data))
        if not self._location.has_git:
            return Result({"versions": 0, "git": "missing"}, NO_GIT)
        versions = await self._history.lines(path)
        if not versions and not (self._folder.root / path).exists():
            message = f"There is no note {path}, nor any version of it. Try vault_list."
            return Result.failure(HiveError("not_found", message))  # No attempt at a listing applies.
        return clipped({"versions": len(versions)}, "\n".join(versions), call.args.max_chars)

    async def vault_log(self, call: Call[ListChanges]) -> Result:
        return Result({"changes": self._changes.recent(call.args.limit)})

    def _ends_of_move(self, args: MoveNote) -> tuple[str, str]:
        old, to = self._folder.resolve_file(args.path), args.to
        self._location.note(old).content()
        if to.endswith("/") or to == "." or (to and (self._folder.root / self._folder.resolve(to)).is_dir()):
            to = f"{to}/{posixpath.basename(old)}"
        new = self._folder.resolve_file(to)
        if is_note(old) and not is_note(new):
            new = self._folder.resolve_file(f"{new}.md")
        if new == old:
            raise HiveError("exists", f"{old} is already there. Give another name or folder.")
        if os.path.lexists(self._folder.root / new):
            raise taken(new)
        return old, new

    async def _change(
        self,
        call: Call[WriteNote | PatchNote | DeleteNote | ListVersions],
        editor: Editor,
        revision: str | None = None,
    ) -> Result:
        def checked(note: Note) -> Edit:
            note.expect(revision)
            edit = editor(note)
            warnings = " ".join(warnings_for(self._location, note, edit))
            return replace(edit, facts=edit.facts | {"warning": warnings}) if warnings else edit

        self._committer.check_backlog()
        path = await self._resolve(call.args.path)
        facts = await self._writer.write(call.key, call.caller.name, path, checked)
        # A run of appends to one note counts once, which spares each of the others a transaction.
        is_append = isinstance(call.args, WriteNote) and call.args.mode == "append"
        written = (call.caller.id, path) if facts.get("revision") and "error" not in facts else None
        previous, self._appended = self._appended, written if is_append else None
        if written not in (None, previous):
            self.context.tasks.spawn(self._trackers.record_write(call.caller, path))
        self._committer.wake()
        return Result(facts if path == call.args.path else {**facts, "path": path})
