"""What the operating system knows of a shim's process."""

from dataclasses import dataclass
from typing import Literal

import psutil

from hive_daemon.base.instance import process_start

Condition = Literal["running", "stopped", "dead", "unknown"]

_SAME_START_S = 0.005


@dataclass(frozen=True, slots=True)
class Process:
    """All fields are None for a client whose process cannot be seen from here."""

    pid: int | None = None
    started: float | None = None
    """Tells this process from a later one with the same pid."""
    parent_pid: int | None = None

    @classmethod
    def find(cls, pid: int | None) -> "Process":
        if pid is None:
            return cls()
        try:
            process = psutil.Process(pid)
            return cls(pid, process_start(process), process.ppid())
        except (psutil.Error, ValueError):
            return cls()

    def condition(self) -> Condition:
        if self.pid is None or self.started is None:
            return "unknown"
        try:
            process = psutil.Process(self.pid)
            status, started = process.status(), process_start(process)
        except psutil.NoSuchProcess:
            return "dead"
        except psutil.Error:
            return "unknown"
        if status == psutil.STATUS_ZOMBIE or abs(started - self.started) > _SAME_START_S:
            return "dead"
        return "stopped" if status == psutil.STATUS_STOPPED else "running"
