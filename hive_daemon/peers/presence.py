"""Runs the lease machine against the database: applies signals, and times out the silent."""

import sqlite3
import time
from collections import Counter
from typing import Any

from hive_daemon.capability import Context
from hive_daemon.peers import events
from hive_daemon.peers.lease import Signal, Timing, Watch, event_between
from hive_daemon.peers.mailbox import Mailbox
from hive_daemon.peers.roster import Peer, Roster
from hive_daemon.peers.settings import LEASE_TTL_S
from hive_daemon.store.faults import FAULTS
from hive_daemon.telemetry.metrics import total

_TIDY_EVERY_S = 3600
_EVENT_TEXTS = {"left": "exited", "expired": "stopped answering"}


class Presence:
    def __init__(self, context: Context, roster: Roster, mailbox: Mailbox) -> None:
        self._context, self._roster, self._mailbox = context, roster, mailbox
        self.timing = Timing(context.settings[LEASE_TTL_S])
        self.watch = Watch(self.timing)
        metrics = context.telemetry.metrics
        self._grace_entries = metrics.counter("peer_grace_entries", "Times a peer went silent or dropped.")
        self._events = metrics.counter("peer_events", "Joins and leaves.", ("kind",))
        metrics.gauge("peer_leases", "Leases of present peers by state.", self._by_state, "state")

    def apply(self, db: sqlite3.Connection, peer: Peer, signal: Signal) -> Peer:
        """Store what follows from a signal. The event shares the transaction, so it happens once."""
        before = peer.lease
        if before is None or (after := before.after(signal)) == before:
            return peer
        if event := event_between(before, after):
            events.record(db, event, peer.name, _EVENT_TEXTS.get(after.state, "joined"), peer.id)
            self._events.labels(event).inc()
        if after.in_grace and not before.in_grace:
            self._grace_entries.inc()
        seen_at = peer.seen_at if signal == "timeout" else time.time()
        return self._roster.update(db, peer.id, state=after.state, version=after.version, seen_at=seen_at)

    async def run(self) -> None:
        clock, store = self._context.clock, self._context.store
        tidy_at = clock.now()
        while True:
            try:
                if clock.now() >= tidy_at:
                    tidy_at = clock.now() + _TIDY_EVERY_S
                    await store.write(self._tidy)
                if self._overdue():
                    await store.write(self._time_out)
            except FAULTS as error:
                # While the database cannot be written, nobody can renew either.
                self.watch = Watch(self.timing)
                self._context.telemetry.log.event("lease_sweep_failed", error=error)
            await clock.sleep(self.timing.sweep_s)

    def status(self) -> dict[str, Any]:
        leases = self._roster.leases().values()
        return {
            "leases": len(leases),
            "in_grace": sum(lease.in_grace for lease in leases),
            "grace_entries": total(self._grace_entries),
        }

    def _by_state(self) -> dict[str, float]:
        counts = Counter[str](lease.state for lease in self._roster.leases().values())
        return {state: counts[state] for state in ("live", "late", "dropped", "idle")}

    def _overdue(self) -> list[Peer]:
        overdue = self.watch.overdue(self._roster.leases(), self._context.clock.now())
        peers = []
        for peer in filter(None, map(self._roster.get, overdue)):
            if self._has_excuse(peer):
                self.watch.excuse(peer.id)
            else:
                peers.append(peer)
        return peers

    def _has_excuse(self, peer: Peer) -> bool:
        if self._context.mode == "fallback":
            # There may be no daemon to send heartbeats to, so silence alone proves nothing.
            return peer.process.condition() in ("running", "unknown")
        return peer.transport == "http" and peer.id in self._mailbox.waiting()

    def _time_out(self, db: sqlite3.Connection) -> None:
        # Judged again under the write lock, since a renewal may have come first.
        for peer in self._overdue():
            self.apply(db, peer, "timeout")

    def _tidy(self, db: sqlite3.Connection) -> None:
        """End the leases of shims that died while no core ran, as in a reboot, and forget old peers."""
        long_ago = time.time() - self.timing.heartbeat_s - self.timing.ttl_s
        for peer in self._roster.present():
            if peer.seen_at < long_ago and peer.process.condition() == "dead":
                self.apply(db, peer, "goodbye")
        self._roster.forget_absent(db)
