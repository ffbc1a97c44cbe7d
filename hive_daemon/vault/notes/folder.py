"""The vault's folder: which paths belong to it, and reading what is there."""

import errno
import hashlib
import os
import posixpath
import re
import stat
import sys
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from hive_daemon.base.errors import HiveError

MAX_NOTE_BYTES = 2 * 2**20
_MAX_PATH_BYTES = 1024
_MAX_NAME_BYTES = 255
_NOTE_SUFFIXES = (".md", ".markdown", ".txt")
_PASSING = (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ESTALE)

# Surrogates stand for bytes that are not UTF-8; U+2028 and U+2029 would end a line of a listing.
_UNUSABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\\\u2028\u2029\ud800-\udfff]")
# Windows and macOS have other spellings of `.git`: a short name, and one with invisible characters.
_HIDDEN = re.compile(r"[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]*\.|git~1[. ]*(?::|$)", re.IGNORECASE)
_WINDOWS_RESERVED = re.compile(r'[<>:"|?*]|[. ]$|^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)', re.IGNORECASE)


def revision_of(data: bytes) -> str:
    """The start of the name that git gives these bytes, so a revision also names a version."""
    return hashlib.sha1(b"blob %d\0%b" % (len(data), data), usedforsecurity=False).hexdigest()[:12]


def nfc(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def is_note(path: str) -> bool:
    return path.lower().endswith(_NOTE_SUFFIXES)


def is_hidden(path: str) -> bool:
    return any(_HIDDEN.match(part) for part in path.split("/"))


def is_usable(path: str) -> bool:
    """Whether a tool's argument can spell this path and a line of a result can hold it."""
    return not _UNUSABLE.search(path)


def too_large(path: str) -> HiveError:
    return HiveError(
        "too_large", f"{path} is over the limit of {MAX_NOTE_BYTES // 2**20} MiB for a note. Split it up."
    )


def refusal_of(error: OSError) -> HiveError | None:
    """None for a fault of the disk or the machine. Any other error is taken to be about the caller's path."""
    # Making a folder also fails with EEXIST when the disk cannot say what is there.
    blocked = error.errno == errno.EEXIST
    if error.errno in _PASSING or (blocked and not os.path.isfile(error.filename)):
        return None
    cause = "a file is where a folder should be" if blocked else error.strerror
    return HiveError("invalid", f"The file system refused: {cause}. Check the path and its permissions.")


@dataclass(frozen=True, slots=True)
class Folder:
    """Paths are relative to `root`, with forward slashes, and spelled as they are on disk."""

    root: Path
    """Free of symbolic links."""

    def resolve(self, given: str) -> str:
        """The path that a caller means; "" for the root. It need not exist."""
        file = str(self.root)
        for part in _parts(given):
            file = os.path.join(file, _stored_name(file, part))
        real = Path(os.path.realpath(file))
        if not real.is_relative_to(self.root):
            raise _invalid(given, "leads out of the vault through a symbolic link")
        path = "/".join(real.relative_to(self.root).parts)
        if is_hidden(path) or not is_usable(path):
            raise _invalid(given, "is a symbolic link to a file that is not part of the vault")
        return path

    def resolve_file(self, given: str) -> str:
        """As `resolve`, for a file. It gets `.md` if that note exists, or if it has no extension."""
        path = self.resolve(given)
        if not path or given.endswith("/"):
            raise _invalid(given, "names a folder")
        if is_note(path) or (self.root / path).is_file():
            return path
        has_extension = re.search(r"\.[a-zA-Z]\w{0,9}$", path)
        is_other_file = has_extension and not os.path.isfile(f"{self.root / path}.md")
        return path if is_other_file else self.resolve(f"{path}.md")

    def resolve_folder(self, given: str) -> str:
        """As `resolve`, for a folder that must exist."""
        path = self.resolve(given)
        if not (self.root / path).is_dir():
            raise HiveError(
                "not_found", f"There is no folder {path}. Leave `folder` out for the whole vault."
            )
        return path

    @staticmethod
    def resolves_quickly(given: str) -> bool:
        """Whether the path has one spelling, so that resolving it lists no folder."""
        return given.isascii() and sys.platform != "darwin"

    def read(self, path: str) -> bytes | None:
        """A file's bytes, or None if it is missing."""
        file = os.path.join(self.root, path)
        try:
            if not stat.S_ISREG(os.lstat(file).st_mode):
                raise _invalid(path, "is a folder or another thing that is not a regular file")
            with open(file, "rb") as stream:
                if os.fstat(stream.fileno()).st_size > MAX_NOTE_BYTES:
                    raise too_large(path)
                return stream.read()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def walk(
        self, folder: str = "", skips: Callable[[str], bool] = lambda _: False
    ) -> Iterator[tuple[str, os.DirEntry[str]]]:
        """Every regular file below a folder. Hidden names and symbolic links are passed over."""
        folders = [folder]
        while folders:
            current = folders.pop()
            prefix = posixpath.join(current, "")
            try:
                with os.scandir(self.root / current) as entries:
                    visible = [entry for entry in entries if not _HIDDEN.match(entry.name)]
            except OSError:
                continue
            for entry in visible:
                if entry.is_file(follow_symlinks=False):
                    yield prefix + entry.name, entry
                elif entry.is_dir(follow_symlinks=False) and not skips(prefix + entry.name):
                    folders.append(prefix + entry.name)

    def paths(self, folder: str = "") -> list[str]:
        return sorted(path for path, _ in self.walk(folder) if is_usable(path))


def _parts(given: str) -> list[str]:
    if sys.platform == "win32":
        given = given.replace("\\", "/")
    parts = [part for part in given.split("/") if part not in ("", ".")]
    if len(given.encode()) > _MAX_PATH_BYTES or any(len(part.encode()) > _MAX_NAME_BYTES for part in parts):
        raise _invalid(
            given, f"is too long (limits: {_MAX_NAME_BYTES} bytes a name, {_MAX_PATH_BYTES} in all)"
        )
    if re.match(r"/|~/|[a-zA-Z]:[/\\]", given):
        raise _invalid(given, "is absolute")
    if re.match(r"[a-zA-Z]+://", given):
        raise _invalid(given, "is a URI")
    if ".." in parts:
        raise _invalid(given, "holds `..`")
    if not is_usable(given):
        raise _invalid(given, "holds a backslash or a control character")
    if is_hidden("/".join(parts)):
        raise _invalid(given, "is hidden, and hidden files belong to git and to editors")
    if sys.platform == "win32" and any(_WINDOWS_RESERVED.search(part) for part in parts):
        raise _invalid(given, "is not a name that Windows allows")
    return parts


def _stored_name(folder: str, name: str) -> str:
    """The entry of `folder` that is `name` in any Unicode normal form, or else `name` itself."""
    exists = os.path.lexists(os.path.join(folder, name))
    # macOS finds a file under any case and form, but git and the index need its one true spelling.
    loose = exists and sys.platform == "darwin"
    if not loose and (exists or name.isascii()):
        return name
    try:
        entries = os.listdir(folder)
    except OSError:
        return name
    if name in entries:
        return name
    wanted = nfc(name).casefold() if loose else nfc(name)
    return next((e for e in entries if (nfc(e).casefold() if loose else nfc(e)) == wanted), name)


def _invalid(given: str, reason: str) -> HiveError:
    return HiveError(
        "invalid",
        f"The path {given[:120]!r} {reason}. Give a path inside the vault, such as project/notes.md.",
    )
