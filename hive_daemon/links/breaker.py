"""Stops sending calls to a node whose link is up but whose calls time out. No I/O happens here.

Six time-outs in a row open the breaker. After a pause calls are let through again: one more time-out
opens it anew, and any answer closes it. Time-outs are measured on the stall clock, so time in which this
host was the slow one never produces one.
"""

from hive_daemon.links.settings import BREAKER_TIMEOUTS


class Breaker:
    def __init__(self, pause_s: float) -> None:
        self._pause_s = pause_s
        self._in_a_row = 0
        self._open_until = 0.0

    def open_for_s(self, now: float) -> float:
        """0 if calls may pass."""
        return max(0.0, self._open_until - now)

    def timed_out(self, now: float) -> None:
        self._in_a_row += 1
        if self._in_a_row >= BREAKER_TIMEOUTS:
            self._open_until = now + self._pause_s

    def answered(self) -> None:
        self._in_a_row, self._open_until = 0, 0.0
