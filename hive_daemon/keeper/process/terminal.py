"""One live terminal: a program, its output, its keyboard, and whether it waits for input."""

import time
from dataclasses import replace

from hive_daemon.keeper.process.holds import Holds
from hive_daemon.keeper.process.keyboard import Keyboard
from hive_daemon.keeper.process.keys import Stroke
from hive_daemon.keeper.process.loop import Loop
from hive_daemon.keeper.process.output import Output
from hive_daemon.keeper.process.program import Program
from hive_daemon.keeper.process.shell.driver import ShellDriver
from hive_daemon.keeper.process.typist import Typist
from hive_daemon.keeper.protocol import COLS_MAX, ROWS_MAX, Launch, Receipt, RunRequest, SendOp, Status
from hive_daemon.keeper.system.interface import Reading

# How long nothing must have happened before the kernel's word counts. A program that also listens to
# other things (ssh, an editor) may have an answer on its way.
BLOCKED_QUIET_S = 0.01
_LISTENING_QUIET_S = 0.25
_ESCAPE_S = 1.1
"""An editor may wait a second to see whether Escape starts a sequence, and draws nothing until then."""
_IDLE_S = 1.0
_COMMAND_MAX_CHARS = 200
_FOCUS_MODE = 1004


class Terminal:
    def __init__(self, launch: Launch, loop: Loop) -> None:
        self._loop = loop
        self.output = Output(launch, self._reply)
        self._start(launch)
        self.holds = Holds()
        self.version = 0
        self.exit_code: int | None = None
        self.typed_at = time.monotonic()
        self.shell = ShellDriver(self, loop)
        self.typist = Typist(self, loop)
        self.typed_cursor = 0
        self._escape_until = 0.0

    def _start(self, launch: Launch) -> None:
        self.program = Program(launch)
        self.pty = self.program.pty
        self.keyboard = Keyboard(self.pty, self._loop, self.pump)

    @property
    def quiet_s(self) -> float:
        return time.monotonic() - max(self.typed_at, self.output.printed_at)

    def pump(self) -> bool:
        """Take in a batch of output. Returns whether there was any."""
        if not (data := self.pty.read()):
            return False
        self.version += 1
        self._loop.alarm(self.output.idle, _IDLE_S)
        self.shell.feed(data)
        return True

    def finish(self, exit_code: int) -> None:
        self.shell.finish(exit_code)
        self.exit_code = exit_code
        self.version += 1

    def pause(self, exit_code: int, remark: str) -> None:
        """End one run of a service, and keep the terminal for the next."""
        self.shell.finish(exit_code)
        self._loop.forget(self.pty.fileno())
        main_screen = "\x1b[?1049l" if self.output.scanner.full_screen else ""
        self.output.append(f"{main_screen}\x1b[m\r\n[hive: {remark}]\r\n".encode())
        self.version += 1

    def start_again(self) -> None:
        previous = self.pty
        self._start(replace(self.program.launch, cols=self.output.cols, rows=self.output.rows))
        self._loop.forget(previous.fileno())
        previous.close()
        self.typist.drop_lines()
        self.shell.program_started()
        self.version += 1

    def run(self, request: RunRequest) -> Receipt:
        self.holds.check()
        if receipt := self.shell.run(request):
            self.typist.forget_submission()
            return receipt
        return self.typist.send(request.command, ["Enter"])

    def send(self, op: SendOp) -> Receipt:
        self.holds.check()
        self.shell.jobs.typist = (op.by, op.approved_by)
        return self.typist.send(op.text, op.keys)

    def type(self, strokes: list[Stroke], *, person: bool) -> bool:
        """Returns whether this starts a job."""
        data = b"".join(stroke.data for stroke in strokes)
        if b"\x03" in data:
            self.withdraw()
        self.keyboard.type(strokes)
        self.typed_at, self.typed_cursor = time.monotonic(), self.output.end
        escaped = data.endswith(b"\x1b") and self.output.scanner.full_screen
        self._escape_until = self.typed_at + _ESCAPE_S if escaped else 0
        self.typist.forget_submission()
        submitted = self.shell.typed(data, person=person)
        self.version += submitted
        return submitted

    def report_focus(self, data: bytes) -> None:
        """A viewer's window was entered or left. That is not typing, and only for a program that asks."""
        if self.output.mode(_FOCUS_MODE):
            self.keyboard.reply(data)

    def withdraw(self) -> None:
        """Whoever interrupts a command that has yet to start does not want it to run later."""
        self.typist.drop_lines()
        self.version += self.shell.withdraw()

    def resize(self, cols: int, rows: int) -> None:
        cols, rows = min(max(cols, 2), COLS_MAX), min(max(rows, 1), ROWS_MAX)
        if (cols, rows) != (self.output.cols, self.output.rows):
            self.pump()
            self.output.resize(cols, rows)
            self.pty.resize(cols, rows)
            self.version += 1

    def reading(self) -> Reading:
        """Whether the program waits for input that hive is not about to give it."""
        if self.shell.in_transit() or self._input_pending():
            return Reading.NO
        reading = self.evidence()
        return Reading.NO if reading is Reading.IDLE and self.typist.owes_answer() else reading

    def is_asking(self, reading: Reading) -> bool:
        """Whether it waits for an answer, rather than in a pager, an editor or a REPL."""
        if reading not in (Reading.BLOCKED, Reading.LISTENING):
            return reading is Reading.PASSWORD
        prompt = self.output.prompt()
        return prompt.question or (
            self.pty.line_mode().line_max_bytes is not None and not prompt.for_commands
        )

    def at_work(self) -> bool:
        """Whether silence means that more is to come: an answer, or the certainty that it shows a prompt."""
        if self._input_pending() or self.typist.owes_answer():
            return True
        return self.kernel_reading() in (Reading.WORKING, Reading.LISTENING) and not self.shell.at_prompt()

    def status(self, reading: Reading) -> Status:
        output, launch = self.output, self.program.launch
        status = Status("running", output.end, output.cols, output.rows, self.version, self.pty.pid)
        status.cwd, status.command, status.restart = launch.cwd, launch.command, launch.restart
        status.held, status.journal_error = self.holds.held(), output.journal.error
        if self.exit_code is not None:
            status.state, status.exit_code = "exited", self.exit_code
        self.shell.describe(status)
        status.screens = output.scanner.screens or None
        status.alert, status.alert_end = output.scanner.alert, output.scanner.alert_end
        if status.state == "running" and reading is Reading.IDLE:
            status.listening = True
        elif status.state == "running" and reading is not Reading.NO:
            status.asking = self.is_asking(reading) or None
            status.state, status.password = "waiting_input", reading is Reading.PASSWORD
        status.command = status.command and status.command[:_COMMAND_MAX_CHARS]
        return status

    def kernel_reading(self) -> Reading:
        return self.pty.reading(self.output.prompt().shown)

    def evidence(self) -> Reading:
        """The kernel's word that the program waits for keys, once it can be believed."""
        quiet_s = self.quiet_s
        if quiet_s < BLOCKED_QUIET_S or self.keyboard.pending_bytes or self.exit_code is not None:
            return Reading.NO
        reading = self.kernel_reading()
        listens = reading in (Reading.LISTENING, Reading.IDLE)
        if reading is Reading.WORKING or (listens and quiet_s < _LISTENING_QUIET_S):
            return Reading.NO
        # What it printed before it began to wait may still be on its way here.
        return Reading.NO if reading is not Reading.NO and self.pump() else reading

    def press(self, keys: bytes) -> None:
        """Type for hive itself."""
        self.keyboard.type([Stroke(keys)])
        self.typed_at = time.monotonic()

    def _input_pending(self) -> bool:
        return self.typist.has_lines() or time.monotonic() < self._escape_until

    def _reply(self, data: bytes) -> None:
        self.keyboard.reply(data)
        # A program that means to read the answer has left line mode before it asks.
        if self.pty.line_mode().line_max_bytes is not None:
            self.shell.state.stray_reply()
