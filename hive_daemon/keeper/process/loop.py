"""A small event loop. asyncio would cost each keeper megabytes, and cannot watch a PTY everywhere."""

import contextlib
import selectors
import time
import traceback
from collections.abc import Callable
from pathlib import Path

Callback = Callable[[], object]
_FAULTS_MAX = 50


class Loop:
    def __init__(self, faults_file: Path) -> None:
        self._selector = selectors.DefaultSelector()
        self._alarms: dict[Callback, float] = {}
        self._faults_file = faults_file
        self._faults = 0

    def watch(self, descriptor: int, readable: Callback, writable: Callback | None = None) -> None:
        events = selectors.EVENT_READ | (selectors.EVENT_WRITE if writable else 0)
        try:
            self._selector.modify(descriptor, events, (readable, writable))
        except KeyError:
            self._selector.register(descriptor, events, (readable, writable))

    def forget(self, descriptor: int) -> None:
        with contextlib.suppress(KeyError):
            self._selector.unregister(descriptor)

    def alarm(self, callback: Callback, delay_s: float | None) -> None:
        """Set the one alarm that `callback` can have, or clear it with None."""
        if delay_s is None:
            self._alarms.pop(callback, None)
        else:
            self._alarms[callback] = time.monotonic() + delay_s

    def turn(self, before_sleep: Callback) -> None:
        """Sleep until something happens and handle it. With no alarm set, nothing wakes an idle keeper."""
        self._call(before_sleep)
        timeout_s = min(self._alarms.values()) - time.monotonic() if self._alarms else None
        for key, events in self._selector.select(timeout_s):
            readable, writable = key.data
            if events & selectors.EVENT_WRITE and writable:
                self._call(writable)
            if events & selectors.EVENT_READ:
                self._call(readable)
        now = time.monotonic()
        for callback in [callback for callback, due in self._alarms.items() if due <= now]:
            self._alarms.pop(callback, None)
            self._call(callback)

    def _call(self, callback: Callback) -> None:
        # A bug in hive must not take the user's program down with it.
        try:
            callback()
        except Exception as error:
            self._faults += 1
            if self._faults <= _FAULTS_MAX:
                # Where it happened, but not the exception's text, which may quote input.
                with contextlib.suppress(OSError), open(self._faults_file, "a", encoding="utf-8") as file:
                    file.writelines([*traceback.format_tb(error.__traceback__), f"{type(error).__name__}\n"])
