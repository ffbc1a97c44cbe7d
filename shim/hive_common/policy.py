"""When a client pings, gives up on the daemon, starts one, and goes back to it. No I/O happens here.

A client is on the daemon, on its fallback, or on neither. It starts a daemon only when a call is
waiting or a heartbeat is due, and after `hive stop` only for a new call. Otherwise it merely looks
for one now and then.

Silence is judged on the stall clock (`now`). Heartbeats and back-off use plain time (`real`),
because a frozen client must renew its lease as soon as it thaws.
"""

from __future__ import annotations

from hive_common.backoff import Backoff
from hive_common.clock import PERIOD_S
from hive_common.protocol import HEARTBEAT_S, SILENCE_S

HANG_S = 4
PROBE_S = 1.0


class Policy:
    def __init__(self, autostart: bool) -> None:
        self.heartbeat_s: float = HEARTBEAT_S
        self.silence_s: float = SILENCE_S
        self.stopped_by_user = False
        self._autostart = autostart
        self._pinged_real = float("-inf")
        self._unanswered_since: float | None = None
        self._heard_since_tick = False
        self._next_launch_real = float("-inf")
        self._launch_pauses = Backoff(2, 60)

    def attached(self, real: float, *, to_daemon: bool) -> None:
        """A hello counts as a heartbeat."""
        self._pinged_real, self._unanswered_since = real, None
        if to_daemon:
            self.stopped_by_user, self._next_launch_real = False, float("-inf")
            self._launch_pauses.reset()

    def heard(self) -> None:
        self._unanswered_since, self._heard_since_tick = None, True

    def hasten_heartbeat(self) -> None:
        self._pinged_real = float("-inf")

    def heartbeat_due(self, real: float) -> bool:
        return real >= self._pinged_real + self.heartbeat_s

    def should_ping(self, real: float, now: float, *, waiting: bool) -> bool:
        """While a call waits, a ping tells a slow command from a hung daemon."""
        quiet, self._heard_since_tick = not self._heard_since_tick, False
        if not self.heartbeat_due(real) and not (waiting and quiet and self._unanswered_since is None):
            return False
        self._pinged_real = real
        if self._unanswered_since is None:
            self._unanswered_since = now
        return True

    def is_hung(self, now: float, *, waiting: bool) -> bool:
        idle_patience_s = self.silence_s - self.heartbeat_s
        patience_s = min(HANG_S, idle_patience_s) if waiting else idle_patience_s
        return self._unanswered_since is not None and now - self._unanswered_since > patience_s

    def should_launch(self, real: float) -> bool:
        if not self._autostart or self.stopped_by_user or real < self._next_launch_real:
            return False
        self._next_launch_real = real + self._launch_pauses.next_s()
        return True

    def pause_s(self, real: float, *, active: bool) -> float:
        """How long a client on the daemon may sleep. An idle one wakes only for its heartbeat."""
        until_heartbeat_s = max(0.0, self._pinged_real + self.heartbeat_s - real)
        busy = active or self._unanswered_since is not None
        return min(PERIOD_S, until_heartbeat_s) if busy else until_heartbeat_s
