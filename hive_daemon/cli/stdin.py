"""Lines from the user's terminal, typed into the command of `hive run` as it asks for them."""

import contextlib
import os
import select
import sys

_BLOCK_BYTES = 64 * 1024
_END_OF_INPUT = "\x04"


class Answers:
    """Reads only while the command waits, so that keys meant for the shell or a pager are left to them."""

    def __init__(self, *, enabled: bool) -> None:
        self._enabled = enabled and sys.platform != "win32" and sys.stdin is not None
        self._unsent = b""
        self._echo = ""
        self._password = False

    @property
    def possible(self) -> bool:
        """Not from the background, where reading the terminal would stop this process."""
        if sys.platform != "win32" and self._enabled:
            with contextlib.suppress(OSError):
                return os.tcgetpgrp(0) == os.getpgrp()
        return self._enabled

    def take(self) -> str | None:
        """The next line to type, if there is one yet; Ctrl-D at the end of the input."""
        if b"\n" not in self._unsent and select.select([0], [], [], 0)[0]:
            data = os.read(0, _BLOCK_BYTES)
            if not (data or self._unsent):
                self._enabled = os.isatty(0)
                return _END_OF_INPUT
            self._unsent += data or b"\n"
        if not (length := self._unsent.find(b"\n") + 1):
            return None
        line, self._unsent = self._unsent[:length].decode(errors="replace"), self._unsent[length:]
        self._echo = "" if self._password else line
        return line

    def without_echo(self, output: str) -> str:
        """The last answer is no part of the command's output, and a terminal has shown it already."""
        length = min(len(output), len(self._echo))
        if output[:length] != self._echo[:length]:
            self._echo, length = "", 0
        self._echo = self._echo[length:]
        return output[length:]

    def expect(self, *, password: bool) -> None:
        """The user's terminal does not echo a password."""
        if sys.platform != "win32" and password != self._password and os.isatty(0):
            import termios

            modes = termios.tcgetattr(0)
            modes[3] = modes[3] & ~termios.ECHO if password else modes[3] | termios.ECHO
            termios.tcsetattr(0, termios.TCSANOW, modes)
        self._password = password
