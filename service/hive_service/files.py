"""Changing files that belong to someone else: same encoding, same permissions, all or nothing."""

import errno
import json
import os
import re
import stat
from pathlib import Path

from hive_common.home import write_private
from hive_common.marks import find_mark
from hive_service.errors import SetupError

MAX_FILE_BYTES = 64 * 1024 * 1024
BACKUP_SUFFIX = ".hive-backup"


class TextFile:
    """A file's text, and how it is stored: `encode(text)` gives the same bytes again.

    Bytes that are not UTF-8 pass through untouched, so a legacy code page need not be guessed.
    """

    def __init__(self, data: bytes | None) -> None:
        self.data, data = data, data or b""
        self._mark, codec = find_mark(data)
        self.codec = codec or json.detect_encoding(data)
        try:
            stored = data.removeprefix(self._mark).decode(self.codec, "surrogateescape")
        except UnicodeDecodeError as error:
            raise SetupError(f"it is not valid {self.codec} at byte {error.start}") from error
        endings = set(re.findall(r"\r\n|\r|\n", stored))
        self._newline = endings.pop() if len(endings) == 1 else "\n"
        self.text = stored.replace(self._newline, "\n")

    def encode(self, text: str) -> bytes:
        return self._mark + text.replace("\n", self._newline).encode(self.codec, "surrogateescape")


def read(path: Path) -> bytes | None:
    """The file's bytes, or None if there is no such file."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(status.st_mode):
        raise SetupError("it is not a regular file")
    if status.st_size > MAX_FILE_BYTES:
        raise SetupError(f"it is larger than {MAX_FILE_BYTES >> 20} MiB")
    return path.read_bytes()


def require_writable(path: Path) -> None:
    """Refuse a read-only file, which renaming another over it would otherwise get around."""
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & stat.S_IWUSR):
        raise SetupError("it is read-only")


def write(path: Path, data: bytes) -> None:
    """Replace a file in one step, keeping its mode and owner. A link is followed; a new file is private."""
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        write_private(target, data, access=target.stat() if target.exists() else None)
    except OSError as error:
        if error.errno != errno.EBUSY:
            raise
        # A file that is mounted on its own, as in a development container, cannot be renamed over.
        target.write_bytes(data)


def backups(path: Path) -> list[Path]:
    """The backups of `path`, oldest first."""
    found: list[Path] = []
    while (backup := _backup_path(path, len(found) + 1)).exists():
        found.append(backup)
    return found


def back_up(path: Path, data: bytes) -> Path:
    """Keep `data` beside `path`. No earlier backup is ever overwritten."""
    earlier = backups(path)
    if earlier and read(earlier[-1]) == data:
        return earlier[-1]
    backup = _backup_path(path, len(earlier) + 1)
    write_private(backup, data)
    return backup


def _backup_path(path: Path, number: int) -> Path:
    return path.with_name(path.name + BACKUP_SUFFIX + (f"-{number}" if number > 1 else ""))
