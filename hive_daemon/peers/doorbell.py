"""Tells a core that another process has written to the database.

The daemon listens on a named pipe in the home, and a fallback writes a byte to it after storing
mail. Fallbacks poll, and so does a daemon that can have no such pipe, as on Windows. A ring carries
no data, so a lost or stray one costs only time.
"""

import asyncio
import contextlib
import os
import sys
from collections.abc import Callable

from hive_daemon.capability import Context

BELL_FILE = "peers.bell"
_POLL_S = 0.05
_LOST_RING_S = 5  # For a fallback that was killed between its commit and its ring.


class Doorbell:
    def __init__(self, context: Context, on_change: Callable[[], None]) -> None:
        self._context = context
        self._path = context.home / BELL_FILE
        self._on_change = on_change
        self._data_version = self._read_data_version()

    def ring(self) -> None:
        if sys.platform != "win32" and self._context.mode == "fallback":
            # With no daemon listening the open fails, and a full pipe has been rung already.
            with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
                pipe = os.open(self._path, os.O_WRONLY | os.O_NONBLOCK)
                stack.callback(os.close, pipe)
                os.write(pipe, b"\0")

    async def run(self) -> None:
        with contextlib.ExitStack() as stack:
            pause_s = _POLL_S
            if self._context.mode == "daemon":
                with contextlib.suppress(OSError):
                    self._listen(stack)
                    pause_s = _LOST_RING_S
            while True:
                self._check()
                await asyncio.sleep(pause_s)

    def _listen(self, stack: contextlib.ExitStack) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no named pipes in folders")
        self._path.unlink(missing_ok=True)
        os.mkfifo(self._path, 0o600)
        # Open for writing too, or the pipe would read as ended whenever no fallback has it open.
        pipe = os.open(self._path, os.O_RDWR | os.O_NONBLOCK)
        stack.callback(os.close, pipe)
        loop = asyncio.get_running_loop()
        loop.add_reader(pipe, self._answer, pipe)
        stack.callback(loop.remove_reader, pipe)

    def _answer(self, pipe: int) -> None:
        with contextlib.suppress(BlockingIOError):
            os.read(pipe, 4096)
        self._check()

    def _check(self) -> None:
        version = self._read_data_version()
        if version != self._data_version:
            self._data_version = version
            self._on_change()

    def _read_data_version(self) -> int:
        """SQLite changes this number when any other connection commits."""
        return int(self._context.store.query("PRAGMA data_version")[0][0])
