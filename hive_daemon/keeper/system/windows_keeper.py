"""A keeper's process on Windows. It imports what it needs, then waits for one launch on standard input."""

import contextlib
import json
import os
import sys

from hive_daemon.keeper.emulator import preload
from hive_daemon.keeper.process.main import keep
from hive_daemon.keeper.protocol import Launch, WindowsFailure
from hive_daemon.keeper.wire import Refusal


def serve(emulator: str) -> None:
    # A copy, because opening a pseudo-console may replace this process's standard handles.
    reports = os.dup(1)

    def report(refusal: Refusal | None) -> None:
        failure = WindowsFailure(refusal.code, refusal.message).dump() if refusal else {}
        with contextlib.suppress(OSError):  # The core may be dead by now.
            os.write(reports, json.dumps(failure).encode() + b"\n")

    with contextlib.suppress(Exception):  # `keep` reports it to the caller, who can act on it.
        preload(emulator)
    if line := sys.stdin.buffer.readline():
        keep(Launch.load(json.loads(line)), report)


if __name__ == "__main__":
    serve(sys.argv[1])
    os._exit(0)  # Without waiting for the threads that are blocked on the console.
