"""The last requests and lock events, in a memory-mapped file that outlives SIGKILL.

Each core keeps a ring in `run/` and holds a lock beside it. A clean stop removes both, so a ring
whose lock is free was left by a crash, and the next start turns it into an artifact in `crashes/`.
A ring is a header and then records, each a JSON object padded to one slot.
"""

import contextlib
import json
import mmap
import os
import time
from collections import deque
from pathlib import Path
from typing import Any

from filelock import FileLock

from hive_common import __version__
from hive_common.home import private_dir, write_private
from hive_daemon.base.results import compact_json

RING_FORMAT = 1
KEPT_RECORDS = 256
KEPT_ARTIFACTS = 5
# As many slots again for records in flight, which a stream of quick calls must not overwrite.
_SLOTS = 2 * KEPT_RECORDS
_SLOT_BYTES = 768


class BlackBox:
    def __init__(self, home: Path, mode: str) -> None:
        self._path = home / "run" / f"{os.getpid()}-{os.urandom(4).hex()}.ring"
        self._lock = _lock_of(self._path)
        self._free = deque(range(1, _SLOTS + 1))
        """The slots that hold nothing in flight, the one with the oldest record first."""
        size = (_SLOTS + 1) * _SLOT_BYTES
        try:
            private_dir(self._path.parent)
            self._lock.acquire()
            # Real blocks, not a sparse file: on a full disk a write to a hole would be SIGBUS.
            write_private(self._path, bytes(size))
            with self._path.open("r+b") as file:
                self._ring = mmap.mmap(file.fileno(), size)
        except OSError:
            self._ring = mmap.mmap(-1, size)
        header = {"format": RING_FORMAT, "version": __version__, "mode": mode, "pid": os.getpid()}
        self._put(0, header | {"started": round(time.time(), 3)})

    def begin(self, record: dict[str, Any]) -> int | None:
        """Record something in flight, and return the slot to give to `end`."""
        if not self._free:
            return None
        slot = self._free.popleft()
        self._put(slot, record | {"outcome": "in_flight"})
        return slot

    def end(self, slot: int | None, record: dict[str, Any]) -> None:
        if slot is not None and not self._ring.closed:
            self._put(slot, record)
            self._free.append(slot)

    def close(self) -> None:
        self._free.clear()
        self._ring.close()
        _discard(self._path, self._lock)

    def _put(self, slot: int, record: dict[str, Any]) -> None:
        data = compact_json(record).encode()[:_SLOT_BYTES]
        self._ring[slot * _SLOT_BYTES : (slot + 1) * _SLOT_BYTES] = data.ljust(_SLOT_BYTES)


def collect_crashes(home: Path) -> None:
    """Turn the rings of dead cores into artifacts, and keep the newest few."""
    for path in (home / "run").glob("*.ring"):
        with contextlib.suppress(OSError):  # Among them the lock's time-out: that core is alive.
            lock = _lock_of(path)
            lock.acquire()
            try:
                _write_artifact(home, path)
            finally:
                _discard(path, lock)
    for old in artifacts(home)[:-KEPT_ARTIFACTS]:
        with contextlib.suppress(OSError):
            old.unlink()


def artifacts(home: Path) -> list[Path]:
    """Crash artifacts, oldest first."""
    return sorted((home / "crashes").glob("crash-*.json"))


def _write_artifact(home: Path, ring: Path) -> None:
    data = ring.read_bytes()
    header, *slots = [_parse(data[at : at + _SLOT_BYTES]) for at in range(0, len(data) or 1, _SLOT_BYTES)]
    if header.get("format") != RING_FORMAT:
        return
    records = sorted((r for r in slots if isinstance(r.get("start"), float)), key=lambda r: r["start"])
    in_flight = [record for record in records if record.get("outcome") == "in_flight"]
    now = time.time()
    artifact = header | {
        "collected": round(now, 3),
        "in_flight": in_flight,
        "records": records[-KEPT_RECORDS:],
    }
    stamp = time.strftime("%Y%m%dT%H%M%S", time.gmtime(now)) + f".{int(now % 1 * 1000):03}Z"
    path = Path(private_dir(home, "crashes"), f"crash-{stamp}-{ring.stem}.json")
    write_private(path, json.dumps(artifact, indent=1).encode())


def _parse(slot: bytes) -> dict[str, Any]:
    try:
        record = json.loads(slot)
    except ValueError:  # Never used, or torn by the kill.
        return {}
    return record if isinstance(record, dict) else {}


def _lock_of(ring: Path) -> FileLock:
    return FileLock(ring.with_suffix(".lock"), timeout=0, thread_local=False)


def _discard(ring: Path, lock: FileLock) -> None:
    with contextlib.suppress(OSError):
        ring.unlink(missing_ok=True)
        lock.release()
        ring.with_suffix(".lock").unlink(missing_ok=True)
