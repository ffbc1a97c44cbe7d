"""The fork server: it imports all that a keeper needs once, so keepers start at once and share that memory.

It reads launches from the socket on its standard input and exits when the core that started it has gone.
Each keeper is forked twice into a session of its own, reports on the same socket, and outlives both.
"""

import contextlib
import gc
import os
import signal
import socket
import sys

from hive_daemon.keeper.emulator import preload
from hive_daemon.keeper.process.main import keep
from hive_daemon.keeper.protocol import Failure, LaunchOp
from hive_daemon.keeper.values import Value
from hive_daemon.keeper.wire import Frame, FrameParser, Refusal

assert sys.platform != "win32"


def serve(emulator: str) -> None:
    channel = socket.socket(fileno=os.dup(0))
    os.dup2(1, 0)  # Standard output is the null device.
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # If the emulator cannot load, each keeper reports that to the caller who can act on it.
    with contextlib.suppress(Exception):
        preload(emulator)
    # A write unshares a page. The method cache writes to each name that it evicts, and the collector to
    # every object that it visits.
    if sys.version_info >= (3, 13):
        sys._clear_internal_caches()
    else:
        sys._clear_type_cache()
    gc.collect()
    gc.freeze()
    parser = FrameParser()
    with contextlib.suppress(ConnectionError):
        while data := channel.recv(256 * 1024):
            for frame in parser.feed(data):
                if frame.fields["op"] == LaunchOp.op:
                    _fork(channel, frame)


def _fork(channel: socket.socket, frame: Frame) -> None:
    """Returns in the fork server alone."""
    server = os.getpid()

    def report(refusal: Refusal | None) -> None:
        reply = Failure(refusal.code, refusal.message) if refusal else Value()
        # One small write, which those of other keepers cannot split. The core may be dead by now.
        with contextlib.suppress(OSError):
            channel.sendall(reply.pack(frame.fields["id"]))
        if os.getpid() != server:
            channel.close()

    try:
        if child := os.fork():
            os.waitpid(child, 0)
            return
        os.setsid()
        if not os.fork():
            keep(LaunchOp.unpack(frame).launch, report)
    except OSError as error:
        report(Refusal("busy", f"Cannot start a process: {error.strerror}. Close some terminals."))
    finally:
        if os.getpid() != server:
            os._exit(0)


if __name__ == "__main__":
    serve(sys.argv[1])
