"""Input on its way to the program. It is queued in memory only, and the keeper never blocks on it."""

import re
from collections import deque

from hive_daemon.keeper.process.keys import Stroke
from hive_daemon.keeper.process.loop import Callback, Loop
from hive_daemon.keeper.system.interface import Pty
from hive_daemon.keeper.wire import Refusal

QUEUE_MAX_BYTES = 8 * 1024 * 1024
_REPLIES_MAX_BYTES = 4096
_WRITE_MAX_BYTES = 16 * 1024
_PAUSE_S = 0.04
_INTERRUPT = b"\x03"
_LINE_BREAK = re.compile(rb"[\n\r\x03\x04\x15]")


class Keyboard:
    def __init__(self, pty: Pty, loop: Loop, on_output: Callback) -> None:
        """The loop has one watch for both directions of `pty`, so the keyboard sets it for both."""
        self.pending_bytes = 0
        self._pty = pty
        self._loop = loop
        self._on_output = on_output
        self._queue: deque[tuple[memoryview, bool]] = deque()
        self._paused = self._blocked = False
        self._line_bytes = 0
        loop.watch(pty.fileno(), on_output)

    def check_lines(self, data: bytes) -> None:
        """Refuse input that the terminal driver would silently cut short."""
        limit = self._pty.line_mode().line_max_bytes
        if limit is None:
            self._line_bytes = 0
            return
        lengths = [len(line) for line in _LINE_BREAK.split(data)]
        lengths[0] += self._line_bytes
        if max(lengths) > limit:
            raise Refusal(
                "too_large",
                f"The program reads whole lines, and the terminal would cut a line of {max(lengths)} bytes "
                f"to {limit}. Nothing was typed. Send shorter lines, or pass the text in a file.",
            )
        self._line_bytes = lengths[-1]

    def type(self, strokes: list[Stroke]) -> None:
        if self._blocked and strokes and strokes[0].data == _INTERRUPT:
            # An interrupt must get past input that the program is not reading.
            self._queue.clear()
            self.pending_bytes = 0
            self._pty.discard_input()
        size = sum(len(stroke.data) for stroke in strokes)
        if self.pending_bytes + size > QUEUE_MAX_BYTES:
            raise Refusal(
                "busy",
                f"The program has not read the last {self.pending_bytes} bytes of input. Nothing was typed. "
                "Wait for it, or send C-c.",
            )
        self.pending_bytes += size
        self._queue.extend((memoryview(stroke.data), stroke.pause) for stroke in strokes)
        self._write()

    def reply(self, data: bytes) -> None:
        """Answer a terminal query, unless the program asks and asks without reading."""
        if self.pending_bytes < _REPLIES_MAX_BYTES:
            self.type([Stroke(data)])

    def _write(self) -> None:
        blocked = False
        while self._queue and not self._paused and not blocked:
            data, pause = self._queue.popleft()
            written = self._pty.write(bytes(data[:_WRITE_MAX_BYTES]))
            self.pending_bytes -= written
            if blocked := written < len(data):
                self._queue.appendleft((data[written:], pause))
            elif pause and self._queue:
                self._paused = True
                self._loop.alarm(self._resume, _PAUSE_S)
        if blocked != self._blocked:
            self._blocked = blocked
            self._loop.watch(self._pty.fileno(), self._on_output, self._write if blocked else None)

    def _resume(self) -> None:
        self._paused = False
        self._write()
