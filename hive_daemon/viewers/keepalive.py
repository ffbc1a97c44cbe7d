"""Notices a silent peer, and does nothing about it."""

from collections.abc import Callable

from hive_daemon.telemetry.clock import Clock
from hive_daemon.viewers.protocol import PING_S, STALLED_S


class Keepalive:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._heard_at = clock.now()

    @property
    def stalled(self) -> bool:
        return self._clock.now() - self._heard_at >= STALLED_S

    def heard(self) -> None:
        self._heard_at = self._clock.now()

    async def run(self, ping: Callable[[], None]) -> None:
        while True:
            await self._clock.sleep(PING_S)
            ping()
