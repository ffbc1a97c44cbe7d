"""One rotated JSON-lines log, appended to by the daemon and by every fallback."""

import asyncio
import contextlib
import logging
import os
import time
from collections import Counter, deque
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from filelock import FileLock

from hive_common.home import private_dir
from hive_daemon.base.results import compact_json
from hive_daemon.telemetry.redaction import Public, redact

LOG_FORMAT = 1
MAX_BYTES = 8 * 2**20
OLD_FILES = 3
_GATHER_S = 0.05
_FAULTS_KEPT = 1000
_FAULTS_SHOWN_S = 3600

correlation_id: ContextVar[str | None] = ContextVar("correlation_id", default=None)


class Log:
    """Writing never raises: a full disk must not fail a call."""

    def __init__(self, folder: Path, max_bytes: int = MAX_BYTES) -> None:
        self._path = folder / "daemon.jsonl"
        self._max_bytes = max_bytes
        self._unwritten: list[dict[str, Any]] = []
        self._faults: deque[tuple[float, str]] = deque(maxlen=_FAULTS_KEPT)

    def event(self, name: str, **fields: object) -> None:
        """Record an event. Text is reduced to its length unless it is `Public`."""
        redacted = {key: redact(value) for key, value in fields.items()}
        if current := correlation_id.get():
            redacted["correlation_id"] = current
        if isinstance(error := fields.get("error"), BaseException):
            self._faults.append((time.monotonic(), f"{name} ({type(error).__name__})"))
        self._add(name, redacted)
        self.flush()

    def recent_faults(self) -> dict[str, int]:
        """How often this process has logged each event with an error in the last hour."""
        since = time.monotonic() - _FAULTS_SHOWN_S
        return dict(Counter(fault for at, fault in self._faults if at > since))

    def write_soon(self, name: str, redacted: dict[str, Any]) -> None:
        """Keeps a call from waiting for its own line. Lines that a kill takes are in the black box."""
        if not self._unwritten:
            asyncio.get_running_loop().call_later(_GATHER_S, self.flush)
        self._add(name, redacted)

    def flush(self) -> None:
        records, self._unwritten = self._unwritten, []
        lines = "".join(f"{compact_json(record)}\n" for record in records).encode()
        with contextlib.suppress(OSError):
            if lines and self._append(lines) > self._max_bytes:
                self._rotate()

    def _add(self, name: str, redacted: dict[str, Any]) -> None:
        record = {"format": LOG_FORMAT, "time": round(time.time(), 3), "pid": os.getpid(), "event": name}
        self._unwritten.append(record | redacted)

    def _append(self, lines: bytes) -> int:
        if self._path.parent.parent.exists():  # A home that was deleted must not come back.
            private_dir(self._path.parent)
        # Opened each time, which follows another process's rotation at the cost of microseconds.
        descriptor = os.open(self._path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
        try:
            os.write(descriptor, lines)
            return os.lseek(descriptor, 0, os.SEEK_CUR)
        finally:
            os.close(descriptor)

    def _rotate(self) -> None:
        with FileLock(self._path.with_name("rotate.lock"), timeout=0):
            if self._path.stat().st_size > self._max_bytes:
                paths = [str(self._path), *(f"{self._path}.{n}" for n in range(1, OLD_FILES + 1))]
                for n in reversed(range(OLD_FILES)):
                    with contextlib.suppress(FileNotFoundError):
                        os.replace(paths[n], paths[n + 1])


class LibraryHandler(logging.Handler):
    """Logs where a library complained but not its words, which may quote a request."""

    def __init__(self, log: Log) -> None:
        super().__init__(logging.WARNING)
        self._log = log

    def emit(self, record: logging.LogRecord) -> None:
        self._log.event(
            "library",
            level=Public(record.levelname),
            at=Public(f"{record.name}:{record.filename}:{record.lineno}"),
            error=record.exc_info[1] if record.exc_info else None,
        )
