"""The user's terminal on Windows: a console that is switched to speaking VT in both directions."""

import asyncio
import codecs
import contextlib
import ctypes
import msvcrt
import os
import signal
import sys
from collections.abc import Callable, Iterator
from ctypes import wintypes

from hive_daemon.cli.attach.threads import CallThread

assert sys.platform == "win32"

_STDIN, _STDOUT = 0, 1
_READ_CHARS = 4096
_SIZE_POLL_S = 0.2
_RAW_INPUT = 0x0200  # ENABLE_VIRTUAL_TERMINAL_INPUT alone: no echo, no lines, and Ctrl-C is a key.
_RAW_OUTPUT = 0x000F  # Processed, wrapping, VT sequences, and no carriage return added to a line feed.

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)


class Console:
    """Uses the console's UTF-16 calls, so its code page does not matter."""

    def __init__(self) -> None:
        # Either decoder may be handed half a character.
        self._keys = codecs.getincrementaldecoder("utf-16-le")("replace")
        self._output = codecs.getincrementaldecoder("utf-8")("replace")
        self._reader = CallThread()

    async def read(self) -> bytes:
        return await self._reader.call(self._read)

    def offer(self, data: bytes) -> int:
        return 0  # Any write to a console may block.

    def _read(self) -> bytes:
        buffer, count = ctypes.create_string_buffer(2 * _READ_CHARS), wintypes.DWORD()
        while _kernel.ReadConsoleW(_handle(_STDIN), buffer, _READ_CHARS, ctypes.byref(count), None):
            if text := self._keys.decode(buffer.raw[: 2 * count.value]):
                return text.encode()
        return b""

    def write(self, data: bytes) -> None:
        wide, count = self._output.decode(data).encode("utf-16-le"), wintypes.DWORD()
        while wide:
            if not _kernel.WriteConsoleW(_handle(_STDOUT), wide, len(wide) // 2, ctypes.byref(count), None):
                raise ctypes.WinError(ctypes.get_last_error())
            wide = wide[2 * count.value :]

    def size(self) -> tuple[int, int]:
        cols, rows = os.get_terminal_size(_STDOUT)
        return cols, rows

    async def watch(self, resized: Callable[[], None], resumed: Callable[[], None]) -> None:
        size, signals = self.size(), []
        for number in (signal.SIGINT, signal.SIGBREAK, signal.SIGTERM):
            signal.signal(number, lambda received, _: signals.append(received))
        while not signals:
            await asyncio.sleep(_SIZE_POLL_S)
            previous, size = size, self.size()
            if size != previous:
                resized()


def _handle(descriptor: int) -> wintypes.HANDLE:
    return wintypes.HANDLE(msvcrt.get_osfhandle(descriptor))


@contextlib.contextmanager
def _mode(descriptor: int, mode: int) -> Iterator[None]:
    handle, saved = _handle(descriptor), wintypes.DWORD()
    if not (_kernel.GetConsoleMode(handle, ctypes.byref(saved)) and _kernel.SetConsoleMode(handle, mode)):
        raise ctypes.WinError(ctypes.get_last_error())
    try:
        yield
    finally:
        _kernel.SetConsoleMode(handle, saved)


@contextlib.contextmanager
def open_console() -> Iterator[Console]:
    with _mode(_STDIN, _RAW_INPUT), _mode(_STDOUT, _RAW_OUTPUT):
        try:
            yield Console()
        finally:
            # A read that is still waiting would swallow the first key meant for the user's shell.
            _kernel.CancelIoEx(_handle(_STDIN), None)
