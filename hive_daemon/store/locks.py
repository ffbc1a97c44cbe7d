"""Waits for locks that other processes hold, without blocking the event loop."""

import asyncio
import contextlib
import functools
from collections.abc import AsyncIterator, Callable
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from hive_common.backoff import Backoff
from hive_daemon.base.clock import Clock
from hive_daemon.base.errors import LockTimeout
from hive_daemon.base.instance import daemon_process
from hive_daemon.telemetry.recorder import Telemetry

TIMEOUT_S = 10
_FROZEN_AFTER_S = 3


class Locks:
    def __init__(self, home: Path, clock: Clock, telemetry: Telemetry) -> None:
        self._home, self._clock, self._telemetry = home, clock, telemetry
        # Making a lock takes half as long as using it.
        self._file_lock = functools.lru_cache(maxsize=16)(
            functools.partial(FileLock, timeout=0, thread_local=False, mode=0o600)
        )

    async def acquire(self, name: str, attempt: Callable[[], bool], timeout_s: float = TIMEOUT_S) -> None:
        """Repeat `attempt` until it takes the lock. `name` goes into metrics, so it is a constant."""
        if attempt():
            return
        began, pauses = self._clock.now(), Backoff(0.001, 0.02)
        with self._telemetry.lock_wait(name) as span:
            while (waited_s := self._clock.now() - began) < timeout_s:
                if waited_s > _FROZEN_AFTER_S:
                    self._kill_frozen_daemon()
                await asyncio.sleep(pauses.next_s())
                if attempt():
                    span.outcome = "ok"
                    return
            span.outcome = "timeout"
        raise LockTimeout(
            f"Another process has held hive's {name} lock for {timeout_s:g} s. "
            "If it stays locked, run `hive restart`."
        )

    @contextlib.asynccontextmanager
    async def file(self, name: str, path: Path, timeout_s: float = TIMEOUT_S) -> AsyncIterator[None]:
        """Exclude other processes and other tasks."""
        lock = self._file_lock(path)

        def attempt() -> bool:
            if lock.is_locked:  # By another task, for which `acquire` would only count.
                return False
            try:
                lock.acquire()
            except Timeout:
                return False
            return True

        await self.acquire(name, attempt, timeout_s)
        try:
            yield
        finally:
            lock.release()

    def _kill_frozen_daemon(self) -> None:
        """A daemon that was stopped inside a lock blocks every other core, and its death loses nothing."""
        with contextlib.suppress(psutil.Error):
            if (daemon := daemon_process(self._home)) and daemon.status() == psutil.STATUS_STOPPED:
                daemon.kill()
                self._telemetry.log.event("frozen_daemon_killed", daemon_pid=daemon.pid)
