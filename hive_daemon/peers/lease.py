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
_TIMED_OUT: dict[State, State] = {"live": "late", "late": "expired", "dropped": "expired", "idle": "expired"}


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
        state: State
        if signal == "renew":
            state = "live"
        elif signal == "request":
            state = "idle"
        elif signal == "goodbye":
            state = "left"
        elif signal == "drop" and self.state == "live":
            state = "dropped"
        elif signal == "timeout" and self.present:
            state = _TIMED_OUT[self.state]
        else:
            return self
        return Lease(state, self.version + 1)


def event_between(before: Lease, after: Lease) -> Event | None:
    if before.present == after.present:
        return None
    return "peer_joined" if after.present else "peer_left"


class Timing(NamedTuple):
    ttl_s: float

    @property
    def heartbeat_s(self) -> float:
        return self.ttl_s / 3

    @property
    def silence_s(self) -> float:
        return self.ttl_s * 5 / 6

    @property
    def sweep_s(self) -> float:
        return self.ttl_s / 45

    def patience_s(self, state: State) -> float:
        """How long a lease may stand unchanged in a present state."""
        # A heartbeat is not missed until it is clearly overdue. That margin is part of the lease.
        margin_s = self.heartbeat_s / 2
        return {
            "live": self.heartbeat_s + margin_s,
            "late": self.ttl_s - margin_s,
            "dropped": self.ttl_s,
            "idle": self.ttl_s * _IDLE_LEASES,
        }[state]


class Watch:
    """One process's view of how long each lease has stood still."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._first_seen: dict[str, tuple[Lease, float]] = {}

    def overdue(self, leases: Mapping[str, Lease], now: float) -> list[str]:
        """Take in the current leases, and name those that are due a `timeout`."""
        known, self._first_seen = self._first_seen, {}
        for peer_id, lease in leases.items():
            if lease.present:
                seen = known.get(peer_id)
                self._first_seen[peer_id] = seen if seen and seen[0] == lease else (lease, now)
        return [
            peer_id
            for peer_id, (lease, since) in self._first_seen.items()
            if now - since >= self._timing.patience_s(lease.state)
        ]

    def excuse(self, peer_id: str) -> None:
        """Start counting afresh: the silence so far was not this peer's fault."""
        self._first_seen.pop(peer_id, None)
