"""A shell inside the terminal's program, as behind `ssh`. It sees none of hive's files.

hive types a line that makes the shell say which it is (mark `I`), and then one that makes it ask (mark `L`)
for its script and read that from the terminal. Each command travels in the same way, after its trigger.
"""

import os
import re
from dataclasses import replace

from hive_daemon.keeper.process.shell.dialects import find_dialect, nested_script, shell_name
from hive_daemon.keeper.process.shell.marked import TRIGGERED, MarkedShell, ShellHost
from hive_daemon.keeper.process.shell.marks import Mark
from hive_daemon.keeper.process.shell.state import Phase, Shell
from hive_daemon.keeper.protocol import RunRequest

_FETCH = 'while read -r l && l=${l#??} && [ -n "$l" ]; do printf %b "$l"; done'
_UNSAFE = re.compile(rb"[^\w=/.,:-]")
# A terminal cuts lines of 1,024 bytes or more on macOS, and each byte may take five.
_LINE_BYTES = 200
_SHORT_CHARS = 400


class NestedShell(MarkedShell):
    patience_s = 10.0

    def __init__(self, host: ShellHost, state: Shell, arguments: list[str]) -> None:
        self._nonce = os.urandom(6).hex()
        sh = find_dialect("sh")
        assert sh is not None
        super().__init__(host, state, sh, self._nonce)
        self.arguments = arguments
        self.shell: str | None = None
        self.silent = False
        """It has not answered, so it is no shell, or no longer there."""
        self._script = ""
        self._command: RunRequest | None = None
        state.echo.hold(None)
        # Both fish and the others read this line. Only fish has no $0.
        self._enter(rf""" printf '\033]7771;%s;I;;%s;%s\007' {self._nonce} "$0" {self._nonce}""")

    def mark(self, mark: Mark) -> None:
        if mark.kind == "I" and self.shell is None:
            self._join(shell_name(mark.text or "fish"))
        elif mark.kind == "L":
            self._deliver()
        else:
            super().mark(mark)

    def advance(self) -> bool:
        return super().advance() or self.state.phase is Phase.STARTING

    def _load(self, request: RunRequest) -> None:
        self._command = request

    def _in_front(self) -> bool:
        return True  # The outer shell's prompt says when it no longer is.

    def _unanswered(self) -> None:
        """A command that has been delivered may yet run, however slow the connection."""
        self.silent = self.state.phase is Phase.STARTING or self._command is not None

    def _trigger(self) -> bytes:
        return self._host.program.pty.line_mode().erase + super()._trigger()

    def _join(self, name: str) -> None:
        dialect = find_dialect(name) or self.dialect
        # An outer shell lacks this variable, so a trigger that reaches one by accident runs nothing.
        variable = f"__hive{self._nonce[:4]}"
        self._adopt(
            replace(dialect, trigger=dialect.trigger.replace(b"__hive", variable.encode()), shortcut=None)
        )
        self.shell, self._script = name, nested_script(name, self._nonce, variable, _FETCH)
        ask = rf"printf '\033]7771;%s;L;%s\007' {self._nonce} {self._nonce}"
        self._enter(f" {ask}; sh -c '{_FETCH}' | source" if name == "fish" else f' {ask}; eval "$({_FETCH})"')

    def _deliver(self) -> None:
        """A command is handed out once, so it cannot run twice."""
        text, self._script = self._script, ""
        if not text and self._command and self.state.phase in TRIGGERED:
            text, self._command = self.dialect.order(self._command), None
            # A terminal holds back echo that it has no room for, and would mix it into the command's output.
            # One more fetch, of nothing, flushes it.
            text += "__hive_source\n" if len(text) > _SHORT_CHARS else ""
        data = encode_for_fetch(text)
        self.state.echo.expect_fetch(len(data))
        self._host.press(data)

    def _enter(self, line: str) -> None:
        self._host.press(self._host.program.pty.line_mode().erase + line.encode() + b"\n")


def encode_for_fetch(text: str) -> bytes:
    """Each line is a single word that names no command, in case an interrupt leaves some to the shell.

    None starts with `~`, which ssh would take for itself.
    """
    data = text.encode(errors="surrogateescape")
    lines = [data[start : start + _LINE_BYTES] for start in range(0, len(data), _LINE_BYTES)]
    return b"".join(b"@@%b\n" % _UNSAFE.sub(lambda c: b"\\0%03o" % c[0][0], line) for line in [*lines, b""])
