"""Where a terminal's shell stands, as a state machine without I/O.

hive types only at a drawn prompt, and never the command: that goes into a file, and a short trigger line
makes the shell evaluate the file. The shell reports with marks, and may repeat one. So an event that
`_TRANSITIONS` does not list for the present phase is ignored.

A command for another folder takes two triggers. The first runs `cd` (MOVING), so that the prompt's hooks,
such as direnv's, act on the new folder before the second runs the command.
"""

import enum
import math
import re
from collections import deque

from hive_daemon.keeper.process.shell.echo import EchoFilter
from hive_daemon.keeper.process.shell.jobs import Jobs
from hive_daemon.keeper.process.shell.marks import Mark
from hive_daemon.keeper.protocol import Job, RunRequest

INTERRUPT = b"\x03"
_TRIGGER_ATTEMPTS = 2
_PROMPTS_COMPARED = 3
_EXIT = re.compile(r"(?:^|[;&|{)]|\b(?:then|else|do|builtin))[ \t]*(?:exit|logout)(?![^\s;])", re.MULTILINE)
_PASTE = re.compile(rb"\x1b\[200~[^\x1b]*")

Phase = enum.Enum("Phase", "UNMARKED STARTING PROMPTING READY TRIGGERED WITHDRAWN MOVING BUSY")
ShellEvent = enum.Enum(
    "ShellEvent", "DONE DRAWN CLEAR TRIGGER TRIGGER_LOST WITHDRAW CD_RUNS HIVE_RUNS TYPED_RUNS"
)
_Line = enum.Enum("_Line", "EMPTY DIRTY PERSONS")

# UNMARKED, a program that sends no marks, has no way out.
_TRANSITIONS = {
    (Phase.STARTING, ShellEvent.DONE): Phase.PROMPTING,
    (Phase.STARTING, ShellEvent.TYPED_RUNS): Phase.BUSY,
    (Phase.PROMPTING, ShellEvent.DRAWN): Phase.READY,
    (Phase.PROMPTING, ShellEvent.TYPED_RUNS): Phase.BUSY,
    (Phase.READY, ShellEvent.DONE): Phase.PROMPTING,  # An empty or cancelled line.
    (Phase.READY, ShellEvent.CLEAR): Phase.PROMPTING,
    (Phase.READY, ShellEvent.TRIGGER): Phase.TRIGGERED,
    (Phase.READY, ShellEvent.TYPED_RUNS): Phase.BUSY,
    (Phase.TRIGGERED, ShellEvent.HIVE_RUNS): Phase.BUSY,
    (Phase.TRIGGERED, ShellEvent.TRIGGER_LOST): Phase.READY,
    (Phase.TRIGGERED, ShellEvent.WITHDRAW): Phase.WITHDRAWN,
    (Phase.TRIGGERED, ShellEvent.CD_RUNS): Phase.MOVING,
    (Phase.WITHDRAWN, ShellEvent.DONE): Phase.PROMPTING,
    (Phase.WITHDRAWN, ShellEvent.TRIGGER_LOST): Phase.READY,
    (Phase.WITHDRAWN, ShellEvent.HIVE_RUNS): Phase.BUSY,  # The shell had read the file already.
    (Phase.MOVING, ShellEvent.DONE): Phase.PROMPTING,
    (Phase.MOVING, ShellEvent.WITHDRAW): Phase.WITHDRAWN,
    (Phase.BUSY, ShellEvent.TYPED_RUNS): Phase.BUSY,  # The mark, after the Enter that hive has seen.
    (Phase.BUSY, ShellEvent.DONE): Phase.PROMPTING,
}


