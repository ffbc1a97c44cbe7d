"""The presence lease, as a state machine without I/O.

    live --timeout--> late --timeout--> expired        `renew` leads from any state to live,
    live --drop-----> dropped --timeout--> expired     `request` to idle,
    idle --timeout--> expired                          and `goodbye` to left.

Others see only whether a peer is present, which it is in every state but `expired` and `left`. An
event is a change of that one bit, so joins and leaves alternate whatever the signals are.

A lease holds no deadline, because the processes that share it have no clock in common that stops
when they do. It holds a version, which every change raises. A `Watch` times, on its own process's
stall clock, how long a version has stood. So time in which no core ran counts against nobody.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

State = Literal["live", "late", "dropped", "idle", "expired", "left"]
"""`idle` is a client that has no session to send heartbeats on, between two requests."""

Signal = Literal["renew", "request", "drop", "timeout", "goodbye"]
Event = Literal["peer_joined", "peer_left"]

_IDLE_LEASES = 10
_FROM_ANY_STATE: dict[Signal, State] = {"renew": "live", "request": "idle", "goodbye": "left"}
_FROM_STATE: dict[Signal, dict[State, State]] = {
    "drop": {"live": "dropped"},
    "timeout": {"live": "late", "late": "expired", "dropped": "expired", "idle": "expired"},
}


class Lease(NamedTuple):
    state: State = "left"
    version: int = 0

    @property
    def present(self) -> bool:
        return self.state not in ("expired", "left")

    @property
    def in_grace(self) -> bool:
        return self.state in ("late", "dropped")

    def after(self, signal: Signal) -> "Lease":
        state = _FROM_ANY_STATE.get(signal) or _FROM_STATE[signal].get(self.state)
        return Lease(state, self.version + 1) if state else self


def event_between(before: Lease, after: Lease) -> Event | None:
    if before.present == after.present:
        return None
    return "peer_joined" if after.present else "peer_left"


class Timing:
    def __init__(self, ttl_s: float) -> None:
        self.ttl_s = ttl_s
        self.heartbeat_s = ttl_s / 3
        self.silence_s = ttl_s * 5 / 6
        self.sweep_s = ttl_s / 45
        # A heartbeat is not missed until it is clearly overdue. That margin is part of the lease.
        margin_s = self.heartbeat_s / 2
        self.patience_s: dict[State, float] = {
            "live": self.heartbeat_s + margin_s,
            "late": ttl_s - margin_s,
            "dropped": ttl_s,
            "idle": ttl_s * _IDLE_LEASES,
        }
        """How long a lease may stand unchanged in each present state."""


class Watch:
    """One process's view of how long each lease has stood still."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._first_seen: dict[str, tuple[Lease, float]] = {}

    def overdue(self, leases: Mapping[str, Lease], now: float) -> list[str]:
        """Take in the current leases, and name those that are due a `timeout`."""
        known, self._first_seen, due = self._first_seen, {}, []
        for peer_id, lease in leases.items():
            seen, since = known.get(peer_id, (lease, now))
            if seen != lease:
                since = now
            self._first_seen[peer_id] = lease, since
            if lease.present and now - since >= self._timing.patience_s[lease.state]:
                due.append(peer_id)
        return due

    def excuse(self, peer_id: str) -> None:
        """Start counting afresh: the silence so far was not this peer's fault."""
        self._first_seen.pop(peer_id, None)
