"""Blocking console calls for asyncio.

Unlike an executor's, these threads never keep the process alive: a read waits for a key that may never
come, and a write for a terminal that may have frozen.
"""

import asyncio
import contextlib
import queue
import threading
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Worker:
    """Runs calls one after another, also those whose caller has stopped waiting."""

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], asyncio.Future[Any]]] = queue.SimpleQueue()
        threading.Thread(target=self._work, daemon=True).start()

    async def call(self, function: Callable[[], T]) -> T:
        outcome: asyncio.Future[tuple[T, OSError | None]] = asyncio.get_running_loop().create_future()
        self._calls.put((function, outcome))
        result, error = await outcome
        if error:
            raise error
        return result

    def _work(self) -> None:
        while True:
            function, future = self._calls.get()
            outcome: tuple[Any, OSError | None]
            try:
                outcome = function(), None
            except OSError as error:
                outcome = None, error
            with contextlib.suppress(RuntimeError):  # The loop has closed.
                future.get_loop().call_soon_threadsafe(_settle, future, outcome)


def _settle(future: asyncio.Future[Any], outcome: object) -> None:
    if not future.done():
        future.set_result(outcome)
