"""Runs the daemon again whenever it fails: `python -m hive_service.supervisor HOME`.

Windows' Task Scheduler ignores exit codes, and its service manager restarts only the service's own process.
"""

import subprocess
import sys
import threading
import time
from pathlib import Path

from hive_common.backoff import Backoff
from hive_service.job import FINAL_EXIT_CODES, DaemonJob

FIRST_PAUSE_S = 0.25
LONGEST_PAUSE_S = 30.0
LOG_MAX_BYTES = 1024 * 1024


def supervise(job: DaemonJob, stopping: threading.Event) -> int:
    """Return the daemon's exit code once it has ended for good. `stopping` prevents the next start."""
    pauses = Backoff(FIRST_PAUSE_S, LONGEST_PAUSE_S)
    while True:
        started = time.monotonic()
        code = _run_once(job)
        if time.monotonic() - started > LONGEST_PAUSE_S:
            pauses.reset()
        if code in (0, *FINAL_EXIT_CODES) or stopping.wait(pauses.next_s()):
            return code


def _run_once(job: DaemonJob) -> int:
    job.log.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    is_full = job.log.exists() and job.log.stat().st_size > LOG_MAX_BYTES
    with job.log.open("wb" if is_full else "ab") as log:
        return subprocess.call(
            job.command("serve"),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )


if __name__ == "__main__":
    sys.exit(supervise(DaemonJob(Path(sys.argv[1])), threading.Event()))
