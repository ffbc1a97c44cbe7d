"""Starts a turn of an idle agent that has mail. The nudge is fixed text, and the inbox stays the record.

Codex is woken by its own `queue` command. Claude Code and OpenCode keep a waiter: a `hive hook --wait` that
stands by in a call, and hands the nudge on. A wake-up is stored before it is given, so none is given twice.
"""

import asyncio
import sqlite3
import subprocess
import time

import psutil

from hive_common.hook import NUDGE
from hive_daemon.base.call import Call
from hive_daemon.capability import Context
from hive_daemon.peers import conversation
from hive_daemon.peers.conversations import Conversations
from hive_daemon.peers.hooks import Hooks
from hive_daemon.peers.mailbox import Mailbox, Message
from hive_daemon.peers.names import USER
from hive_daemon.peers.roster import Peer, Roster
from hive_daemon.peers.settings import WAKE, WAKE_UPS_IN_A_ROW
from hive_daemon.peers.tools import PeerStandby
from hive_daemon.store.faults import FAULTS

_BURST_S = 0.1
_LOOK_AGAIN_S = 30
_SHIM_WAIT_S = 20
_QUEUE_TIMEOUT_S = 30
_AT_LIMIT = (
    f"Agents have woken it {WAKE_UPS_IN_A_ROW} times in a row, so it sleeps until the user speaks to it."
)


class Waker:
    def __init__(
        self, context: Context, roster: Roster, mailbox: Mailbox, conversations: Conversations, hooks: Hooks
    ) -> None:
        self._context, self._roster, self._mailbox = context, roster, mailbox
        self._conversations, self._hooks = conversations, hooks
        self.due = asyncio.Event()
        """Set it when mail has come, or a conversation has changed."""
        self._looked = asyncio.Event()
        """Set, and replaced, after each round."""

    def obstacle(self, peer: Peer, *, by_agent: bool) -> str | None:
        """Why mail would not start a turn of this peer, in words for its sender."""
        talk = peer.conversation
        if not peer.present:
            return "It is away, and finds this when it is back."
        if talk.activity == "working":
            return "It is in a turn, and is told of this before that ends."
        if talk.activity == "blocked":
            return "It waits for its user's approval, and is told of this when it goes on."
        if not self._context.settings[WAKE]:
            return "The setting `wake` is off, so it finds this in its next turn."
        if talk.activity != "idle" or not (talk.editor == "codex" or psutil.pid_exists(talk.waiter or -1)):
            return "hive has no way to wake it now, so it finds this in its next turn."
        if self._context.mode != "daemon":
            return "It is woken only once the daemon is back."
        return _AT_LIMIT if by_agent and talk.wake_ups >= WAKE_UPS_IN_A_ROW else None

    async def stand_by(self, call: Call[PeerStandby]) -> bool | None:
        """Wait as a conversation's waiter, and say whether to wake it. None if the time ran out."""
        clock, waiter = self._context.clock, call.args.waiter
        began = clock.now()
        while not (peer := await self._hooks.peer_of(call.args)):
            if clock.now() > began + _SHIM_WAIT_S:
                return False
            await clock.sleep(_BURST_S)
        peer_id = peer.id

        def enlist(db: sqlite3.Connection) -> None:
            now = self._roster.get(peer_id)
            if now and now.conversation.woken_by != waiter:
                conversation.save(db, peer_id, waiter=waiter, activity=now.conversation.activity or "idle")

        await self._context.store.write(enlist)
        self.due.set()
        while (peer := self._roster.get(peer_id)) and peer.conversation.waiter == waiter:
            if not await clock.wait(self._looked, began + call.timeout_s - clock.now()):
                return None
        return peer is not None and peer.conversation.woken_by == waiter

    async def run(self) -> None:
        while True:
            await self._context.clock.sleep(_BURST_S)
            self.due.clear()
            pause_s: float = _LOOK_AGAIN_S
            try:
                await self._conversations.refresh()
                if self._sleepers():
                    for peer in await self._context.store.write(self._wake_all):
                        self._context.tasks.spawn(self._queue_in_codex(peer))
            except FAULTS as fault:
                self._context.telemetry.log.event("waking_delayed", error=fault)
                pause_s = 1
            self._looked.set()
            self._looked = asyncio.Event()
            await self._context.clock.wait(self.due, pause_s)

    def _sleepers(self) -> list[tuple[Peer, list[sqlite3.Row]]]:
        """Those that could be woken, each with the mail that is a reason to."""
        found = []
        for peer in self._roster.in_conversation():
            talk = peer.conversation
            if talk.activity == "idle" and not self.obstacle(peer, by_agent=False):
                mail = self._mailbox.urgent(peer.id, max(talk.reminded_of, talk.wakes_after))
                if mail := [row for row in mail if talk.prompted or row["sender_id"]]:
                    found.append((peer, mail))
        return found

    def _wake_all(self, db: sqlite3.Connection) -> list[Peer]:
        """Returns those whose wake-up is still to be queued in Codex."""
        queued = []
        for peer, mail in self._sleepers():
            talk, senders = peer.conversation, {row["sender_id"] for row in mail}
            # The user's mail starts the count afresh, and a notice from hive itself does not add to it.
            count = 0 if USER in senders else talk.wake_ups if None in senders else talk.wake_ups + 1
            if count > WAKE_UPS_IN_A_ROW:
                self._hold(db, peer, mail[-1]["id"])
                continue
            newest = self._mailbox.newest_unread(peer.id)
            turn = {"activity": "working", "since": time.time(), "reminded_of": newest, "pointed_to": newest}
            conversation.save(db, peer.id, waiter=None, woken_by=talk.waiter, wake_ups=count, **turn)
            if talk.editor == "codex":
                queued.append(peer)
        return queued

    def _hold(self, db: sqlite3.Connection, peer: Peer, message_id: int) -> None:
        """The user is told once each time that the limit is reached."""
        conversation.save(db, peer.id, wakes_after=message_id)
        text = f"{peer.name} has mail and was not woken. {_AT_LIMIT} `hive send` wakes it."
        key = f"wake limit {peer.id} {peer.conversation.reminded_of}"
        self._mailbox.put_notice(db, Message(None, "hive", USER, text, "now"), USER, key)

    async def _queue_in_codex(self, peer: Peer) -> None:
        talk = peer.conversation
        try:
            # The server's own program and environment lead to the same server, whatever the daemon's PATH is.
            server = psutil.Process(peer.process.parent_pid or 0)
            argv = [server.exe(), "queue", f"--thread={talk.editor_id}", f"--message={NUDGE}"]
            await asyncio.to_thread(
                subprocess.run,
                argv,
                env=server.environ(),
                cwd=peer.cwd,
                input=b"",
                capture_output=True,
                timeout=_QUEUE_TIMEOUT_S,
                check=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except (OSError, psutil.Error, subprocess.SubprocessError) as error:
            self._context.telemetry.log.event("waking_failed", error=error)
            asleep = {"activity": "idle", "reminded_of": talk.reminded_of, "pointed_to": talk.pointed_to}
            await self._context.store.write_eventually(lambda db: conversation.save(db, peer.id, **asleep))
