"""Calls and their latency over the last quarter of an hour, for the page's plots."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

STEP_S = 10
STEPS = 90
_SAMPLES_PER_STEP = 128


class _Step:
    def __init__(self, start: int) -> None:
        self.start, self.calls, self.errors = start, 0, 0
        self.latest_ms = deque[float](maxlen=_SAMPLES_PER_STEP)

    def figures(self) -> dict[str, float]:
        ordered = sorted(self.latest_ms)
        latency = {f"p{p}_ms": ordered[len(ordered) * p // 100] for p in (50, 90) if ordered}
        return {"start": self.start, "calls": self.calls, "errors": self.errors, **latency}


class Timeline:
    """Steps are made as calls arrive, so an idle daemon never wakes for this."""

    def __init__(self, wall: Callable[[], float] = time.time) -> None:
        self._wall = wall
        self._steps: deque[_Step] = deque(maxlen=STEPS)

    def record(self, failed: bool, duration_ms: float) -> None:
        start = self._current_start()
        if not self._steps or self._steps[-1].start != start:
            self._steps.append(_Step(start))
        step = self._steps[-1]
        step.calls += 1
        step.errors += failed
        step.latest_ms.append(duration_ms)

    def series(self) -> dict[str, Any]:
        """Every step up to the present one, oldest first."""
        known = {step.start: step for step in self._steps}
        last = self._current_start()
        starts = range(last - (STEPS - 1) * STEP_S, last + 1, STEP_S)
        return {"step_s": STEP_S, "steps": [(known.get(start) or _Step(start)).figures() for start in starts]}

    def _current_start(self) -> int:
        return int(self._wall()) // STEP_S * STEP_S
