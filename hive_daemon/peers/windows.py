"""Finds the process that shows a conversation to the user: when that ends, the conversation is closed.

Mostly it is the editor that runs the hooks. But Codex's windows are clients of one server, which outlives
them and does not say which of them has a thread. There it is the window that was just typed in; among
several such, one that has no conversation yet; among those, the last to start before the thread did.
"""

import contextlib
import os
import sys
import time
from collections.abc import Container
from typing import NamedTuple

import psutil

from hive_daemon.peers.processes import Process

_JUST_NOW_S = 12  # Linux notes input to a terminal in steps of 8 s.
_LONGEST_HOOK_S = 3
_QUICKEST_YES_S = 0.3
_SERVER_WORDS = {"app-server", "serve", "web", "acp"}


class EditorWindow(NamedTuple):
    process: Process
    terminal: str | None = None
    """The hive terminal that it runs in."""


def find_window(editor_pid: int | None, editor_id: str, taken: Container[int | None]) -> EditorWindow:
    try:
        window = psutil.Process(editor_pid or 0)
        if {"app-server", "--listen"} <= set(window.cmdline()):
            window = _codex_window(editor_id, taken) or window
        terminal = None if _is_server(window) else window.environ().get("HIVE_TERMINAL")
    except (psutil.Error, OSError):
        return EditorWindow(Process.find(editor_pid))
    return EditorWindow(Process.find(window.pid), terminal)


def shows_one(pid: int | None) -> bool:
    """Whether a window is a program in a terminal that shows one conversation at a time."""
    with contextlib.suppress(psutil.Error, OSError):
        process = psutil.Process(pid or 0)
        return process.name().startswith(("codex", "opencode")) and not _is_server(process)
    return False


def runs_command_since(pid: int | None, moment: float) -> bool:
    """Whether an editor has started a process since then that has outlasted any hook."""
    with contextlib.suppress(psutil.Error, OSError):
        children = psutil.Process(pid or 0).children()
        oldest_s = time.time() - moment - _QUICKEST_YES_S
        return any(_LONGEST_HOOK_S < _age_s(child) < oldest_s for child in children)
    return False


def _age_s(process: psutil.Process) -> float:
    now = time.time()
    if sys.platform == "linux":  # Its start times count from a boot time that is cut to whole seconds.
        now = psutil.boot_time() + time.clock_gettime(time.CLOCK_BOOTTIME)
    return now - process.create_time()


def _codex_window(thread: str, taken: Container[int | None]) -> psutil.Process | None:
    try:
        began = int(thread.replace("-", "")[:12], 16) / 1000  # A UUID of version 7 starts with the time.
    except ValueError:
        began = time.time()
    user, ranked = psutil.Process().username(), []
    for process in psutil.process_iter(["name"]):
        with contextlib.suppress(psutil.Error, OSError):
            is_codex = (process.info["name"] or "").removesuffix(".exe") == "codex"
            if is_codex and process.username() == user and not _is_server(process):
                started = process.create_time()
                just_used = time.time() - max(started, _last_input(process)) < _JUST_NOW_S
                ranked.append(((just_used, process.pid not in taken, started <= began, started), process))
    return max(ranked, key=lambda pair: pair[0])[1] if ranked else None


def _last_input(process: psutil.Process) -> float:
    terminal = None if psutil.WINDOWS else getattr(process, "terminal", str)()
    return os.stat(terminal).st_atime if terminal else 0


def _is_server(process: psutil.Process) -> bool:
    return bool(_SERVER_WORDS & set(process.cmdline()[1:]))
