"""A link outlives its wires. Between two of them it is in grace, and after that down."""

import asyncio
import os
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, Literal

from prometheus_client import Counter as Total

from hive_daemon.base.errors import HiveError
from hive_daemon.capability import Context
from hive_daemon.links.records import LinkRecord
from hive_daemon.links.settings import BREAKER_TIMEOUTS, GRACE_S, MAX_WAITING_CALLS
from hive_daemon.links.wire import Serve, Wire
from hive_daemon.telemetry.redaction import Public

_LOOK_AGAIN_S = 0.1

State = Literal["up", "tripped", "grace", "down"]
Event = Literal["reconnects", "grace_entries", "timeouts"]


class Link:
    def __init__(self, context: Context, record: LinkRecord, totals: Mapping[Event, Total]) -> None:
        self._context, self._clock, self._totals = context, context.clock, totals
        self.record, self.name = record, record.name
        self._grace_s = context.settings[GRACE_S]
        self._counts = Counter[Event]()
        self._settled = asyncio.Event()
        """Set while there is a wire, and for good once the link is removed."""
        self.removed = asyncio.Event()
        self._dropped_at = self._timed_out_at = self._clock.now()
        self.wire: Wire | None = None
        self.timeouts_in_a_row = 0
        self.trouble = "not connected yet"
        self.waiting = 0
        self.wanted = asyncio.Event()
        """Someone has tried to use the link since it was last dialled."""
        self.redial = asyncio.Event()
        """Set until a dial that began after it has ended."""
        self.news = asyncio.Event()
        """The other node should be surveyed now."""
        self.mail = asyncio.Event()
        """The outbox should be looked at now."""

    @property
    def down_for_s(self) -> float:
        return 0 if self.wire else self._clock.now() - self._dropped_at

    @property
    def tripped_for_s(self) -> float:
        """How long calls are still refused, because the link is up and yet they keep timing out.

        After the pause one more time-out trips it anew, and any answer resets it. Time-outs are measured
        on the stall clock, so time in which this host was the slow one never produces one.
        """
        if not self.wire or self.timeouts_in_a_row < BREAKER_TIMEOUTS:
            return 0
        return max(0, self._timed_out_at + self._grace_s - self._clock.now())

    @property
    def state(self) -> State:
        if self.wire:
            return "tripped" if self.tripped_for_s else "up"
        return "grace" if self.down_for_s < self._grace_s else "down"

    def offer_agent(self, agent: str | None) -> None:
        """Another SSH agent may hold the key that was missing, so it gets a dial, and calls wait for that."""
        if (route := self.record.route) and agent and agent != route.agent and os.path.exists(agent):
            route.agent = agent
            self.dial_now()

    def dial_now(self) -> None:
        if not self.wire:
            self.redial.set()

    def timed_out(self) -> None:
        self._count("timeouts")
        self.timeouts_in_a_row += 1
        self._timed_out_at = self._clock.now()

    async def carry(self, wire: Wire, serve: Serve, on_removed: Callable[[], object]) -> None:
        """Use a wire until it is lost. A newer one replaces it, since the old may be dead unnoticed."""
        if self.removed.is_set():
            return wire.drop("it was removed")
        if self.wire:
            self._lose(self.wire, "the other node dialled again")
        if self._counts["grace_entries"]:
            self._count("reconnects")
        self.wire = wire
        self.redial.clear()
        self.timeouts_in_a_row = 0
        for event in (self._settled, self.news, self.mail):
            event.set()
        self._context.telemetry.log.event("link_up", link=Public(self.record.id))
        try:
            await wire.run(serve, self.news, on_removed)
        finally:
            if self.wire is wire:
                self._lose(wire, wire.reason)

    async def connected(self, *, call: bool) -> Wire:
        """The wire, waited for during grace. Raises `unreachable`. Only a `call` counts as `waiting`."""
        while not self.wire or self.wire.lost.is_set():
            if self.wire:
                self._lose(self.wire, self.wire.reason)
            self.wanted.set()
            left_s = self._grace_s - self.down_for_s
            if self.redial.is_set():  # A dial that was asked for is waited for, even past the grace.
                left_s = max(left_s, _LOOK_AGAIN_S)
            if left_s <= 0 or self.removed.is_set():
                raise self._unreachable(f"is down ({self.trouble.rstrip('.')})")
            if call and self.waiting >= MAX_WAITING_CALLS:
                raise self._unreachable(f"has dropped, and {self.waiting} calls already wait for it")
            self.waiting += call
            try:
                await self._clock.wait(self._settled, left_s)
            finally:
                self.waiting -= call
        return self.wire

    def close(self) -> None:
        if wire := self.wire:
            self.wire = None
            wire.drop("it was removed")
        self.trouble = "it was removed"
        self.removed.set()
        self._settled.set()

    def figures(self) -> dict[str, Any]:
        record, rtt_s = self.record, self.wire.rtt_s if self.wire else None
        figures: dict[str, Any] = {
            "name": self.name,
            "id": record.id,
            "destination": record.route.destination if record.route else None,
            "direction": "both" if record.both_ways else "out" if record.route else "in",
            "state": self.state,
            "error": None if self.wire else self.trouble,
            "rtt_ms": None if rtt_s is None else round(rtt_s * 1000, 1),
            **{str(event): self._counts[event] for event in self._totals},
            "waiting": self.waiting,
        }
        return {name: value for name, value in figures.items() if value is not None}

    def _count(self, event: Event) -> None:
        self._counts[event] += 1
        self._totals[event].inc()

    def _lose(self, wire: Wire, reason: str) -> None:
        wire.drop(reason)
        self.wire, self.trouble, self._dropped_at = None, reason, self._clock.now()
        self._settled.clear()
        self._count("grace_entries")
        self._context.telemetry.log.event("link_dropped", link=Public(self.record.id))

    def _unreachable(self, condition: str) -> HiveError:
        return HiveError("unreachable", f"The link to {self.name} {condition}. See `hive link ls`.")
