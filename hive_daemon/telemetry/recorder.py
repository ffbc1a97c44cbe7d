"""Reports each request and lock wait once, to the metrics, the log and the black box."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hive_daemon.telemetry.blackbox import BlackBox
from hive_daemon.telemetry.log import Log, correlation_id
from hive_daemon.telemetry.metrics import Metrics


@dataclass(slots=True)
class Span:
    outcome: str = "cancelled"


class Telemetry:
    def __init__(self, home: Path, mode: str) -> None:
        self.metrics = Metrics()
        self.log = Log(home / "logs")
        self.blackbox = BlackBox(home, mode)

    @contextmanager
    def request(self, tool: str, session_id: str, shapes: dict[str, str]) -> Iterator[Span]:
        token = correlation_id.set(os.urandom(6).hex())
        record: dict[str, Any] = {"kind": "call", "tool": tool, "session_id": session_id, "arguments": shapes}
        try:
            with self._span(record) as span:
                yield span
        finally:
            self.metrics.record_call(tool, record["outcome"], record["duration_ms"])
            correlation_id.reset(token)

    @contextmanager
    def lock_wait(self, name: str) -> Iterator[Span]:
        record: dict[str, Any] = {"kind": "lock", "lock": name}
        try:
            with self._span(record) as span:
                yield span
        finally:
            self.metrics.lock_waits.labels(name, record["outcome"]).inc()
            self.metrics.lock_wait_seconds.labels(name).inc(record["duration_ms"] / 1000)

    @contextmanager
    def _span(self, record: dict[str, Any]) -> Iterator[Span]:
        record.update(correlation_id=correlation_id.get(), start=time.time())
        began, span = time.perf_counter(), Span()
        slot = self.blackbox.begin(record)
        try:
            yield span
        finally:
            record.update(duration_ms=round((time.perf_counter() - began) * 1000, 3), outcome=span.outcome)
            self.blackbox.end(slot, record)
            self.log.write_soon(record["kind"], record)
