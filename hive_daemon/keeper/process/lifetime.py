"""How a terminal ends: because its program did, or because it was told to. A service may go on."""

import os
import time
from pathlib import Path

from hive_daemon.keeper.disk.folder import START_FILE, write_document
from hive_daemon.keeper.process.loop import Loop
from hive_daemon.keeper.process.terminal import Terminal
from hive_daemon.keeper.system.interface import Reading
from hive_daemon.keeper.wire import Refusal

_GRACE_S = 1.0
_GIVE_UP_S = 5.0
_POLL_S = 0.02
_KILLED = 137
# A child that the program left behind may print for ever.
_LAST_BATCHES = 64
_INTERRUPTED = 130
_NOT_STARTED = 127
_FIRST_PAUSE_S = 0.25
_HEALTHY_S = 10
_SHORT_RUNS_MAX = 6


class Lifetime:
    def __init__(self, terminal: Terminal, loop: Loop) -> None:
        self._terminal = terminal
        self._loop = loop
        self._ending_since: float | None = None
        self._started_at, self._short_runs = time.monotonic(), 0
        self._started()

    def end(self) -> None:
        """Ask every process to end, and kill those that are still there after a moment."""
        if self._ending_since is None:
            self._ending_since = time.monotonic()
            self._loop.alarm(self._restart, None)
            self._terminal.pty.end_tree(force=False)
            self._loop.alarm(self._check_tree, _POLL_S / 4)

    def _started(self) -> None:
        terminal = self._terminal
        self._loop.watch(terminal.pty.exit_fileno(), self._check_exit)
        start = {"status": terminal.status(Reading.NO).dump(), "keeper_pid": os.getpid()}
        write_document(Path(terminal.program.launch.folder, START_FILE), start)

    def _check_exit(self) -> None:
        exit_code = self._terminal.pty.exit_code()
        if exit_code is not None and self._ending_since is None:
            self._exited(exit_code)

    def _exited(self, exit_code: int) -> None:
        terminal, restart = self._terminal, self._terminal.program.launch.restart
        self._drain()
        if restart is None or (restart == "on_failure" and exit_code in (0, _INTERRUPTED)):
            terminal.finish(exit_code)
            return
        self._loop.forget(terminal.pty.exit_fileno())
        self._short_runs = self._short_runs + 1 if time.monotonic() - self._started_at < _HEALTHY_S else 1
        if self._short_runs >= _SHORT_RUNS_MAX:
            terminal.pause(exit_code, f"exited with code {exit_code}; it keeps ending, so it stays down")
            terminal.finish(exit_code)
            return
        pause_s = _FIRST_PAUSE_S * 2 ** (self._short_runs - 1)
        terminal.pause(exit_code, f"exited with code {exit_code}; starting again in {pause_s:g} s")
        terminal.pty.end_tree(force=False)  # What the run has left behind may hold the next one's port.
        self._loop.alarm(self._restart, pause_s)

    def _restart(self) -> None:
        terminal, self._started_at = self._terminal, time.monotonic()
        terminal.pty.end_tree(force=True)
        try:
            terminal.start_again()
        except Refusal as refusal:
            terminal.output.append(refusal.message.encode(errors="replace"))
            self._exited(_NOT_STARTED)
        else:
            self._started()

    def _check_tree(self) -> None:
        assert self._ending_since is not None
        pty, waited_s = self._terminal.pty, time.monotonic() - self._ending_since
        left = pty.end_tree(force=waited_s > _GRACE_S)
        exit_code = pty.exit_code()
        if (left or exit_code is None) and waited_s < _GIVE_UP_S:
            self._loop.alarm(self._check_tree, _POLL_S)
        else:
            self._drain()
            self._terminal.finish(_KILLED if exit_code is None else exit_code)

    def _drain(self) -> None:
        for _ in range(_LAST_BATCHES):
            if not self._terminal.pump():
                break
