"""The user's terminal on Linux and macOS."""

import asyncio
import contextlib
import os
import select
import signal
import sys
import termios
import tty
from collections.abc import Callable, Iterator

assert sys.platform != "win32"

_STDIN, _STDOUT = 0, 1
_READ_BYTES = 16 * 1024


class Console:
    """Other programs share the descriptors, so they may be in either blocking mode, and are left in it."""

    async def read(self) -> bytes:
        """The next keys, as VT bytes; empty once the terminal is gone."""
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        with _without_blocking(_STDIN):  # uvloop would leave it that way.
            loop.add_reader(_STDIN, readable.set)
        try:
            while await readable.wait():
                readable.clear()
                with contextlib.suppress(BlockingIOError), _without_blocking(_STDIN):
                    return os.read(_STDIN, _READ_BYTES)
        except OSError:
            pass
        finally:
            loop.remove_reader(_STDIN)
        return b""

    def offer(self, data: bytes) -> int:
        """Write as much as takes no waiting, perhaps nothing, and return the number of bytes."""
        with contextlib.suppress(OSError), _without_blocking(_STDOUT):
            return os.write(_STDOUT, data)
        return 0

    def write(self, data: bytes) -> None:
        """Block until all is written. Runs in its own thread."""
        while data:
            try:
                data = data[os.write(_STDOUT, data) :]
            except BlockingIOError:
                select.select([], [_STDOUT], [])

    def size(self) -> tuple[int, int]:
        """Columns and rows; zeros if they are not known."""
        try:
            rows, cols = termios.tcgetwinsize(_STDIN)
        except termios.error:
            return 0, 0
        return cols, rows

    async def watch(self, resized: Callable[[], None], resumed: Callable[[], None]) -> None:
        """Call back after a change of size and after a stop. Returns when told to quit."""

        def resume() -> None:
            with contextlib.suppress(termios.error):  # A hang-up brings this signal too.
                _make_raw()  # The shell that stopped us has set its own modes.
            resumed()

        def hung_up(*_: object) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(ended.set)

        loop, ended = asyncio.get_running_loop(), asyncio.Event()
        loop.add_signal_handler(signal.SIGWINCH, resized)
        loop.add_signal_handler(signal.SIGCONT, resume)
        for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGTERM):
            loop.add_signal_handler(number, ended.set)
        # A closed window ends the read first, so this signal may come when the loop's handlers are gone.
        signal.signal(signal.SIGHUP, hung_up)
        await ended.wait()


@contextlib.contextmanager
def _without_blocking(descriptor: int) -> Iterator[None]:
    blocking = os.get_blocking(descriptor)
    os.set_blocking(descriptor, False)
    try:
        yield
    finally:
        os.set_blocking(descriptor, blocking)


def _make_raw() -> None:
    tty.setraw(_STDIN, termios.TCSANOW)  # Not TCSAFLUSH: keys typed ahead are kept.


@contextlib.contextmanager
def open_console() -> Iterator[Console]:
    """The terminal on standard input and output, in raw mode until the context ends."""
    saved = termios.tcgetattr(_STDIN)
    try:
        _make_raw()
        yield Console()
    finally:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        with contextlib.suppress(termios.error):
            termios.tcsetattr(_STDIN, termios.TCSANOW, saved)
