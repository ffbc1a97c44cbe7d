"""The processes of a terminal: those of its session, and their descendants in other sessions."""

import contextlib
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import psutil

assert sys.platform != "win32"

T = TypeVar("T")


class ProcessTree:
    def __init__(self, session: int) -> None:
        self._session = session
        # Remembered, since a descendant is no longer one once its parent has gone. psutil tells a
        # process from a later one with its pid.
        self._told: set[psutil.Process] = set()

    def members(self) -> set[psutil.Process]:
        found = {process for process in self._told if process.is_running()}
        for process in self._in_session():
            if process not in found:
                with contextlib.suppress(psutil.Error):
                    found |= {process, *_descendants(process)}
        return set(filter(_is_alive, found))

    def of_job(self, group: int | None, read: Callable[[psutil.Process], T]) -> list[T]:
        """Something about each process of a group, in the order they started."""
        found = []
        for process in self._in_session():
            with contextlib.suppress(OSError, psutil.Error):
                if os.getpgid(process.pid) == group and _is_alive(process):
                    found.append(read(process))
        return found

    def end(self, force: bool) -> bool:
        members = self.members()
        signals = (signal.SIGKILL,) if force else (signal.SIGHUP, signal.SIGTERM, signal.SIGCONT)
        for process in members if force else members - self._told:
            with contextlib.suppress(psutil.Error):
                for number in signals:
                    process.send_signal(number)
        self._told = members
        return bool(members)

    def _in_session(self) -> list[psutil.Process]:
        processes = []
        for pid in psutil.pids():
            with contextlib.suppress(OSError, psutil.Error):
                if pid and os.getsid(pid) == self._session:
                    processes.append(psutil.Process(pid))
        return processes


def _descendants(process: psutil.Process) -> list[psutil.Process]:
    """psutil reads every process of the machine. Linux can say at once that there are none, as is usual."""
    with contextlib.suppress(OSError):
        threads = Path(f"/proc/{process.pid}/task").iterdir()
        if not any((thread / "children").read_bytes() for thread in threads):
            return []
    return process.children(recursive=True)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
