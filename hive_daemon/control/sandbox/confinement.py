"""Starts agents' terminals in a sandbox, and knows afterwards what each terminal may do.

A terminal's rights are in its own folder, which it cannot write. One without that file has all rights.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from hive_common.home import private_dir
from hive_common.methods import SANDBOX_META
from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.capability import Context
from hive_daemon.control.sandbox import bubblewrap, seatbelt
from hive_daemon.control.sandbox.layout import lay_out
from hive_daemon.control.sandbox.policy import PathAccess, SandboxPolicy, codex_policy, project_policy
from hive_daemon.control.settings import SANDBOX, SANDBOX_NETWORK
from hive_daemon.keeper.disk.folder import read_document, write_document
from hive_daemon.keeper.protocol import Launch

_FILE = "sandbox.json"
_LEAD_OUTSIDE = ("SSH_AUTH_SOCK", "DBUS_SESSION_BUS_ADDRESS", "XDG_RUNTIME_DIR", "DOCKER_HOST")


class Confinement:
    def __init__(self, context: Context) -> None:
        self._home, self._settings = context.home, context.settings

    def policy_of(self, call: Call[Any]) -> SandboxPolicy | None:
        """For an agent's call. None if its editor gives it full access."""
        network = self._settings[SANDBOX_NETWORK]
        if self._settings[SANDBOX] == "editor" and SANDBOX_META in call.meta:
            return codex_policy(call.meta[SANDBOX_META], network=network)
        return project_policy(call.caller.hello.cwd, network=network)

    def wrap(self, launch: Launch, policy: SandboxPolicy, call: Call[Any] | None) -> Launch:
        check_available()
        folder = os.path.realpath(launch.folder)
        homes = {os.path.expanduser("~")}
        if call and (home := (call.caller.hello.env or {}).get("HOME")):
            homes.add(home)
        layout = lay_out(policy, self._home, homes)
        files = [path for path, access in layout.paths.items() if access is not PathAccess.WRITE]
        stamps = {path: _stamp(path) for path in files if layout.access(os.path.dirname(path))}
        write_document(
            Path(folder, _FILE), {"paths": policy.paths, "network": policy.network, "stamps": stamps}
        )
        paths = {**layout.paths, folder: PathAccess.READ}
        fifo = Path(os.path.realpath((call and call.arguments.get("stdin")) or "/"))
        if fifo.parent.parent == self._home.resolve() / "run" and fifo.is_fifo():
            paths[str(fifo.parent)] = PathAccess.READ  # The input of `hive run`.
        if sys.platform == "darwin":
            temporary = private_dir(folder, "tmp")
            wrapper = seatbelt.arguments(SandboxPolicy(paths | {temporary: PathAccess.WRITE}, policy.network))
        else:
            temporary = bubblewrap.TEMPORARY
            needed = [launch.cwd, *homes, *os.get_exec_path(launch.env)]
            wrapper = bubblewrap.arguments(SandboxPolicy(paths, policy.network), needed)
        own = _variables(temporary)
        env = {name: value for name, value in launch.env.items() if name not in _LEAD_OUTSIDE} | own
        # Start-up files often choose a history file, and the shell would complain of it at each prompt.
        exports = (launch.exports or {}) | {"HISTFILE": own["HISTFILE"]}
        return replace(launch, env=env, exports=exports, wrapper=wrapper)


def check_available() -> None:
    if sys.platform == "linux":
        bubblewrap.find()
    elif sys.platform != "darwin":
        raise HiveError(
            "denied",
            "There is no sandbox on this system, so nothing ran. The user can run hive in WSL, or set "
            'sandbox = "off" in hive\'s config.toml.',
        )


def describe(policy: SandboxPolicy) -> str:
    places = ", ".join([*policy.writable, "$TMPDIR"])
    why = "" if policy.writable else " (you have no project folder, or your editor allows no writes)"
    return (
        f"The user's sandbox lets you write only in {places}{why}, and not git's hooks or settings. It has "
        f"no Unix sockets{'' if policy.network else ' and no network'}. Leave the rest to the user."
    )


def policy_at_start(terminal: Path) -> SandboxPolicy | None:
    saved = read_document(terminal / _FILE)
    return _policy(saved) if saved else None


def present_policy(terminal: Path) -> SandboxPolicy | None:
    """Linux drops a file's protection when the file is replaced from outside, as by `git config`."""
    saved = read_document(terminal / _FILE)
    intact = saved and all(_stamp(path) == stamp for path, stamp in saved["stamps"].items())
    return _policy(saved) if saved and intact else None


def _policy(saved: dict[str, Any]) -> SandboxPolicy:
    return SandboxPolicy(
        {path: PathAccess(access) for path, access in saved["paths"].items()}, saved["network"]
    )


def _stamp(path: str) -> list[int]:
    """The time tells a file from a later one with its inode number."""
    try:
        found = os.stat(path)
    except OSError:
        return []
    return [found.st_ino] if os.path.isdir(path) else [found.st_ino, found.st_mtime_ns]


def _variables(temporary: str) -> dict[str, str]:
    """These send to the temporary folder what ordinary tools would write in the home folder."""
    cache = f"{temporary}/.cache"
    return {
        "TMPDIR": temporary,
        "TMPPREFIX": f"{temporary}/zsh",
        "HISTFILE": f"{temporary}/.history",
        "fish_history": "",
        "XDG_CACHE_HOME": cache,
        "npm_config_cache": f"{cache}/npm",
    }
