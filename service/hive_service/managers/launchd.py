"""macOS: a launchd agent in the user's login session."""

import plistlib
import re
import time
from pathlib import Path

from hive_service import files
from hive_service.errors import SetupError
from hive_service.job import DaemonJob
from hive_service.managers.base import Manager, ServiceState, attempt, run

_LAUNCHCTL = "/bin/launchctl"
_EXIT_TIMEOUT_S = 40


class LaunchAgent(Manager):
    kind = "launchd"
    title = "launchd agent"
    name_format = "local.{job.name}"

    def __init__(self, job: DaemonJob) -> None:
        super().__init__(job)
        self.file = Path.home() / "Library" / "LaunchAgents" / f"{self.name}.plist"
        self._domain = f"gui/{job.user_id}"
        self._target = f"{self._domain}/{self.name}"

    def definition(self) -> str:
        agent = {
            "Label": self.name,
            "ProgramArguments": self.job.command("serve"),
            "EnvironmentVariables": {"PATH": self.job.search_path},
            "RunAtLoad": True,
            "KeepAlive": {"SuccessfulExit": False},
            "ExitTimeOut": _EXIT_TIMEOUT_S,
            # Terminals outlive the daemon, and are not throttled as background work is.
            "AbandonProcessGroup": True,
            "ProcessType": "Interactive",
            # The default of 256 descriptors is too few for as many terminals.
            "SoftResourceLimits": {"NumberOfFiles": 4096},
            "StandardErrorPath": str(self.job.log),
        }
        try:
            return plistlib.dumps(agent).decode()
        except ValueError as error:
            raise SetupError(f"a property list cannot hold this home or PATH: {error}") from None

    def obstacle(self) -> str | None:
        if attempt([_LAUNCHCTL, "print", self._domain]).returncode:
            return "this user is not logged in at the screen, so launchd has no session for agents"
        return None

    def install(self) -> None:
        self._unload()
        self.job.log.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        files.write(self.file, self.definition().encode())
        run([_LAUNCHCTL, "enable", self._target])

    def start(self) -> None:
        # Loading an agent starts it, which is why `install` leaves that to this step.
        if not self._is_loaded():
            run([_LAUNCHCTL, "bootstrap", self._domain, str(self.file)])
        super().start()

    def uninstall(self) -> None:
        self._unload()
        self.file.unlink(missing_ok=True)

    def state(self) -> ServiceState:
        found = re.search(r"^\s*state = (.+)$", attempt([_LAUNCHCTL, "print", self._target]).stdout, re.M)
        detail = found[1] if found else "not loaded"
        return ServiceState(detail == "running", detail, registered=bool(found))

    def is_defined(self) -> bool:
        return self.file.exists()

    def start_command(self) -> list[str]:
        return [_LAUNCHCTL, "kickstart", self._target]

    def stop_command(self) -> list[str]:
        return [_LAUNCHCTL, "kill", "SIGTERM", self._target]

    def _is_loaded(self) -> bool:
        return attempt([_LAUNCHCTL, "print", self._target]).returncode == 0

    def _unload(self) -> None:
        attempt([_LAUNCHCTL, "bootout", self._target])
        # bootout returns before the job is gone, and until then it cannot be loaded again.
        deadline = time.monotonic() + _EXIT_TIMEOUT_S
        while self._is_loaded() and time.monotonic() < deadline:
            time.sleep(0.1)
