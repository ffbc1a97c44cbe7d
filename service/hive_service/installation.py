"""Chooses the service manager, and keeps `service.json`: the record that a home has a service.

The shim and `hive stop` read only `start` and `stop` from the record, and so need none of this package.
"""

import hashlib
import json
import os
import sys
from pathlib import Path

from hive_common.home import prepare_home, read_json, write_private
from hive_service.errors import SetupError
from hive_service.job import DaemonJob
from hive_service.managers import launchd, systemd, windows_service, windows_task
from hive_service.managers.base import Manager

RECORD_FILE = "service.json"
RECORD_FORMAT = 1
PLATFORM = {"darwin": "macos", "win32": "windows"}.get(sys.platform, "linux")

_MANAGERS: dict[tuple[str, bool], type[Manager]] = {
    ("linux", False): systemd.UserUnit,
    ("linux", True): systemd.SystemUnit,
    ("macos", False): launchd.LaunchAgent,
    ("windows", False): windows_task.LogonTask,
    ("windows", True): windows_service.WindowsService,
}


def choose(home: Path, platform: str = PLATFORM, *, system: bool = False) -> Manager:
    """The manager for a platform: the user's own, or with `system` the machine's."""
    manager = _MANAGERS.get((platform, system))
    if manager is None:
        raise SetupError("On macOS hive runs as an agent of the user only. Leave out --system.")
    return manager(DaemonJob(home))


def installed(home: Path) -> Manager | None:
    """The manager that the home's service is installed with, describing the job as it was installed."""
    path = home / RECORD_FILE
    record = read_json(path)
    if not record:
        return None
    manager = next((known for known in _MANAGERS.values() if known.kind == record.get("manager")), None)
    name, python = record.get("name"), record.get("python")
    if record.get("format") != RECORD_FORMAT or not (manager and name and python):
        raise SetupError(
            f"{path} is damaged or was written by a newer hive. Upgrade hive, or delete the file."
        )
    return manager(DaemonJob(home, str(name), str(python)))


def removable(home: Path) -> Manager | None:
    """As `installed`, but also finds a service whose record was deleted, perhaps with the whole home."""
    managers = (kind(DaemonJob(home)) for (platform, _), kind in _MANAGERS.items() if platform == PLATFORM)
    return installed(home) or next((manager for manager in managers if manager.is_defined()), None)


def install(manager: Manager) -> None:
    """Register the service in place of any other for this home, without starting it."""
    if obstacle := manager.obstacle():
        raise SetupError(f"A {manager.title} cannot be installed: {obstacle}.")
    job = manager.job
    prepare_home(job.home)
    previous = installed(job.home)
    manager.install()
    if previous and (previous.kind, previous.name) != (manager.kind, manager.name):
        previous.uninstall()
    write_private(job.home / RECORD_FILE, json.dumps(_record(manager), indent=2).encode() + b"\n")


def is_current(manager: Manager) -> bool:
    """Whether installing again would change nothing."""
    return read_json(manager.job.home / RECORD_FILE) == _record(manager)


def uninstall(manager: Manager) -> None:
    """Remove the service. Autostart then starts the daemon directly again."""
    manager.uninstall()
    (manager.job.home / RECORD_FILE).unlink(missing_ok=True)


def _record(manager: Manager) -> dict[str, object]:
    return {
        "format": RECORD_FORMAT,
        "start": manager.start_command(),
        "stop": manager.stop_command(),
        "manager": manager.kind,
        "name": manager.job.name,
        "python": manager.job.python,
        "definition_sha256": hashlib.sha256(os.fsencode(manager.definition())).hexdigest(),
    }
