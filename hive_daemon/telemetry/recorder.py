"""Reports each request and lock wait once, to the metrics, the log and the black box."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from hive_daemon.telemetry.blackbox import BlackBox
from hive_daemon.telemetry.log import Log, correlation_id
from hive_daemon.telemetry.metrics import Metrics


class Span:
    outcome = "cancelled"


class Telemetry:
    def __init__(self, home: Path, mode: str) -> None:
        self.metrics = Metrics()
        self.log = Log(home / "logs")
        self.blackbox = BlackBox(home, mode)

    def request(self, tool: str, session_id: str, shapes: dict[str, str]) -> AbstractContextManager[Span]:
        """Each request has a task of its own, and all that the task logs from here on bears one id."""
        correlation_id.set(os.urandom(6).hex())
        record = {"kind": "call", "tool": tool, "session_id": session_id, "arguments": shapes}
        return self._span(record, partial(self.metrics.record_call, tool))

    def lock_wait(self, name: str) -> AbstractContextManager[Span]:
        return self._span({"kind": "lock", "lock": name}, partial(self.metrics.record_lock_wait, name))

    @contextmanager
    def _span(self, record: dict[str, Any], count: Callable[[str, float], None]) -> Iterator[Span]:
        record.update(correlation_id=correlation_id.get(), start=time.time())
        began, span = time.perf_counter(), Span()
        slot = self.blackbox.begin(record)
        try:
            yield span
        finally:
            record.update(duration_ms=round((time.perf_counter() - began) * 1000, 3), outcome=span.outcome)
            self.blackbox.end(slot, record)
            self.log.write_soon(record["kind"], record)
            count(span.outcome, record["duration_ms"])
