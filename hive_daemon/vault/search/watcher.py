"""Tells which paths in the vault other programs have changed. Blocking."""

import os
import threading
from collections.abc import Iterator
from pathlib import Path

from hive_daemon.vault.notes.folder import is_hidden, is_usable

EVERYTHING = ""
_STEP_MS = 100
_LONGEST_BURST_MS = 1000
_IDLE_MS = 1000
_RETRY_S = 10


def changed_paths(root: Path, stopped: threading.Event) -> Iterator[set[str]]:
    """Yields `EVERYTHING` whenever it may have missed something, which includes each time it starts."""
    while not stopped.is_set():
        try:
            yield from _watch(root, stopped)
        except (OSError, RuntimeError):
            # The folder is gone, or the system has no watches left: scan at intervals instead.
            yield {EVERYTHING}
            stopped.wait(_RETRY_S if os.path.isdir(root) else _IDLE_MS / 1000)


def _watch(root: Path, stopped: threading.Event) -> Iterator[set[str]]:
    """Ends when the folder has been replaced by another, which needs a new watch."""
    import watchfiles

    inode, prefix = root.stat().st_ino, os.path.join(root, "")
    batches = watchfiles.watch(
        root,
        watch_filter=None,
        debounce=_LONGEST_BURST_MS,
        step=_STEP_MS,
        rust_timeout=_IDLE_MS,
        yield_on_timeout=True,
        stop_event=stopped,
        ignore_permission_denied=True,
    )
    for number, batch in enumerate(batches):
        paths = {file[len(prefix) :].replace(os.sep, "/") for _, file in batch if file.startswith(prefix)}
        paths = {path for path in paths if is_usable(path) and not is_hidden(path)}
        if paths or number == 0:
            yield paths if number else {EVERYTHING}
        if (watchfiles.Change.deleted, str(root)) in batch or root.stat().st_ino != inode:
            return
