"""Requests that are answered later, when the terminal reaches some state.

Most conditions are looked at when something happens. That a program has begun to wait for input is no
event, so it is polled for, and only while somebody asks.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from hive_daemon.keeper.process.loop import Loop
from hive_daemon.keeper.process.server import Asker, KeeperConnection
from hive_daemon.keeper.process.terminal import BLOCKED_QUIET_S, Terminal
from hive_daemon.keeper.protocol import Wait
from hive_daemon.keeper.system.interface import Reading
from hive_daemon.keeper.values import Value

_POLL_MAX_S = 0.15
_QUESTION_POLL_MAX_S = 2.0
_UNANSWERED_FACTOR = 3
_IDLE_QUIET_S = 1.0
"""A program that listens for keys all the time may pause for a moment in the middle of its work."""
_RELAYS = {"ssh", "docker", "podman", "kubectl", "sudo", "su", "script"}
"""These listen for keys on behalf of another program, which may well be at work."""

_Answer = Callable[[Reading], Value | None]


@dataclass
class _Waiter:
    wait: Wait
    deadline: float
    answer: _Answer
    settled: bool

    def poll_max_s(self, end: int) -> float:
        wait = self.wait
        if self.settled or wait.quiet_s:
            return _POLL_MAX_S
        if not (wait.asks or wait.prompt) or (wait.since is not None and end <= wait.since):
            return math.inf
        return _QUESTION_POLL_MAX_S if wait.asks == "question" and wait.timeout_s is None else _POLL_MAX_S


def _wake() -> None:
    """An alarm only has to end the loop's sleep: waiters are checked before the next."""


class Waits:
    def __init__(self, terminal: Terminal, loop: Loop) -> None:
        self._terminal = terminal
        self._loop = loop
        self._waiters: dict[Asker, _Waiter] = {}
        self._reading: Reading | None = None

    def add(self, asker: Asker, wait: Wait, answer: _Answer, settled: bool = False) -> None:
        """Reply by `answer` when the wait ends; with `settled`, also once the terminal is ready for keys."""
        deadline = math.inf if wait.timeout_s is None else time.monotonic() + wait.timeout_s
        self._waiters[asker] = _Waiter(wait, deadline, answer, settled)

    def cancel(self, asker: Asker) -> None:
        self._waiters.pop(asker, None)

    def drop(self, connection: KeeperConnection) -> None:
        for asker in [asker for asker in self._waiters if asker.connection is connection]:
            self.cancel(asker)

    def check(self) -> None:
        """Answer the waits that have ended, and set the alarm for the rest."""
        while self._waiters and self._answer_due():
            pass
        deadline = poll_s = math.inf
        for waiter in self._waiters.values():
            deadline = min(deadline, waiter.deadline)
            poll_s = min(poll_s, waiter.poll_max_s(self._terminal.output.end))
        if poll_s < math.inf:
            poll_s = min(poll_s, max(self._terminal.quiet_s / 3, BLOCKED_QUIET_S))
        delay_s = min(deadline - time.monotonic(), poll_s)
        self._loop.alarm(_wake, None if delay_s == math.inf else delay_s)

    def _answer_due(self) -> bool:
        """Returns whether to look again: an answer may add a waiter, and a probe may take in output."""
        version, answered = self._terminal.version, False
        self._reading = None
        for asker, waiter in list(self._waiters.items()):
            if self._is_due(waiter):
                self.cancel(asker)
                reading = Reading.NO if waiter.wait.version is not None else self._probe()
                asker.attempt(partial(waiter.answer, reading))
                answered = True
        return answered or version != self._terminal.version

    def _is_due(self, waiter: _Waiter) -> bool:
        terminal, wait, job = self._terminal, waiter.wait, self._terminal.shell.job
        return (
            terminal.exit_code is not None
            or time.monotonic() >= waiter.deadline
            or (wait.version is not None and wait.version != terminal.version)
            or (wait.beyond is not None and terminal.output.end > wait.beyond)
            or (wait.job is not None and job is not None and job.has_finished(wait.job))
            or (wait.quiet_s is not None and self._is_quiet(wait.quiet_s))
            or (waiter.settled and terminal.shell.settled())
            or (wait.alert and (terminal.output.scanner.alert_end or 0) > (wait.since or 0))
            or ((wait.since is None or terminal.output.end > wait.since) and self._awaits_keys(wait))
        )

    def _awaits_keys(self, wait: Wait) -> bool:
        terminal = self._terminal
        if wait.prompt and terminal.shell.at_prompt() and terminal.shell.settled():
            return True
        if wait.asks is None or terminal.quiet_s < BLOCKED_QUIET_S:  # Spares a busy program the probe.
            return False
        if (reading := self._probe()) is Reading.NO:
            return False
        if wait.asks != "input":
            return reading is Reading.PASSWORD or (wait.asks == "question" and terminal.is_asking(reading))
        if reading is not Reading.IDLE:
            return True
        job = terminal.shell.job
        start = max(wait.since or 0, terminal.typed_cursor, (job and job.start) or 0)
        paused = terminal.quiet_s >= _IDLE_QUIET_S and terminal.output.has_text(start)
        return paused and terminal.pty.foreground_name() not in _RELAYS

    def _is_quiet(self, quiet_s: float) -> bool:
        terminal = self._terminal
        answered = terminal.output.printed_at > terminal.typed_at
        return (
            terminal.quiet_s >= quiet_s * (1 if answered else _UNANSWERED_FACTOR) and not terminal.at_work()
        )

    def _probe(self) -> Reading:
        if self._reading is None:
            self._reading = self._terminal.reading()
        return self._reading
