"""Checks of the home folder and the vault: who can read them, and whether they are usable and have room."""

import os
import shlex
import shutil
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

from hive_common.home import TOKEN_FILE
from hive_daemon.base.errors import HiveError
from hive_daemon.cli.doctor.daemon import usable_settings
from hive_daemon.cli.doctor.finding import Finding, fail, ok, warn
from hive_daemon.links.settings import VAULT_NODE
from hive_daemon.vault.location import VaultLocation

_FULL_BYTES = 16 * 2**20
_LOW_BYTES = 2**30


def permissions(home: Path) -> Iterator[Finding]:
    if not home.exists():
        if os.access(_nearest_existing(home), os.W_OK) and _nearest_existing(home).is_dir():
            yield ok(f"{home} will be created on first use.")
        else:
            yield fail(f"{home} cannot be created.", "Choose another with --home or HIVE_HOME.")
    elif not (home.is_dir() and os.access(home, os.R_OK | os.W_OK | os.X_OK)):
        yield fail(f"{home} is not a folder that you can use.", "Choose another with --home or HIVE_HOME.")
    else:
        problems = [_exposure(path) for path in (home, home / TOKEN_FILE) if path.exists()]
        yield from list(filter(None, problems)) or [ok(f"Only you can read {home}.")]


def _exposure(path: Path) -> Finding | None:
    if sys.platform == "win32":
        from hive_daemon.cli.doctor.windows import exposure

        return exposure(path)
    else:
        status, quoted = path.stat(), shlex.quote(str(path))
        if status.st_uid != os.getuid():
            return fail(f"{path} belongs to another user.", f"Run `sudo chown -R {os.getuid()} {quoted}`.")
        if status.st_mode & 0o077:
            mend = f"chmod go= {quoted}" if path.is_dir() else "hive token rotate"
            return fail(
                f"{path} is open to others (mode {stat.S_IMODE(status.st_mode):o}).", f"Run `{mend}`."
            )
        return None


def disk(home: Path) -> Iterator[Finding]:
    free_bytes = shutil.disk_usage(_nearest_existing(home)).free
    message = f"{free_bytes // 2**20:,} MiB free."
    if free_bytes >= _LOW_BYTES:
        yield ok(message)
    else:
        judge = fail if free_bytes < _FULL_BYTES else warn
        yield judge(message, "Free some space: output and notes cannot be saved on a full disk.")


def vault(home: Path) -> Iterator[Finding]:
    settings = usable_settings(home)
    if node := settings[VAULT_NODE]:
        yield ok(f"Notes are kept on {node}. `hive vault health` checks them.")
        return
    location = VaultLocation(home, settings)
    try:
        location.check_folder()
        location.check_settings()
    except HiveError as error:
        yield fail(str(error), f"After a change to {home / 'config.toml'}, run `hive restart`.")
    else:
        yield ok(f"Notes are kept in {location.folder.root}.")


def _nearest_existing(path: Path) -> Path:
    return next(folder for folder in (path, *path.parents) if folder.exists())
