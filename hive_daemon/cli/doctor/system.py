"""Checks of the system under hive."""

import contextlib
import platform
import sqlite3
import sys
from collections.abc import Iterator
from pathlib import Path

from hive_daemon.base.errors import HiveError
from hive_daemon.base.hosts import check_host
from hive_daemon.cli.doctor.daemon import usable_settings
from hive_daemon.cli.doctor.finding import Finding, fail, ok, warn
from hive_daemon.vault.location import VaultLocation
from hive_service import installation

LOWEST_SQLITE = (3, 32)
_GUARDED_ON_MACOS = ("Desktop", "Documents", "Downloads", "Library/Mobile Documents", "Library/CloudStorage")
_OTHER_PYTHON = "Install hive with another Python, such as uv's own."


def system(home: Path) -> Iterator[Finding]:
    described = f"{platform.platform()}, SQLite {sqlite3.sqlite_version}"
    if sqlite3.sqlite_version_info < LOWEST_SQLITE:
        yield fail(f"{described}; hive needs SQLite 3.32 or later.", _OTHER_PYTHON)
    elif not _has_fts5():
        yield fail(f"{described}, which lacks FTS5, so notes cannot be searched.", _OTHER_PYTHON)
    else:
        yield ok(f"{described}.")
    try:
        check_host(home)
    except HiveError as error:
        yield fail(error.message, "hive cannot start here until then.")
    if sys.platform == "darwin" and installation.installed(home):
        yield privacy(VaultLocation(home, usable_settings(home)).folder.root)


def privacy(vault: Path) -> Finding:
    """macOS grants access to a program that launchd started, and not to the editor that calls it."""
    python = Path(sys.executable).resolve()
    remedy = (
        f"In System Settings, Privacy & Security, allow {python} under Full Disk Access and Local Network. "
        "Or run `hive service uninstall`, so that the daemon has the rights of the editor that starts it."
    )
    if any(vault.is_relative_to(Path.home() / name) for name in _GUARDED_ON_MACOS):
        return warn(f"macOS may keep a launchd agent from reading {vault}.", remedy)
    return ok(f"If a command says `Operation not permitted` or `No route to host`: {remedy}")


def _has_fts5() -> bool:
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        try:
            database.execute("CREATE VIRTUAL TABLE trial USING fts5(text)")
        except sqlite3.OperationalError:
            return False
    return True
