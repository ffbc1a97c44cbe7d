"""The home folder, and the two files in it that lead a client to the daemon."""

from __future__ import annotations

import json
import os
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    StrPath: TypeAlias = str | os.PathLike[str]

TOKEN_FILE = "daemon.token"
ADDRESS_FILE = "daemon.json"
_REPLACE_RETRIES = 20
_REPLACE_PAUSE_S = 0.01
_USUAL_HOMES = {"linux": "~/.local/share/hive", "darwin": "~/Library/Application Support/hive"}
"""What platformdirs would say. Importing it takes as long as Python's start, and each command would wait."""


def resolve_home(given: StrPath | None = None) -> str:
    home = given or os.environ.get("HIVE_HOME")
    if not home and "XDG_DATA_HOME" not in os.environ:
        home = _USUAL_HOMES.get(sys.platform)
    if not home:
        import platformdirs

        home = platformdirs.user_data_dir("hive", appauthor=False)
    return os.path.abspath(os.path.expanduser(home))


def private_dir(*parts: StrPath) -> str:
    """Create a folder that only its owner can enter, and return its path."""
    path = os.path.join(*parts)
    if not os.path.isdir(path):
        os.makedirs(path, 0o700, exist_ok=True)
        _restrict(path, 0o700)
    return path


def prepare_home(home: StrPath) -> None:
    private_dir(home)
    _restrict(os.fspath(home), 0o700)


def write_private(path: StrPath, data: bytes, *, access: os.stat_result | None = None) -> None:
    """Replace a file atomically and durably, with no moment at which others can read it.

    With `access`, the file gets that mode and owner instead; on Windows, the access of its folder.
    """
    scratch = f"{os.fspath(path)}.{os.urandom(4).hex()}.tmp"
    try:
        with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            if access is None:
                _restrict(scratch, 0o600)
            elif sys.platform != "win32":
                if os.geteuid() == 0:
                    os.chown(scratch, access.st_uid, access.st_gid)
                os.chmod(scratch, access.st_mode & 0o7777)
            file.write(data)
            file.flush()
            sync_file(file.fileno())
        _replace(scratch, path)
    finally:
        if os.path.exists(scratch):
            os.unlink(scratch)


def sync_file(descriptor: int) -> None:
    """Make a file's bytes survive a power cut. On macOS `fsync` leaves them in the drive's cache."""
    if sys.platform == "darwin":
        import fcntl

        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError:  # Network file systems do not have it.
            pass
    os.fsync(descriptor)


def read_json(path: StrPath) -> dict[str, Any]:
    """A state file's fields; none if it is missing or damaged."""
    try:
        with open(path, "rb") as file:
            value = json.load(file)
    except (OSError, ValueError):
        return {}
    return value if isinstance(value, dict) else {}


def read_token(home: StrPath) -> str | None:
    try:
        with open(os.path.join(home, TOKEN_FILE), encoding="ascii") as file:
            token = file.read().strip()
    except (OSError, ValueError):
        return None
    return token if token and token.isprintable() else None


def read_port(home: StrPath) -> int | None:
    port = read_json(os.path.join(home, ADDRESS_FILE)).get("port")
    return port if isinstance(port, int) and 0 < port < 65536 else None


def _replace(source: StrPath, target: StrPath) -> None:
    """`os.replace`, with patience on Windows, which refuses it while any program is reading the target."""
    for _ in range(_REPLACE_RETRIES if sys.platform == "win32" else 0):
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(_REPLACE_PAUSE_S)
    return os.replace(source, target)


def _restrict(path: str, mode: int) -> None:
    if sys.platform == "win32":
        from hive_common.windows import restrict_to_owner

        restrict_to_owner(path)
    else:
        os.chmod(path, mode)