class Shell:
    def __init__(self, echo: EchoFilter, jobs: Jobs, phase: Phase, inside: str | None = None) -> None:
        self.echo = echo
        self.phase = phase
        self.inside = inside
        """What it is nested in, if anything."""
        self.job: Job | None = None
        self.command: str | None = None
        """What the latest job runs. A typed command is known once it has started."""
        self.cwd: str | None = None
        self.attempts_left = 0
        self.cd_line: str | None = None
        """What the present trigger runs in place of the job's command."""
        self.moved = False
        self.marks_start = True
        self.has_hooks = True
        """Whether the shell reports the end of a typed or interrupted command."""
        self._jobs = jobs
        self._approved_by: str | None = None
        self._line = self._next_line = _Line.EMPTY
        self._prompt_start = self._line_start = 0
        self._echo_lines = 0
        """Where no mark says so, a typed command starts after so many more lines."""
        self._prompt_lines = 0
        self._former_prompt_lines = deque([math.inf], maxlen=_PROMPTS_COMPARED)

    @property
    def working(self) -> bool:
        return self.job is not None and self.job.end is None

    @property
    def queued(self) -> bool:
        """A command of hive's has yet to start."""
        return self.working and self.phase is not Phase.BUSY

    def submit(self, request: RunRequest) -> Job:
        """Queue the command that is now in the command file."""
        self.attempts_left, self.cd_line, self.moved = _TRIGGER_ATTEMPTS, None, False
        return self._begin(request.command, request.by, request.approved_by)

    def advance(self) -> ShellEvent | None:
        """The step that gets the queued command going, if one is due. The caller types its keys."""
        event = ShellEvent.TRIGGER if self._line is _Line.EMPTY else ShellEvent.CLEAR
        if not (self.job and self.working and self._step(event)):
            return None
        self._line = _Line.EMPTY
        if event is ShellEvent.TRIGGER:
            self.job.echo = self.echo.end if self.job.echo is None else self.job.echo
            self.attempts_left -= 1
        return event

    def would_merge(self, data: bytes) -> bool:
        """Whether an agent's input would be added to a line that a person has begun."""
        return self.phase is Phase.READY and self._line is _Line.PERSONS and not data.startswith(INTERRUPT)

    def typed(self, data: bytes, *, person: bool) -> bool:
        """Note input. Returns whether it starts a job."""
        if self.phase is not Phase.READY or self.working:
            return False
        # After an interrupt the line is empty, though fish does not say so.
        self._line = _Line.PERSONS if person and not data.endswith(INTERRUPT) else _Line.DIRTY
        data = _PASTE.sub(b"", data)  # Its line breaks submit nothing.
        lines = data.count(b"\r") + data.count(b"\n") - data.count(b"\r\n")
        if not lines or not self.has_hooks:
            return False
        self._echo_lines = 0 if self.marks_start else lines
        self._begin(None, *self._jobs.typist)
        return self._step(ShellEvent.TYPED_RUNS)

    def withdraw(self) -> bool:
        """Drop a command that has yet to start. Once it is triggered, the shell has the last word."""
        if not self.queued or self.phase is Phase.WITHDRAWN:
            return False
        if not self._step(ShellEvent.WITHDRAW):
            self._finish(None)
        return True

    def stray_reply(self) -> None:
        """An answer to a query may stay unread, and would then land on the next command line."""
        self._next_line = _Line.DIRTY if self.phase is Phase.BUSY else _Line.EMPTY

    def output(self, data: bytes) -> None:
        while self._echo_lines and b"\n" in data:
            line, _, data = data.partition(b"\n")
            self.echo.append(line + b"\n")
            self._echo_lines -= 1
            if not self._echo_lines:
                self._start_output()
        self.echo.append(data)
        if self.phase is Phase.PROMPTING:
            self._prompt_lines += data.count(b"\n")
        elif self.phase is Phase.READY and self._line is _Line.EMPTY and b"\n" in data:
            self._jobs.printed_to = self.echo.end

    def mark(self, mark: Mark) -> None:
        self.echo.flush()
        match mark.kind:
            case "D":
                self._done(mark)
            case "N":
                self.marks_start = False
            case "H":
                self.has_hooks = False
            case "B" if self._step(ShellEvent.DRAWN):
                self._drawn()
            case "R" if self.phase is Phase.STARTING:
                self.echo.replace("")
            case "R" if self.cd_line:
                if self._step(ShellEvent.CD_RUNS):
                    self._jobs.printed_to = self.echo.replace(self.cd_line) or self._jobs.printed_to
            case "R" if self._step(ShellEvent.HIVE_RUNS):
                self._jobs.printed_to = self.echo.replace(self.command or "") or self._jobs.printed_to
                self._start_output()
            case "C" if self.has_hooks and not self.queued and self._step(ShellEvent.TYPED_RUNS):
                if not self.working:
                    self._begin(None, *self._jobs.typist)
                self.command = self.command or mark.text
                self._start_output()

    def trigger_lost(self) -> None:
        """The shell waits for input and never ran the command file. Try again, or end without a code."""
        withdrawn = self.phase is Phase.WITHDRAWN
        if self._step(ShellEvent.TRIGGER_LOST):
            self.echo.release()
            self._line = _Line.DIRTY
            if withdrawn or not self.attempts_left:
                self._finish(None)

    def exited(self, exit_code: int, farewell: bytes) -> None:
        """The shell's process has ended. Its farewell is no part of the command's output."""
        job = self.job if self.working else None
        # A command that never started has no code of its own.
        self._finish(None if self.queued else exit_code)
        # A shell that ends in another way (`exec`, `set -e`, a signal) says nothing, so the line is output.
        said = _EXIT.search(self.command or "") and self.echo.tail.endswith(farewell)
        if job and job.start is not None and said:
            job.end = max(job.start, self.echo.end - len(farewell))

    def left(self, exit_code: int | None, cwd: str | None) -> bool:
        """This nested shell is gone; the outer one is in `cwd`. Returns whether its command meant that."""
        self.echo.release()
        if not (self.job and self.working):
            return False
        self.job.left, queued = self.inside, self.queued
        self.cwd = cwd
        self._finish(None if queued else exit_code)
        return not queued and _EXIT.search(self.command or "") is not None

    def _step(self, event: ShellEvent) -> bool:
        phase = _TRANSITIONS.get((self.phase, event))
        self.phase = phase or self.phase
        return phase is not None

    def _begin(self, command: str | None, by: str | None, approved_by: str | None) -> Job:
        self.command, self._approved_by = command, approved_by
        self.job = self._jobs.latest = job = self._jobs.new(by)
        job.echo, job.inside = None if command else self._line_start, self.inside
        return job

    def _start_output(self) -> None:
        if self.job is not None and self.job.start is None:
            self.command = self.command or self._jobs.echoed(self._prompt_start, self._line_start)
            self._jobs.start(self.job, self.command, self.cwd, self._approved_by)

    def _drawn(self) -> None:
        """A prompt with more lines than one of the last few has somebody's output in it."""
        self._line_start = self.echo.end
        if self._prompt_lines > min(self._former_prompt_lines) and not (self.moved and self.queued):
            self._jobs.printed_to = self.echo.end
        self._former_prompt_lines.append(self._prompt_lines)

    def _done(self, mark: Mark) -> None:
        self.cwd, before = mark.text, self.phase
        # cmd.exe marks the end again, without a code, after a blank line of its own.
        if before is Phase.PROMPTING and mark.exit_code is None:
            self._prompt_lines = max(self._prompt_lines - 1, 0)
        if not self._step(ShellEvent.DONE):
            return
        if before is Phase.WITHDRAWN:
            self.echo.replace("")
        self.echo.release()
        self._line, self._next_line = self._next_line, _Line.EMPTY
        self._prompt_start, self._prompt_lines = self.echo.end, 0
        if before is Phase.MOVING:
            self.attempts_left, self.cd_line, self.moved = _TRIGGER_ATTEMPTS, None, True
        elif before in (Phase.BUSY, Phase.WITHDRAWN):
            self._finish(mark.exit_code if before is Phase.BUSY else None)

    def _finish(self, exit_code: int | None) -> None:
        self._echo_lines = 0
        if (job := self.job) is None or job.end is not None:
            return
        if job.start is None:
            job.withdrawn = bool(self.command) or None
            self._jobs.start(job, self.command, self.cwd, self._approved_by)
        self._jobs.end(job, exit_code, self.cwd)
