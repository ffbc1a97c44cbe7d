"""Types an agent's input as a person would, and knows whether the program has finished answering it.

A prompt that takes one line at a time gets each line when it asks for it. Typed at once, the lines would be
echoed twice; pasted, readline would hand them over as one command.
"""

import re
from collections import deque
from typing import TYPE_CHECKING, NamedTuple

from hive_daemon.keeper.process.keys import (
    BRACKETED_PASTE_MODE,
    CURSOR_KEYS_MODE,
    KEYSTROKE,
    Stroke,
    encode_key,
    encode_text,
)
from hive_daemon.keeper.process.loop import Loop
from hive_daemon.keeper.protocol import Receipt
from hive_daemon.keeper.system.interface import Reading
from hive_daemon.keeper.wire import Refusal

if TYPE_CHECKING:
    from hive_daemon.keeper.process.terminal import Terminal

_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_LINES_MAX = 500
_POLL_S = 0.01
_POLL_MAX_S = 0.15
_TYPE_AHEAD_S = 5.0
"""A program that is silent for so long may be waiting in a way that cannot be seen."""


class _Submission(NamedTuple):
    """The last lines that were given to a program that was waiting for them."""

    cursor: int
    echo_lines: int
    answers_question: bool


class Typist:
    def __init__(self, host: "Terminal", loop: Loop) -> None:
        self._host = host
        self._loop = loop
        self._lines: deque[str] = deque()
        self._receipt = Receipt(0)
        self._ends_block = False
        """The one line left is an Enter, to be pressed only if a pasted block has not been run."""
        self._submission: _Submission | None = None

    def has_lines(self) -> bool:
        if (job := self._receipt.job) and job.end is not None:
            self.drop_lines()  # They were not meant for the shell.
        return bool(self._lines)

    def owes_answer(self) -> bool:
        """For a program that shows no prompt now. A REPL's answer ends only with its next prompt."""
        if not (last := self._submission):
            return False
        return not (last.answers_question and self._host.output.has_text(last.cursor, last.echo_lines))

    def forget_submission(self) -> None:
        self._submission = None

    def drop_lines(self) -> None:
        self._lines.clear()

    def send(self, text: str, keys: list[str]) -> Receipt:
        host, output = self._host, self._host.output
        strokes = self._encode(text)
        pressed = [encode_key(key, application=output.mode(CURSOR_KEYS_MODE)) for key in keys]
        data = b"".join(stroke.data for stroke in strokes + pressed)
        if host.shell.state.would_merge(data):
            message = "A person has left a line half typed. Use terminal_run, or send C-c first."
            raise Refusal("held", message)
        host.keyboard.check_lines(data)
        mode = host.pty.line_mode()
        echoed = not output.scanner.full_screen and (mode.echo or mode.line_max_bytes is None)
        receipt = Receipt(output.end, echoed=echoed)
        while self.has_lines() and b"\x03" not in data:
            self._type_line()

        submits = (b"\r" in data or b"\n" in data) and not host.shell.at_prompt()
        reading = host.kernel_reading() if submits else Reading.NO
        only_enter = [stroke.data for stroke in pressed] in ([], [b"\r"])
        breaks = max(text.count("\n"), text.count("\r"))
        lines = _LINE.findall(text + "\r" * len(pressed)) if breaks <= _LINES_MAX else []
        if len(lines) > 1 and only_enter and not KEYSTROKE.search(text) and self._takes_lines(reading):
            self._lines, self._receipt, self._ends_block = deque(lines), receipt, False
            self._type_line(reading)
        else:
            receipt.submitted = self._type(strokes + pressed, reading, len(lines) if echoed else 0)
            pasted = data.endswith(b"\x1b[201~\r") and reading is not Reading.NO
            if pasted and echoed and len(lines) > 1 and (not lines[-1][0].isspace() or lines[-1].isspace()):
                self._lines, self._receipt, self._ends_block = deque("\r"), receipt, True
                self._loop.alarm(self._continue, _POLL_S)
        if (job := host.shell.job) and job.end is None:
            receipt.job = job
        return receipt

    def _encode(self, text: str, *, literal_tabs: bool = False) -> list[Stroke]:
        output = self._host.output
        bracketed, full_screen = output.mode(BRACKETED_PASTE_MODE), output.scanner.full_screen
        return encode_text(text, bracketed=bracketed, alternate=full_screen, literal_tabs=literal_tabs)

    def _takes_lines(self, reading: Reading) -> bool:
        output = self._host.output
        if reading not in (Reading.BLOCKED, Reading.LISTENING) or output.scanner.full_screen:
            return False
        if not output.mode(BRACKETED_PASTE_MODE):
            return output.prompt().shown
        # readline leaves Ctrl-C to the terminal, which cannot be seen through a relay such as ssh.
        return output.prompt().readline and (
            reading is Reading.LISTENING or self._host.pty.line_mode().signals
        )

    def _type(self, strokes: list[Stroke], reading: Reading, echo_lines: int) -> bool:
        host = self._host
        submission = _Submission(host.output.end, echo_lines, host.is_asking(reading))
        submitted = host.type(strokes, person=False)
        if reading in (Reading.BLOCKED, Reading.LISTENING, Reading.PASSWORD):
            self._submission = submission
        return submitted

    def _type_line(self, reading: Reading = Reading.NO) -> None:
        line = self._lines.popleft()
        if not self._ends_block or self._host.output.prompt().continuation:
            self._type(self._encode(line, literal_tabs=True), reading, 1)
        self._receipt.untyped_lines = len(self._lines) or None
        self._loop.alarm(self._continue, _POLL_S if self._lines else None)

    def _continue(self) -> None:
        host, reading = self._host, self._next_reading()  # This takes in output, so it comes first.
        if not self.has_lines():
            return
        if reading is not Reading.NO or host.quiet_s > _TYPE_AHEAD_S:
            self._type_line(reading)
        else:
            self._loop.alarm(self._continue, min(max(host.quiet_s / 3, _POLL_S), _POLL_MAX_S))

    def _next_reading(self) -> Reading:
        """A prompt on a new line needs less silence to be believed: the worst is that a line comes early."""
        host, last = self._host, self._submission
        new_prompt = last and host.quiet_s > 2 * _POLL_S and host.output.has_text(last.cursor, 1)
        if new_prompt and host.kernel_reading() is Reading.LISTENING:
            return Reading.LISTENING
        return host.evidence()
