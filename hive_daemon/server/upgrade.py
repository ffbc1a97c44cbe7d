"""Notices that another release has been installed over the running one."""

import asyncio
import subprocess
from pathlib import Path

import hive_common
from hive_common.autostart import daemon_command
from hive_daemon.telemetry.log import Log

_PERIOD_S = 1.0
_CHECK_TIMEOUT_S = 60

Stamp = list[tuple[str, int, int]]


async def wait_for_upgrade(home: Path, log: Log) -> None:
    """Return once the installer is done and what it installed can start on this home."""
    tried = previous = _stamp()
    files = len(tried)
    while True:
        await asyncio.sleep(_PERIOD_S)
        stamp = _stamp()
        settled, previous = stamp == previous and len(stamp) == files, stamp
        if settled and stamp != tried:
            if await asyncio.to_thread(_can_start, home):
                return
            log.event("upgrade_refused")
            tried = stamp


def _stamp() -> Stamp:
    """An installer writes RECORD last. A checkout has none, and counts as upgraded when its version is."""
    version_file = Path(hive_common.__file__)
    try:
        paths = [version_file, *version_file.parents[1].glob("hive_daemon-*.dist-info/RECORD")]
        return [(str(path), path.stat().st_ino, path.stat().st_mtime_ns) for path in paths]
    except OSError:
        return []


def _can_start(home: Path) -> bool:
    command = [*daemon_command(home), "--check"]
    try:
        subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=_CHECK_TIMEOUT_S
        )
    except (OSError, subprocess.SubprocessError):
        return False
    return True
