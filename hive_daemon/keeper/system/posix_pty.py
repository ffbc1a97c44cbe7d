"""A program on a POSIX pseudo-terminal."""

import contextlib
import fcntl
import functools
import os
import select
import signal
import struct
import subprocess
import sys
import termios
from io import FileIO

import psutil

from hive_daemon.keeper.protocol import Launch
from hive_daemon.keeper.system import posix_tree
from hive_daemon.keeper.system.interface import LineMode, Reading

assert sys.platform != "win32"

if sys.platform == "linux":
    from hive_daemon.keeper.system import linux as kernel
    from hive_daemon.keeper.system import linux_sandbox
else:
    from hive_daemon.keeper.system import darwin as kernel

_IUTF8 = 0x4000
_READ_BYTES = 4096
"""No more comes from one read of a terminal."""
_BATCH_BYTES = 112 * 1024
"""Each batch has a fixed cost. From 128 KiB on, malloc would map fresh pages for every copy of it."""
_IGNORED = [number for number in signal.Signals if signal.getsignal(number) is signal.SIG_IGN]
"""Unlike a handler, this state outlasts `exec`."""


class PosixPty:
    def __init__(self, argv: list[str], launch: Launch) -> None:
        # The keeper holds the program's side open too, so that its last output survives its exit.
        self._master, self._slave = os.openpty()
        os.set_blocking(self._master, False)
        self._file = FileIO(self._master, "r+")
        self.resize(launch.cols, launch.rows)
        modes = termios.tcgetattr(self._slave)
        modes[0] |= _IUTF8
        termios.tcsetattr(self._slave, termios.TCSANOW, modes)
        self._wakeups = _watch_children()
        self._child, self.pid = self._start(argv, launch)
        self._process: psutil.Process | None = None
        self._tree = posix_tree.ProcessTree(self.pid)
        self._device = os.fstat(self._slave).st_rdev

    def _start(self, argv: list[str], launch: Launch) -> tuple[subprocess.Popen[bytes], int]:
        """The keeper's child, and the pid of the program, which a sandbox starts further down."""

        def spawn(argv: list[str], env: dict[str, str], passed: list[int]) -> subprocess.Popen[bytes]:
            return subprocess.Popen(
                argv,
                cwd=launch.cwd,
                env=env,
                umask=-1 if launch.umask is None else launch.umask,
                stdin=self._slave,
                stdout=self._slave,
                stderr=self._slave,
                pass_fds=passed,
                start_new_session=True,
                preexec_fn=lambda: _prepare_child(takes_terminal=not passed),  # noqa: PLW1509 - one thread
            )

        if sys.platform == "linux" and launch.wrapper:
            return linux_sandbox.start(argv, launch, self._master, spawn)
        child = spawn([*(launch.wrapper or ()), *argv], launch.env, [])
        return child, child.pid

    def fileno(self) -> int:
        return self._master

    def exit_fileno(self) -> int:
        return self._wakeups

    def read(self) -> bytes:
        parts, size = [], 0
        try:
            while size < _BATCH_BYTES and (part := self._file.read(_READ_BYTES)):
                parts.append(part)
                size += len(part)
        except OSError:  # macOS revokes the terminal when its session ends.
            pass
        return b"".join(parts)

    def write(self, data: bytes) -> int:
        try:
            return self._file.write(data) or 0
        except OSError:
            return len(data)

    def resize(self, cols: int, rows: int) -> None:
        fcntl.ioctl(self._master, termios.TIOCSWINSZ, struct.pack("HHHH", rows, cols, 0, 0))

    def exit_code(self) -> int | None:
        with contextlib.suppress(BlockingIOError):
            os.read(self._wakeups, 4096)
        code = self._child.poll()
        return code if code is None or code >= 0 else 128 - code

    def line_mode(self) -> LineMode:
        try:
            _, _, _, flags, _, _, keys = termios.tcgetattr(self._master)
        except termios.error:
            return LineMode(None, echo=False)
        line_max_bytes = kernel.LINE_MAX_BYTES if flags & termios.ICANON else None
        erase = keys[termios.VKILL].strip(b"\0\xff")
        return LineMode(line_max_bytes, bool(flags & termios.ECHO), erase, bool(flags & termios.ISIG))

    def discard_input(self) -> None:
        with contextlib.suppress(termios.error):
            termios.tcflush(self._slave, termios.TCIFLUSH)

    def reading(self, prompted: bool) -> Reading:
        if (group := self._foreground()) is None:
            return Reading.NO
        # Selecting also makes Linux deliver input that is still in transit, which wakes its reader.
        unread = select.select([self._slave], [], [], 0)[0]
        mode = self.line_mode()
        raw = mode.line_max_bytes is None
        reading = kernel.reading(self.pid, group, self._device, raw=raw, prompted=prompted)
        if unread or reading in (Reading.NO, Reading.WORKING):
            return Reading.WORKING if reading is Reading.WORKING else Reading.NO
        if not raw and not mode.echo and (reading or prompted):
            return Reading.PASSWORD
        # Of a program that the kernel says nothing about, such as sudo, only the modes are known.
        return reading or (Reading.LISTENING if raw and prompted else Reading.NO)

    def in_foreground(self) -> bool:
        return self._foreground() == self.pid

    def foreground_name(self) -> str | None:
        names = dict.fromkeys(self._tree.of_job(self._foreground(), psutil.Process.name))
        return " | ".join(list(names)[:4]) or None

    def foreground_arguments(self) -> list[list[str]]:
        return self._tree.of_job(self._foreground(), psutil.Process.cmdline)

    def arguments(self) -> list[str]:
        try:
            return psutil.Process(self.pid).cmdline()
        except psutil.Error:
            return []

    def cwd(self) -> str | None:
        try:
            self._process = self._process or psutil.Process(self.pid)
            return self._process.cwd()
        except psutil.Error:
            return None

    def has_children(self) -> bool:
        return any(process.pid != self.pid for process in self._tree.members())

    def signal(self, name: str) -> None:
        named = signal.Signals.__members__.get(f"SIG{name.upper().removeprefix('SIG')}", 0)
        number = signal.Signals(int(name) if name.isdecimal() else named)  # There is no signal 0.
        if (group := self._foreground()) is not None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(group, number)

    def end_tree(self, force: bool) -> bool:
        return self._tree.end(force)

    def close(self) -> None:
        self._file.close()
        os.close(self._slave)

    def _foreground(self) -> int | None:
        try:
            group = os.tcgetpgrp(self._master)
        except OSError:
            return None
        return group if group > 0 else None


@functools.cache
def _watch_children() -> int:
    """A descriptor that becomes readable when a child ends."""
    readable, writable = os.pipe()
    os.set_blocking(readable, False)
    os.set_blocking(writable, False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.set_wakeup_fd(writable, warn_on_full_buffer=False)
    return readable


def _prepare_child(*, takes_terminal: bool) -> None:
    """Give the program its terminal, and none of what the daemon was started with."""
    if takes_terminal:
        fcntl.ioctl(0, termios.TIOCSCTTY, 0)
    for number in _IGNORED:
        signal.signal(number, signal.SIG_DFL)
    with contextlib.suppress(OSError):
        if os.getpriority(os.PRIO_PROCESS, 0) < 0:
            os.setpriority(os.PRIO_PROCESS, 0, 0)
    # Only Linux has a protection from memory pressure to inherit.
    with contextlib.suppress(OSError), open("/proc/self/oom_score_adj", "r+b", buffering=0) as file:
        if file.read().startswith(b"-"):
            file.seek(0)
            file.write(b"0")
