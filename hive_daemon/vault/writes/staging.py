"""The file operations of one write, arranged so that the disk itself says whether it happened.

A new version is staged beside its note and renamed over it; a deletion renames the note into a
staged folder. Either rename needs the staged entry, so anyone can cancel the write by taking that
entry away, and the kernel decides which of the two came first.
"""

import contextlib
import errno
import os
import shutil
import stat
import sys
from pathlib import Path

from hive_common.home import sync_file
from hive_daemon.vault.notes.folder import revision_of


class Stage:
    def __init__(self, file: Path, token: str) -> None:
        self.file, self.token = file, token
        self._staged = file.with_name(f".hive-{token}.tmp")
        self._cancelled = file.with_name(f".hive-{token}.off")
        self._removed = self._staged / "removed"

    def prepare(self, data: bytes | None) -> None:
        """Stage new bytes, durably and with the note's permissions; or, for None, a deletion."""
        if data is None:
            self._staged.mkdir()
            return
        _make_folder(self.file.parent)
        with open(self._staged, "xb") as stream:
            self._copy_permissions()
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())

    def apply(self, *, deletion: bool) -> None:
        """Raises `FileNotFoundError` if the write was cancelled."""
        os.replace(*((self.file, self._removed) if deletion else (self._staged, self.file)))
        _sync_folder(self.file.parent)

    def stamp(self, revision: str | None) -> str | None:
        """For `decide`. The time tells an untouched note from one that a person has put back as it was."""
        return f"{revision} {self.file.lstat().st_mtime_ns}" if revision and _exists(self.file) else revision

    def decide(self, old_stamp: str | None, *, deletion: bool) -> bool | None:
        """Whether the write happened. If it has not, it never will.

        None for a new note that is gone with its staged file: someone may have deleted either of them.
        """
        if deletion:
            try:
                self._staged.rmdir()
            except OSError as error:  # After any other error the folder is still there to be used.
                if error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.ENOTEMPTY, errno.EEXIST):
                    raise
            happened = _exists(self._removed) or not _exists(self.file)
        else:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                self._staged.rename(self._cancelled)
            if old_stamp is None and not (_exists(self._cancelled) or _exists(self.file)):
                return None
            # A power cut or `git clean` also takes a staged file away, but leaves the note as it was.
            happened = not _exists(self._cancelled) and not self._is_at(old_stamp)
        if happened:
            _sync_folder(self.file.parent)
        return happened

    def clear(self) -> None:
        """Remove what is left. Only for a write whose outcome is on record, since this is the evidence."""
        for remove in (self._removed.unlink, self._staged.rmdir, self._staged.unlink, self._cancelled.unlink):
            with contextlib.suppress(OSError):
                remove()

    def _is_at(self, stamp: str | None) -> bool:
        is_file = _exists(self.file) and stat.S_ISREG(self.file.lstat().st_mode)
        revision = revision_of(self.file.read_bytes()) if is_file else None
        return stamp in (revision, self.stamp(revision))  # Release 0.1.0 recorded only the revision.

    def _copy_permissions(self) -> None:
        # A new note has none to copy, and some file systems keep none.
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                status = self.file.stat()
                os.chown(self._staged, status.st_uid, status.st_gid)
        with contextlib.suppress(OSError):
            shutil.copystat(self.file, self._staged)
            os.utime(self._staged)


def _exists(path: Path) -> bool:
    """Unlike `Path.exists`, this never takes a failing disk for a missing file."""
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    if sys.platform == "win32":
        return
    # The rename has happened by now, so a file system that cannot sync a folder must not fail the write.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)
