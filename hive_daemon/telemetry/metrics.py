"""Live figures in memory. `/metrics`, `/status` and the usage history all read from here."""

import functools
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

_RECENT_CALLS = 1024
_BATCH_CALLS = 64
_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, 10, 30)

Reading = float | Mapping[str, float]


@dataclass(slots=True)
class Usage:
    calls: int = 0
    errors: int = 0
    total_ms: float = 0


class Metrics(Collector):
    """Names get the prefix `hive_`. A label's value must never be a user's text."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(self)
        self._gauges: list[tuple[str, str, Callable[[], Reading], str]] = []
        calls = self.counter("calls", "Tool calls by outcome.", ("tool", "outcome"))
        latency = Histogram(
            "hive_call_seconds",
            "Duration of tool calls.",
            ["tool"],
            registry=self._registry,
            buckets=_BUCKETS_S,
        )
        self._calls, self._latency = functools.cache(calls.labels), functools.cache(latency.labels)
        self.fallbacks = self.counter("fallbacks", "Times a shim switched to its fallback.")
        self._lock_waits = self.counter("lock_waits", "Waits for a lock by outcome.", ("lock", "outcome"))
        self._lock_wait_s = self.counter("lock_wait_seconds", "Time spent waiting for locks.", ("lock",))
        self._uncounted: list[tuple[str, str, float]] = []
        """Calls reach the library in batches, which is cheaper than one by one."""
        self._recent_ms: deque[float] = deque(maxlen=_RECENT_CALLS)
        self.watchers: list[Callable[[bool, float], None]] = []
        """Each is told of every call: whether it failed, and its duration in milliseconds."""
        self._total = Usage()
        self._unsaved: dict[tuple[int, str], Usage] = {}

    def counter(self, name: str, description: str, labels: Sequence[str] = ()) -> Counter:
        return Counter(f"hive_{name}", description, labels, registry=self._registry)

    def gauge(self, name: str, description: str, read: Callable[[], Reading], label: str = "") -> None:
        """A figure that is read at each scrape. With `label`, `read` maps label values to numbers."""
        self._gauges.append((f"hive_{name}", description, read, label))

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """The gauges, for the registry."""
        for name, description, read, label in self._gauges:
            if isinstance(reading := read(), Mapping):
                family = GaugeMetricFamily(name, description, labels=[label])
                for value, number in reading.items():
                    family.add_metric([value], number)
                yield family
            else:
                yield GaugeMetricFamily(name, description, reading)

    def record_call(self, tool: str, outcome: str, duration_ms: float) -> None:
        self._uncounted.append((tool, outcome, duration_ms))
        if len(self._uncounted) >= _BATCH_CALLS:
            self._count()
        self._recent_ms.append(duration_ms)
        failed = outcome not in ("ok", "cancelled")
        for watcher in self.watchers:
            watcher(failed, duration_ms)
        hour = int(time.time()) // 3600 * 3600
        for usage in (self._total, self._unsaved.setdefault((hour, tool), Usage())):
            usage.calls += 1
            usage.errors += failed
            usage.total_ms += duration_ms

    def record_lock_wait(self, lock: str, outcome: str, duration_ms: float) -> None:
        self._lock_waits.labels(lock, outcome).inc()
        self._lock_wait_s.labels(lock).inc(duration_ms / 1000)

    def take_usage(self) -> dict[tuple[int, str], Usage]:
        """Usage by hour and tool since it was last taken."""
        taken, self._unsaved = self._unsaved, {}
        return taken

    def summary(self) -> dict[str, Any]:
        recent = sorted(self._recent_ms) or [0.0]
        return {
            "calls": self._total.calls,
            "errors": self._total.errors,
            "latency_ms": {f"p{p}": round(recent[len(recent) * p // 100], 2) for p in (50, 90, 99)},
            "fallbacks": total(self.fallbacks),
            "lock_waits": total(self._lock_waits),
            "lock_timeouts": total(self._lock_waits, outcome="timeout"),
        }

    def prometheus(self) -> bytes:
        self._count()
        return generate_latest(self._registry)

    def _count(self) -> None:
        while self._uncounted:
            tool, outcome, duration_ms = self._uncounted.pop()
            self._calls(tool, outcome).inc()
            self._latency(tool).observe(duration_ms / 1000)


def total(counter: Counter, **labels: str) -> int:
    """A counter's sum over all the series that have these labels."""
    samples = [sample for metric in counter.collect() for sample in metric.samples]
    return int(
        sum(s.value for s in samples if s.name.endswith("_total") and labels.items() <= s.labels.items())
    )
