"""Lets the daemon start a process outside its own systemd unit.

A unit's control group carries its kill scope, its CPU and I/O weights and its memory protection, and
neither `fork` nor `setsid` leaves it. A transient scope of the user's manager does.
"""

import functools
import re
import shutil
import subprocess
from pathlib import Path

_HIVE_UNIT = re.compile(r"/hive(-[^/\n]+)?\.service$", re.MULTILINE)
_PROBE_TIMEOUT_S = 5


@functools.cache
def escape_prefix() -> list[str]:
    """Words to put before a command so that it runs in a scope of its own, with the same pid.

    Empty outside hive's unit, or if no scope can be made; `KillMode=process` then still spares the
    command. The first call blocks while it tries one.
    """
    program = shutil.which("systemd-run")
    if program is None or not _in_hive_unit():
        return []
    # A delegated scope is not stopped as a whole when the kernel kills one of its processes for memory.
    base = [program, "--user", "--scope", "--quiet", "--collect", "--property=Delegate=yes"]
    base.append("--description=hive terminals")
    # Newer versions expand `$NAME` in the command unless told not to; older ones lack the option.
    candidates = [[*base, "--expand-environment=no", "--"], [*base, "--"]]
    return next(filter(_works, candidates), [])


def _in_hive_unit() -> bool:
    try:
        return _HIVE_UNIT.search(Path("/proc/self/cgroup").read_text()) is not None
    except OSError:
        return False


def _works(prefix: list[str]) -> bool:
    try:
        return not subprocess.run([*prefix, "true"], capture_output=True, timeout=_PROBE_TIMEOUT_S).returncode
    except (OSError, subprocess.TimeoutExpired):
        return False
