"""Ties each conversation in an editor to one peer.

A hook and a shim belong together if one editor process started both. The shim's own peer, the host, takes
the first conversation. Where others share the shim, each is a guest: a peer whose lease follows the host's.
"""

import asyncio
import sqlite3

from hive_daemon.base.caller import Hello
from hive_daemon.capability import Context
from hive_daemon.peers import conversation, events, identity
from hive_daemon.peers.editors import EDITORS, editor_of
from hive_daemon.peers.presence import Presence
from hive_daemon.peers.roster import Peer, Roster
from hive_daemon.peers.windows import EditorWindow, find_window, runs_command_since, shows_one

_WAIT_S = 1


class Conversations:
    def __init__(self, context: Context, roster: Roster, presence: Presence) -> None:
        self._store, self._roster, self._presence = context.store, roster, presence
        self._hears_hooks = context.mode == "daemon"
        self.may_be_blocked = True
        """Whether any conversation may be. Only a hook blocks one, and sets this in its transaction."""

    def find_host(self, editor: str, editor_pid: int | None, cwd: str | None) -> Peer | None:
        shims = self._roster.hosts()
        own = [peer for peer in shims if editor_pid and peer.process.parent_pid == editor_pid]
        if editor == "cursor":  # It starts hooks and servers from different processes.
            own = own or [peer for peer in shims if editor_of(peer.client) == editor and peer.cwd == cwd]
        own = [peer for peer in own if peer.process.condition() != "dead"]
        return max(own, key=lambda peer: (peer.cwd == cwd, peer.seen_at), default=None)

    async def open(self, host: Peer, editor: str, editor_id: str) -> Peer:
        """The peer of a conversation that is known to be open."""
        peer = self._roster.of_conversation(editor, editor_id)
        if peer and peer.conversation.host == host.id and peer.conversation.is_open and not _is_gone(peer):
            return peer
        taken = {peer.conversation.window_pid for peer in self._roster.in_conversation()}
        window = await asyncio.to_thread(find_window, host.process.parent_pid, editor_id, taken)
        return await self._store.write(
            lambda db: self._bind(db, host, editor, editor_id, window), timeout_s=_WAIT_S
        )

    async def note_call(self, peer_id: str) -> None:
        """A call has come, so whatever approval it waited for was given."""
        if not self.may_be_blocked:
            return
        rows = self._store.query("SELECT peer FROM conversations WHERE activity = 'blocked'")
        self.may_be_blocked = bool(rows) or not self._hears_hooks
        if any(row["peer"] == peer_id for row in rows):
            unblock = "UPDATE conversations SET activity = 'working' WHERE peer = ? AND activity = 'blocked'"
            await self._store.write_eventually(lambda db: db.execute(unblock, (peer_id,)))

    def close(self, db: sqlite3.Connection, peer: Peer) -> None:
        conversation.save(db, peer.id, activity="closed", waiter=None, woken_by=None)
        if peer.conversation.editor and EDITORS[peer.conversation.editor].shares_shim:
            self._presence.apply(db, peer, "goodbye")

    def close_displaced(self, db: sqlite3.Connection, shown: Peer) -> None:
        """The user speaks in one conversation, so the others that this window had are out of sight."""
        for peer in self._roster.in_conversation():
            same_window = peer.id != shown.id and peer.conversation.window == shown.conversation.window
            at_rest = peer.conversation.activity in ("idle", None)
            if same_window and at_rest and shows_one(peer.conversation.window_pid):
                self.close(db, peer)

    async def refresh(self) -> None:
        """Notice what no hook reports: a window that is gone, and a command that the user has approved."""

        def transaction(db: sqlite3.Connection) -> None:
            for peer in self._roster.in_conversation():
                if _is_gone(peer):
                    self.close(db, peer)
                elif _runs_approved(peer):
                    conversation.save(db, peer.id, activity="working")

        if any(_is_gone(peer) or _runs_approved(peer) for peer in self._roster.in_conversation()):
            await self._store.write_eventually(transaction)

    def _bind(
        self, db: sqlite3.Connection, host: Peer, editor: str, editor_id: str, window: EditorWindow
    ) -> Peer:
        host = self._roster.get(host.id) or host
        peer = self._choose(db, host, editor, editor_id) if EDITORS[editor].shares_shim else host
        was = peer.conversation
        db.execute("UPDATE conversations SET editor_id = NULL WHERE editor_id = ?", (editor_id,))
        if was.editor_id not in (None, editor_id):
            fresh = {"briefed": False, "prompted": False, "pointed_to": 0, "wake_ups": 0}
            conversation.save(db, peer.id, wakes_after=events.latest_id(db), **fresh)
        conversation.save(
            db,
            peer.id,
            host=host.id,
            editor=editor,
            editor_id=editor_id,
            terminal=was.terminal if was.window_pid == window.process.pid else window.terminal,
            window_pid=window.process.pid,
            window_started=window.process.started,
            activity=was.activity if was.is_open and was.editor_id == editor_id else None,
        )
        if peer.id != host.id and host.conversation.editor_id is None:  # Nobody would read the host's mail.
            conversation.save(db, host.id, editor=editor, activity="closed")
            self._presence.apply(db, host, "goodbye")
        if not peer.present:
            events.skip_past(db, peer.id)
        return self._presence.apply(db, self._roster.update(db, peer.id, **host.process._asdict()), "renew")

    def _choose(self, db: sqlite3.Connection, host: Peer, editor: str, editor_id: str) -> Peer:
        """The peer that it had; or one whose window is gone, as a restarted shim takes its predecessor's."""
        own = self._roster.of_conversation(editor, editor_id)
        if own and (own.id == host.id or not own.is_host or own.process.condition() == "dead"):
            return own
        for peer in [host, *self._roster.guests_of(host.id)]:
            if peer.conversation.editor_id is None or _is_gone(peer):
                return peer
        hello = Hello("stdio", host.client, name=host.asked_name, cwd=host.cwd, pid=host.process.pid)
        peer, _ = identity.attach(db, self._roster, hello)
        return peer


def _is_gone(peer: Peer) -> bool:
    return peer.conversation.window.condition() == "dead"


def _runs_approved(peer: Peer) -> bool:
    talk = peer.conversation
    is_its_own = talk.editor is not None and not EDITORS[talk.editor].shares_shim
    return talk.activity == "blocked" and is_its_own and runs_command_since(talk.window_pid, talk.since)
