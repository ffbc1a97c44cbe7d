"""Turns any exception into the error that a caller sees."""

import errno
import sqlite3

from hive_daemon.base.errors import HiveError
from hive_daemon.telemetry.log import Log, correlation_id

_DISK_FULL = "The disk that holds hive's files is full. Terminals keep running; free some space and retry."


def explain(error: Exception, log: Log) -> HiveError:
    """An unexpected exception's own text is never shown: it may quote anybody's secret."""
    if isinstance(error, HiveError):
        return error
    log.event("failure", error=error)
    sqlite_code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if sqlite_code == sqlite3.SQLITE_FULL or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
        return HiveError("internal", _DISK_FULL)
    if sqlite_code in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
        return HiveError("internal", "hive's database cannot be written. Is its disk full or read-only?")
    if sqlite_code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return HiveError("internal", "hive's database is damaged. `hive restart` sets it aside.")
    cause = error.strerror if isinstance(error, OSError) and error.strerror else type(error).__name__
    entry = f"the entry {current} in " if (current := correlation_id.get()) else ""
    return HiveError(
        "internal", f"hive failed ({cause}). Run `hive doctor`, or see {entry}logs/daemon.jsonl."
    )
