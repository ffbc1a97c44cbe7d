"""Shows a person the command that hive runs, in place of the line that hive typed to start it."""

import re

from hive_daemon.keeper.process.output import Output

_HELD_MAX_BYTES = 64 * 1024
_TAIL_BYTES = 16
_SHOWN_MAX_CHARS = 2000
_SEQUENCE = re.compile(rb"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\a\x1b]*(?:\a|\x1b\\)|[ -/]*[0-~])")
_MODE_CHANGE = re.compile(rb"\x1b(?:\[[<-?][\d;]*[hlmu]|\[\d* q|[=>])")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_TRACE = re.compile(rb"(?<![^\r\n])[^\r\n]*(?:__hive_|set \+x)[^\r\n]*\r?\n")
_FETCHED = re.compile(rb"@@[@\w=/.,:\\-]*\r*\n")  # A full terminal drops echo, and lines run together.
_COLOURS = rb"(?:\x1b\[[\d;]*m|\x1b\(B)*"
_BLANK = bytes(range(0x21))


class EchoFilter:
    """A shell's output on its way to the stream. The echo of a line that hive types is kept back."""

    def __init__(self, stream: Output) -> None:
        self.tail = b""
        self.flush = stream.flush
        self._stream = stream
        self._held: bytearray | None = None
        self._hidden: bytes | None = b""
        self._fetched_bytes = 0

    @property
    def end(self) -> int:
        return self._stream.end

    @property
    def holding(self) -> bool:
        return self._held is not None

    def hold(self, hidden: bytes | None) -> None:
        """With None, all that is printed until `replace` counts as echo."""
        self._held, self._hidden, self._fetched_bytes = bytearray(), hidden, 0

    def expect_fetch(self, size_bytes: int) -> None:
        """A nested shell is about to read so much from the terminal, which echoes it."""
        self._fetched_bytes += size_bytes

    def release(self) -> None:
        self._stream.append(self._take())

    def replace(self, shown: str) -> int | None:
        """If something else has printed meanwhile, returns the cursor after that."""
        held = self._take()
        held = _TRACE.sub(b"", held) if b"__hive_" in held or b"set +x" in held else held
        kept, foreign_end = without_echo(held, self._hidden), None
        if self._hidden and held.count(b"\n") > 1:
            self._stream.append(kept)
            kept, foreign_end = b"", self.end
        self._stream.append(kept + as_echo(shown))
        return foreign_end

    def append(self, data: bytes) -> None:
        if self._held is not None:
            self._held += data
            if len(self._held) > _HELD_MAX_BYTES + 2 * self._fetched_bytes:
                self.release()
            return
        self._stream.append(data)
        self.tail = (self.tail + data[-_TAIL_BYTES:])[-_TAIL_BYTES:]

    def _take(self) -> bytes:
        held, self._held = bytes(self._held or b""), None
        return _FETCHED.sub(b"", held) if self._fetched_bytes else held


def without_echo(output: bytes, trigger: bytes | None) -> bytes:
    """What to keep of all that was printed between the typing of `trigger` and the start of its command."""
    if trigger and (_SEQUENCE.sub(b"", output).translate(None, _BLANK + trigger) or output.count(b"\n") > 1):
        # Something else printed in that moment, a background job perhaps, and none of that may be lost.
        return re.sub(b" ?" + _COLOURS.join(re.escape(bytes([c])) for c in trigger.strip()), b"", output)
    return b"".join(_MODE_CHANGE.findall(output))


def as_echo(command: str) -> bytes:
    shown = command.strip("\n")
    if len(shown) > _SHOWN_MAX_CHARS:
        shown = shown[:_SHOWN_MAX_CHARS] + "…"
    return _CONTROL.sub("?", shown).replace("\n", "\r\n").encode() + b"\r\n"
