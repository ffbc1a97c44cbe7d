"""What the operating system knows of a shim's process."""

from typing import Literal, NamedTuple

import psutil

from hive_daemon.base.instance import process_start

Condition = Literal["running", "stopped", "dead", "unknown"]

_SAME_START_S = 0.005
_LAUNCHERS = {"sh", "bash", "dash", "zsh", "fish", "cmd", "powershell", "pwsh", "uv", "uvx", "pipx"}
if psutil.WINDOWS:  # A script's .exe starts a venv's python.exe, which starts the real one.
    _LAUNCHERS |= {"hive", "hive-mcp", "python"}


def editor_behind(pid: int) -> int | None:
    """A process, or its nearest ancestor that does more than start programs."""
    try:
        process = psutil.Process(pid)
        while process.name().lower().removesuffix(".exe") in _LAUNCHERS and (parent := process.parent()):
            process = parent
    except (psutil.Error, OSError, ValueError, OverflowError):  # psutil passes on some of Windows' errors.
        return None
    return process.pid


class Process(NamedTuple):
    """All fields are None for a client whose process cannot be seen from here."""

    pid: int | None = None
    started: float | None = None
    """Tells this process from a later one with the same pid."""
    parent_pid: int | None = None
    """The editor that started it."""

    @classmethod
    def find(cls, pid: int | None) -> "Process":
        if pid is None:
            return cls()
        try:
            process = psutil.Process(pid)
            return cls(pid, process_start(process), editor_behind(process.ppid()))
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
